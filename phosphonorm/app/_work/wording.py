"""The library's messages speak of arguments and commands, where the page has fields."""

from phosphonorm._core.declarations.catalog import BATCH_CORRECTIONS, IMPUTERS, NORMALIZERS
from phosphonorm._core.runtime.rewording import Rule, reworder
from phosphonorm.app._form import FIELDS

# Each pattern with what takes its place, beside the rules that the report has too.
_RULES: list[Rule] = [
    (r" ?`phosphonorm template` [a-z' ]+\.", lambda _: ""),
    (r"the design that `phosphonorm template` writes", lambda _: "the design's grid"),
    (r"; `phosphonorm template` writes one", lambda _: ""),
    (r"Pass control or contrasts", lambda _: "Choose a control or contrasts"),
    (r"(?<=column of )obs\b", lambda _: "the design"),
    (r"Pass a design", lambda _: "Give a design"),
    (r"pass a design", lambda _: "give a design"),
    (r"method='(\w+)'(?: \([\w-]+\))?", lambda m: f"“Normalization: pairwise-{m[1]}”"),
    (r"(?<= as )along\b", lambda _: f"“{FIELDS['along'].label}”"),
    (r"\w+ in Python", lambda m: m[0]),
]
for_the_page = reworder(
    {name: option.label for name, option in FIELDS.items()},
    {name: option.long_flag for name, option in FIELDS.items()},
    {
        one.estimator: one.name
        for one in reversed((NORMALIZERS | IMPUTERS | BATCH_CORRECTIONS).values())
    },
    _RULES,
)
