"""Which samples and intensity types a MaxQuant header offers."""

import re
from collections.abc import Sequence

from phosphonorm.io._build.samples import Request, Sample, Selection
from phosphonorm.io._formats.edited import choose_samples, renamed_samples
from phosphonorm.io._formats.plain.vocabulary import numbered
from phosphonorm.io._text.cells import column_key
from phosphonorm.io._text.table import Table

_RATIO_STATISTICS = (
    r"(?!(?:normalized|variability|count|iso.count|type|unmod|localized|nmods|significance)"
    r"(?:\b|___))"
)
# A dot or an underscore may stand for a space, but "1___2" must not pass for a plex "__2".
_REPORTER = r"(?P<label>(?P<channel>\d+)(?: (?![_.]{2}\d$)(?P<plex>.+?))?)"
# In order of preference.
_TYPES = {
    "Reporter intensity corrected": f"Reporter intensity corrected {_REPORTER}",
    "Reporter intensity": f"Reporter intensity {_REPORTER}",
    "LFQ intensity": r"LFQ intensity (?P<label>.+?)",
    "Intensity": r"Intensity (?P<label>.+?)",
    "iBAQ": r"iBAQ (?!peptides$)(?P<label>.+?)",
} | {
    f"Ratio {heavy}/{light}{suffix}": rf"Ratio {heavy}[/.]{light}{suffix} {_RATIO_STATISTICS}(?P<label>.+?)"
    for heavy, light in ("HL", "ML", "HM")
    for suffix in (" normalized", "")
}
_OWN = r"^(intensity|ibaq|top3|ratio|fraction|slice|experiment|reporter|occupancy)"
_CHANNEL = re.compile(r"(?P<channel>[LMH])(?:[\s._](?P<plex>.+))?", re.IGNORECASE)


def offered_samples(columns: Sequence[str]) -> dict[str, list[Sample]]:
    offered = {
        kind: _without_totals(_samples(columns, pattern)) for kind, pattern in _TYPES.items()
    }
    if _is_silac(columns, offered["Intensity"]):
        for kind in ("LFQ intensity", "Intensity", "iBAQ"):
            offered[kind] = _silac_channels(offered[kind])
    if not any(offered.values()):
        offered["Intensity"] = _samples(
            columns, "(?P<label>Intensity)"
        )  # a search without experiments
    return offered


def _samples(columns: Sequence[str], pattern: str) -> list[Sample]:
    regex = re.compile(
        pattern.replace(" ", r"[\s._]") + r"(?:[_. ]{3}(?P<multiplicity>\d))?", re.IGNORECASE
    )
    samples: list[Sample] = []
    latest: dict[str, Sample] = {}
    for position, header in enumerate(columns):
        match = regex.fullmatch(header)
        if not match or re.fullmatch(r"[_. ]{2}\d", match["label"]):
            continue
        label, multiplicity = match["label"].strip(), int(match["multiplicity"] or 0)
        if label not in latest or multiplicity in latest[label].columns:
            obs: dict[str, object] = {
                key: value for key in ("channel", "plex") if (value := match.groupdict().get(key))
            }
            latest[label] = Sample(label, {}, (header[: match.end("label")],), obs)
            samples.append(latest[label])
        latest[label].columns[multiplicity] = position
    return samples


def _without_totals(samples: list[Sample]) -> list[Sample]:
    """Where channels are given per experiment, the bare channel is their sum and no sample."""
    in_plexes = [sample for sample in samples if "plex" in sample.obs]
    if len({sample.obs["plex"] for sample in in_plexes}) > 1:
        for sample in in_plexes:
            sample.obs["batch"] = sample.obs["plex"]
    return in_plexes or samples


def _is_silac(columns: Sequence[str], intensities: list[Sample]) -> bool:
    # Label-free samples may be called "H 1" and "L 1"; only SILAC also has their sums.
    labels = {column_key(sample.label) for sample in intensities}
    has_sums = {"l", "h"} <= labels and any(
        {f"l{label}", f"h{label}"} <= labels for label in labels
    )
    return has_sums or any(column_key(name).startswith("ratiohl") for name in columns)


def _silac_channels(samples: list[Sample]) -> list[Sample]:
    labels = {sample.label for sample in samples}
    channels = []
    for sample in samples:
        # An experiment may itself be called "H_1": then "L H_1" exists too.
        if (match := _CHANNEL.fullmatch(sample.label)) and not {
            f"L {sample.label}",
            f"L.{sample.label}",
        } & labels:
            sample.obs = {key: value for key, value in match.groupdict().items() if value}
            channels.append(sample)
    return _without_totals(channels)


def choose_columns(table: Table, request: Request, annotations: Sequence[str]) -> Selection:
    """Beside nothing but the summed intensity, numbered columns are samples that were renamed."""
    offered = offered_samples(table.columns)
    labels = [sample.label for samples in offered.values() for sample in samples]
    if request.design is None and list(map(column_key, labels)) == ["intensity"]:
        strangers = [
            header for header in table.columns if not re.search(_OWN, header, re.IGNORECASE)
        ]
        if numbered(strangers):
            offered = {"values": renamed_samples(table, _OWN, annotations)} | offered
    return choose_samples(table, offered, request, annotations)
