"""Whether the samples look sound, in a few sentences. These are prompts to look, not tests."""

from typing import Literal, NamedTuple

import pandas as pd

from phosphonorm.evaluation import LabelCheck, RunCheck
from phosphonorm.report._samples import Samples
from phosphonorm.report._wording import named

_FOLLOWS = 0.5  # a column that explains half of a component


class Finding(NamedTuple):
    verdict: Literal["fine", "note", "doubt"]
    text: str


def run_findings(
    shown: Samples, noun: str, runs: RunCheck | None, labels: LabelCheck | None
) -> list[Finding]:
    """What the checks of the analysis found. Each doubt is among its warnings too."""
    findings = [] if runs is None else [_depth(shown, noun, runs), *_outliers(runs, shown.unit)]
    return findings if labels is None else findings + _labels(labels)


def verdict(findings: list[Finding]) -> str:
    if any(finding.verdict == "doubt" for finding in findings):
        return "The samples deserve a look"
    return "No sample stands out"


def _depth(samples: Samples, noun: str, runs: RunCheck) -> Finding:
    counts, unit = samples.counts, samples.unit
    if poor := [*runs.empty, *runs.shallow]:
        text = f"Under half of the usual number of {noun}s was measured in {named(poor)}."
        return Finding("doubt", text)
    if not samples.missing.any():
        return Finding("fine", f"Every {unit} has a value for all {counts[0]:,} {noun}s.")
    imputed = samples.data.imputed is not None and samples.data.imputed.any()
    return Finding(
        "fine",
        f"Each {unit} has {counts.min():,} to {counts.max():,} {noun}s. "
        f"{samples.missing.mean():.1%} of the values {'were imputed' if imputed else 'are missing'}.",
    )


def _outliers(runs: RunCheck, unit: str) -> list[Finding]:
    findings = []
    if runs.noisy:
        text = (
            f"Noisier than the replicates: {named(list(runs.noisy))}, with at least "
            f"{min(runs.noisy.values()):.1f} times the typical noise."
        )
        findings.append(Finding("doubt", text))
    if runs.apart:
        text = (
            "Without a replicate, nothing tells whether the design or a fault sets "
            f"{named(runs.apart)} apart from the other {unit}s."
        )
        findings.append(Finding("note", text))
    if findings or not runs.typical_sd > 0:
        return findings
    text = (
        f"No {unit} is much noisier than the others. The typical SD is {runs.typical_sd:.2f} log2."
    )
    return [Finding("fine", text)]


def _labels(labels: LabelCheck) -> list[Finding]:
    if labels.suspects:
        shown = [
            f"{named(runs)} ({'like' if is_sure else 'partly like'} {other})"
            for runs, _, other, is_sure in labels.suspects
        ]
        return [
            Finding("doubt", f"Resembling another condition: {named(shown)}. Check the labels.")
        ]
    if not labels.n_pairs:
        return []
    if not labels.n_clear:
        text = "No two conditions separate clearly enough for a swapped label to show."
        return [Finding("note", text)]
    text = "No label looks swapped."
    if labels.n_clear < labels.n_pairs:
        text += f" A swap would show in {labels.n_clear:,} of {labels.n_pairs:,} pairs of conditions tried."
    return [Finding("fine", text)]


def first_component(
    components: pd.DataFrame,
    condition: str | None,
    modelled: list[str],
    *,
    shows_batches_removed: bool,
    lacks_a_term: bool,
) -> list[Finding]:
    """``components`` describes the data that were tested, and ``condition`` is one of its columns."""
    first = components[components["component"] == "PC1"].dropna(subset="explained")
    if first.empty:
        return []
    explained = first.set_index("column")["explained"]
    # The plot beside this sentence then has other components, with other shares.
    opening = "Before the batches are removed, the" if shows_batches_removed else "The"
    start = (
        f"{opening} first component ({first['variance_share'].iloc[0]:.0%} of the variance) follows"
    )
    if explained.get(condition, 0) >= _FOLLOWS:
        return [Finding("fine", f"{start} the condition.")]
    if explained.max() < _FOLLOWS:
        return [Finding("note", f"{start} no column of the design closely.")]
    for column in modelled:
        if explained.get(column, 0) >= _FOLLOWS:
            return [Finding("fine", f"{start} “{column}”, which the tests allow for.")]
    text = f"{start} “{explained.idxmax()}”, which is not in the model."
    return [Finding("doubt" if lacks_a_term else "note", text)]
