"""Labels for the list of runs, which begin with what sets each run apart."""

from collections.abc import Hashable, Sequence

from phosphonorm.app._form import FIELDS, Call, Grid, spoken

_MOST_NAMED = 3


def run_labels(calls: Sequence[Call]) -> list[str]:
    versions: dict[str, list[Hashable]] = {}
    facts = [_facts(call, calls, versions) for call in calls]
    labels = []
    for at, own in enumerate(facts):
        ordered = sorted(own, key=lambda fact: sum(fact in other for other in facts))
        first = facts.index(own)
        labels.append(" · ".join([f"as run {first + 1}", *ordered] if first < at else ordered))
    return labels


def _facts(call: Call, calls: Sequence[Call], versions: dict[str, list[Hashable]]) -> list[str]:
    def versioned(name: str, content: Hashable) -> str:
        """A file that was mended and uploaded again keeps its name."""
        seen = versions.setdefault(name, [])
        if content not in seen:
            seen.append(content)
        return f"{name} (version {seen.index(content) + 1})" if seen[0] != content else name

    facts = []
    for name, value in {"preset": FIELDS["preset"].default, **call.arguments}.items():
        option = FIELDS[name]
        if option.kind not in ("file", "library"):
            text = spoken(value)
        elif value in tuple(call.grids):
            grid = call.grids[value]
            text = versioned(f"{len(grid.rows)} samples", repr(grid))
            text += _left_out(grid, [other.grids.get(value) for other in calls])
        else:
            files = value if option.many else [value]
            text = ", ".join(versioned(file, call.files[file]) for file in files)
        facts.append(text if name in ("table", "preset") else f"{option.label}: {text}")
    return facts


def _left_out(grid: Grid, others: list[Grid | None]) -> str:
    """The samples that another run of the same experiment has."""
    own = {label for row in grid.rows for label in row[:1]}
    listed = ([label for row in other.rows for label in row[:1]] for other in others if other)
    wider = max((labels for labels in listed if own <= set(labels)), key=len)
    absent = [label for label in wider if label not in own]
    rest = f" and {len(absent) - _MOST_NAMED} more" if len(absent) > _MOST_NAMED else ""
    return f", without {', '.join(absent[:_MOST_NAMED])}{rest}" if absent else ""
