"""Matching a design's labels to the intensity columns that a table offers."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field

import pandas as pd

from phosphonorm._core.runtime.messages import InputError, listing, nearest
from phosphonorm._core.runtime.notices import Notice
from phosphonorm.io._build.design import TEMPLATE, Design
from phosphonorm.io._build.runs import run_name
from phosphonorm.io._build.sample_aliases import Column
from phosphonorm.io._text.cells import column_key, label_key


@dataclass
class Sample:
    """``columns`` maps a multiplicity (0 for the total) to a position in the table."""

    label: str
    columns: dict[int, int]
    aliases: tuple[str, ...] = ()
    obs: dict[str, object] = field(default_factory=dict)


@dataclass(frozen=True)
class Request:
    """What the caller asks of any reader.

    Logarithms of another base have the ``scale`` "log2", and their own name in ``converted_from``.
    ``choices`` are those made in opening the file.
    """

    design: Design | None = None
    intensity: str | None = None
    scale: str | None = None
    converted_from: str | None = None
    choices: tuple[str, ...] = ()


@dataclass(frozen=True)
class Selection:
    intensity: str
    samples: list[Sample]
    obs: pd.DataFrame
    offered: dict[str, list[Sample]] = field(default_factory=dict)

    @property
    def columns(self) -> list[int]:
        return [sample.columns[0] for sample in self.samples]


def samples_matching(columns: Sequence[str], pattern: str) -> list[Sample]:
    """One sample for each header that fits; a space in the pattern also matches R's dots."""
    regex = re.compile(pattern.replace(" ", r"[\s._]"), re.IGNORECASE)
    matches = ((position, regex.fullmatch(header)) for position, header in enumerate(columns))
    return [
        Sample(match["label"].strip(), {0: position}, (match[0],))
        for position, match in matches
        if match
    ]


def select_samples(name: str, offered: dict[str, list[Sample]], request: Request) -> Selection:
    """Choose the first intensity type, in order of preference, that has every sample wanted."""
    offered = {kind: samples for kind, samples in offered.items() if samples}
    if not offered:
        raise ValueError(
            f"{name} has no intensity columns. Check that it is a table of quantities."
        )
    kinds = list(offered)
    if request.intensity is not None:
        kinds = [kind for kind in offered if column_key(kind) == column_key(request.intensity)]
        if not kinds:
            raise InputError(
                f"{name} has no intensity type {request.intensity!r}; it offers "
                f"{listing(offered, 12)}.",
                option="intensity",
            )
    if request.design is None:
        samples = offered[kinds[0]]
        _refuse_duplicates(name, (sample.label for sample in samples))
        obs = _own_obs(samples, [sample.label for sample in samples])
        return Selection(kinds[0], samples, obs, offered)

    design = request.design.obs([_column(sample) for kind in kinds for sample in offered[kind]])
    matches = {kind: _match(name, list(design.index), offered[kind]) for kind in kinds}
    kind = max(kinds, key=lambda kind: len(matches[kind]))
    if unmatched := [label for label in design.index if label not in matches[kind]]:
        available = [sample.label for sample in offered[kind]]
        details = "; ".join(
            f"{label!r} (nearest: {listing(nearest(label, available) or available[:3])})"
            for label in unmatched[:5]
        )
        raise InputError(
            Notice(
                "{count} design label(s) match no sample of {table}: {details}. Intensity types on "
                "offer: {kinds}. {template} has the table's labels.",
                count=len(unmatched),
                table=name,
                details=details,
                kinds=listing(offered, 12),
                template=TEMPLATE,
            ),
            option="design",
        )
    samples = [matches[kind][label] for label in design.index]
    own = _own_obs(samples, list(design.index))
    obs = design.join(own.drop(columns=design.columns, errors="ignore"))
    return Selection(kind, samples, obs, offered)


def _column(sample: Sample) -> Column:
    channel, plex = sample.obs.get("channel"), sample.obs.get("batch", sample.obs.get("plex"))
    return Column(sample.label, sample.aliases, str(channel or ""), str(plex or ""))


def _spellings(sample: Sample) -> tuple[str, ...]:
    return (sample.label, *sample.aliases)


def _own_obs(samples: list[Sample], labels: list[str]) -> pd.DataFrame:
    columns = {name: [sample.obs.get(name) for sample in samples] for name in samples[0].obs}
    return pd.DataFrame(columns, index=pd.Index(labels, dtype=object))


def _match(name: str, labels: list[str], samples: list[Sample]) -> dict[str, Sample]:
    """Match exactly first. A looser match counts only if it is the one possible reading."""
    found: dict[str, Sample] = {}
    tiers: list[tuple[Callable[[str], str], bool]] = [
        (str, False),
        (str, True),
        (label_key, True),
        (lambda text: label_key(run_name(text)), True),
    ]
    for key, use_aliases in tiers:
        taken = {id(sample) for sample in found.values()}
        candidates: dict[str, list[Sample]] = {}
        for sample in (sample for sample in samples if id(sample) not in taken):
            for spelling in {
                key(text) for text in (_spellings(sample) if use_aliases else [sample.label])
            }:
                candidates.setdefault(spelling, []).append(sample)
        waiting = [label for label in labels if label not in found]
        claims = Counter(map(key, waiting))
        for label in waiting:
            hits = candidates.get(key(label), [])
            if len(hits) > 1:
                _refuse_duplicates(name, (hit.label for hit in hits))
            if len(hits) == 1 and claims[key(label)] == 1 and id(hits[0]) not in taken:
                found[label] = hits[0]
                taken.add(id(hits[0]))
    return found or _match_inside(labels, samples)


def _match_inside(labels: list[str], samples: list[Sample]) -> dict[str, Sample]:
    """Find ``ctrl_1`` in ``Intensity_ctrl_1``, if one prefix and suffix give every label a header."""
    headers = {label_key(sample.label): sample for sample in samples}
    keys = [label_key(run_name(label)) for label in labels]
    if len(headers) < len(samples) or len(set(keys)) < len(keys) or all(map(str.isdigit, keys)):
        return {}

    def word(key: str) -> re.Pattern[str]:
        return re.compile(rf"(?<![^\W_]){re.escape(key)}(?![^\W_])")

    affixes = {
        (header[: match.start()], header[match.end() :])
        for header in headers
        for match in word(keys[0]).finditer(header)
    }
    # What only some headers share, such as "ko_", is part of the samples' names.
    fitting = [
        (prefix, suffix)
        for prefix, suffix in affixes
        if all(prefix + key + suffix in headers for key in keys)
        and sum(name.startswith(prefix) and name.endswith(suffix) for name in headers)
        > len(headers) / 2
    ]
    if len(fitting) != 1:
        return {}
    # Beside wt_ctrl_1, ko_ctrl_1 is not ctrl_1, however many headers start with ko_.
    prefix, suffix = fitting[0]
    others = [name for name in headers if not (name.startswith(prefix) and name.endswith(suffix))]
    if any(word(key).search(name) for name in others for key in keys):
        return {}
    return {label: headers[prefix + key + suffix] for label, key in zip(labels, keys, strict=True)}


def _refuse_duplicates(name: str, labels: Iterable[str]) -> None:
    if repeated := [label for label, count in Counter(labels).items() if count > 1]:
        raise InputError(
            f"{name} has duplicate sample labels: {listing(repeated)}. Give each sample its own.",
            option="table",
        )
