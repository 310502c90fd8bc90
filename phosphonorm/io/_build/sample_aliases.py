"""Finding a table's samples in a design that a program wrote, and that names them in its own way."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

import pandas as pd

from phosphonorm.io._build.runs import run_name
from phosphonorm.io._text.cells import label_key

_REAGENT = re.compile(
    r"(?<!\d)(1(?:1[3-9]|2[16-9]|3[0-5]))[_ ]?([NC]D?|D)?(?![^\W_])", re.IGNORECASE
)
_SILAC = {"light": "L", "medium": "M", "heavy": "H"}


@dataclass(frozen=True)
class Stated:
    """A row for each sample of a program's design, and the names that the sample may go by."""

    rows: pd.DataFrame
    spellings: list[list[str]]
    absent: list[str] = field(default_factory=list)  # already known not to be in the table
    is_guessed: bool = False  # whether the conditions are our guess

    def own_labels(self) -> list[str]:
        """Without a table: the first of the kinds of name that tells all samples apart."""
        kinds = [list(names) for names in zip(*self.spellings, strict=False)]
        distinct = (names for names in kinds if all(names) and len(set(names)) == len(names))
        return next(distinct, [names[0] for names in self.spellings])


@dataclass(frozen=True)
class Column:
    """A sample of the table. ``channel`` and ``plex`` are empty unless its reader knows them."""

    label: str
    aliases: tuple[str, ...] = ()
    channel: str = ""
    plex: str = ""


class Offered:
    """The samples of a table."""

    def __init__(self, columns: Iterable[Column] = ()) -> None:
        self.columns = list({column.label: column for column in columns}.values())
        self._labels: dict[str, set[str]] = {}
        for column in self.columns:
            for spelling in (column.label, *column.aliases):
                self._labels.setdefault(label_key(spelling), set()).add(column.label)

    def find(self, name: str) -> str | None:
        """The label of the one sample that goes by this name or file name."""
        labels = self._labels.get(label_key(name)) or self._labels.get(label_key(run_name(name)))
        if labels and name in labels:
            return name
        return next(iter(labels)) if labels and len(labels) == 1 else None

    def count(self, names: Iterable[str]) -> int:
        """How many different samples these names may stand for."""
        keys = {label_key(spelling) for name in names for spelling in (name, run_name(name))}
        return len({label for key in keys for label in self._labels.get(key, ())})

    def labels_for(self, spellings: list[list[str]]) -> list[str | None]:
        """For each sample, the first of its names that is in the table and that no other claims."""
        found = [dict.fromkeys(self.find(name) for name in names if name) for names in spellings]
        claims = Counter(label for labels in found for label in labels)
        return [
            next((label for label in labels if label and claims[label] == 1), None)
            for labels in found
        ]

    def by_channel(
        self, wanted: list[tuple[str, str]], runs: Mapping[str, Sequence[str]]
    ) -> list[str]:
        """The label of each (plex, channel), or "". ``runs`` are each plex's file names."""
        placed = [(column, *_channel_and_plex(column)) for column in self.columns]
        placed = [item for item in placed if item[1]]
        is_one_plex = len({channel for _, channel, _ in placed}) == len(placed)
        plexes: dict[str, dict[str, str]] = {}
        for column, channel, rest in placed:
            plex = column.plex or ("" if is_one_plex and len(runs) == 1 else rest)
            plexes.setdefault(plex, {})[channel] = column.label
        theirs = _match_plexes(list(plexes), runs)
        labels = {}
        for plex, their_plex in theirs.items():
            channels = [channel for own, channel in wanted if own == plex]
            for channel, label in _match_channels(channels, plexes[their_plex]).items():
                labels[plex, channel] = label
        return [labels.get(pair, "") for pair in wanted]


def reagent(text: str) -> str:
    """``TMT127N`` gives ``127N``, and ``SILAC heavy`` gives ``H``; anything else is empty."""
    if found := _REAGENT.search(text):
        return found[1] + (found[2] or "").upper()
    return next((short for word, short in _SILAC.items() if word in text.casefold()), "")


def _channel_and_plex(column: Column) -> tuple[str, str]:
    """Unless the reader has said, a label is its channel, with the plex in the rest."""
    if column.channel.isdigit() and not reagent(column.channel):
        return column.channel, ""
    if column.channel:
        return reagent(column.channel) or column.channel, ""
    found = _REAGENT.search(column.label)
    if found is None:
        return "", ""
    before = re.sub(r"(?i)(tmt|itraq|x)$", "", column.label[: found.start()])
    return reagent(found[0]), (before or column.label[found.end() :]).strip(" _.:,|-")


def _match_plexes(theirs: list[str], runs: Mapping[str, Sequence[str]]) -> dict[str, str]:
    """Several plexes are matched by name only: their order proves nothing."""
    if len(theirs) == len(runs) == 1:
        return {next(iter(runs)): theirs[0]}
    matched = {}
    for name in filter(None, theirs):
        word = re.compile(rf"(?<![^\W_]){re.escape(name)}(?![^\W_])", re.IGNORECASE)
        fitting = [plex for plex, files in runs.items() if all(map(word.search, files))]
        if len(fitting) == 1:
            matched[name] = fitting[0]
    claims = Counter(matched.values())
    return {plex: name for name, plex in matched.items() if claims[plex] == 1}


def _match_channels(ours: list[str], theirs: dict[str, str]) -> dict[str, str]:
    if all(channel.isdigit() and int(channel) < 100 for channel in theirs):
        # MaxQuant numbers the reagents by mass, so the design must list all of them.
        if len(ours) != len(theirs) or not all(map(_REAGENT.fullmatch, ours)):
            return {}
        by_mass = sorted(ours, key=lambda channel: (channel[:3], "C" in channel, "D" in channel))
        return {
            channel: theirs[number]
            for channel, number in zip(by_mass, sorted(theirs, key=int), strict=True)
        }
    labels = {_plain_reagent(channel): label for channel, label in theirs.items()}
    return {name: labels[_plain_reagent(name)] for name in ours if _plain_reagent(name) in labels}


def _plain_reagent(channel: str) -> str:
    """Two reagents have two names each."""
    return {"126C": "126", "131N": "131"}.get(channel, channel)
