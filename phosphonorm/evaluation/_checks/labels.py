"""Samples that resemble another condition than the one on their label.

For each pair of conditions, every sample is left out in turn and scored on the markers, the
features that best separate the other samples: 0 is its own condition, and 1 the other. Samples
above 0.5 are relabelled, the worst first. They are named only if the new labels give two tight
groups far apart, since any sample can fall on the wrong side of conditions that hardly differ.
"""

from functools import cached_property
from itertools import islice
from typing import NamedTuple

import numpy as np
from scipy import special

from phosphonorm._core.data.matrix import Matrix
from phosphonorm._core.experiment.experiment import Experiment
from phosphonorm._core.numerics.least_squares import Block, LinearModel, averaging
from phosphonorm._core.numerics.summaries import group_summary, nanmean, nanmedian
from phosphonorm._core.runtime.messages import listing
from phosphonorm.evaluation._checks.runs import SHALLOW
from phosphonorm.evaluation._checks.terms import by_completeness, term_blocks, with_design_terms

# The thresholds on scores were set on simulations, for at most 5% of false alarms and as many
# swaps found as that allows. The sections "labels" and "swaps" of benchmarks/safeguards.py check them.
_MARKER_SHARE, _FEWEST_MARKERS, _MOST_MARKERS = 0.1, 5, 50  # enough for a stable median
_FEWEST_FEATURES = 20  # so that the markers are a choice among them
_WELL_OBSERVED = 0.7  # the share of samples; a marker with more gaps is mostly its filled mean
# These bound the time: the values over all pairs, though never fewer features than the second;
# and the pairs, which are all those of 32 conditions.
_MOST_VALUES, _ALWAYS_AFFORDABLE, _MOST_PAIRS = 2_000_000, 1000, 500
# Batches and subjects are shrunk a little, so that a subject's two samples need not share the blame.
_RIDGE = 0.1
_CONFOUNDED = 0.25  # the squares that the terms leave of the labels; one mixed pair leaves 0.5
_SAMPLES_PER_MOVE = 20  # in a cohort, one sample in so many hardly moves the markers
_CHANCE_AGREEMENT = 0.02  # the binomial p-value above which new and given labels are unrelated
_PRIOR_WEIGHT = 2  # of the median feature's sum of squares, against a marker's own
_LEAST_GAP = 0.5  # between the scores of the two groups; 1 if no marker was chosen by chance
# In SDs of the scores within a group. Few samples form two groups by chance, so they need more.
_CLEAR_GAP, _CLEAR_GAP_PER_DF = 3.5, 12.0
_FAR_ALONE, _FAR_WITH_PARTNER = 5.0, 3.0  # from the group of the given label, in those SDs
# As shares of the gap: how near its new group a sample must lie, and how far from its old one the
# likely partner of a swap.
_NEAR_NEW_GROUP, _PARTNER_OFFSET = 0.35, 0.2
_MOST_SCATTER = 2.5  # times that of its new group; a sample with more is noisy, and not swapped


class Suspect(NamedTuple):
    runs: tuple[str, ...]  # several, for technical replicates
    labelled: str
    resembles: str
    is_sure: bool  # if not, it lies between the two, and is the likely partner of one that is


class LabelCheck(NamedTuple):
    suspects: list[Suspect]
    n_clear: int  # the pairs of conditions that differ enough for a swap to show
    n_pairs: int  # those that were tried

    @property
    def strays(self) -> list[Suspect]:
        return self.suspects

    @property
    def warning(self) -> str | None:
        if not self.suspects:
            return None
        verbs = {True: "resembles", False: "may be the other half of a swap, as it leans towards"}
        shown = [
            f"{listing(runs)}, labelled {labelled!r}, {verbs[is_sure]} {resembles!r}"
            for runs, labelled, resembles, is_sure in sorted(
                self.suspects, key=lambda suspect: not suspect.is_sure
            )
        ]
        return (
            f"Labels may be swapped: {'; '.join(shown)}. One wrong label can hide most hits. Check "
            "the design against your records, and relabel a sample only if they confirm it. A batch "
            "or a sex that the design does not name can look the same."
        )


class _Verdict(NamedTuple):
    resembles: int  # a condition
    is_sure: bool


class _Search(NamedTuple):
    verdicts: dict[int, _Verdict]  # by run
    clear_pairs: set[tuple[int, int]]
    tried_pairs: set[tuple[int, int]]


def check_labels(data: Matrix, experiment: Experiment) -> LabelCheck:
    experiment = with_design_terms(experiment)
    samples = experiment.sample_of
    values = _centred_values(data, experiment)
    if values.shape[1] < _FEWEST_FEATURES:
        return LabelCheck([], 0, 0)
    verdicts, clear, tried = _search(values, experiment, samples)
    if experiment.has_technical_replicates:
        # One injection may bear the wrong name too. A whole sample is judged only among samples.
        of_runs = _search(values, experiment, np.arange(len(samples)))
        verdicts = {run: one for run, one in of_runs.verdicts.items() if one.is_sure} | verdicts
        clear, tried = clear | (of_runs.clear_pairs - tried), tried | of_runs.tried_pairs
    conditions, run_names = experiment.conditions.names, data.samples[experiment.rows]
    grouped: dict[tuple[int, int, _Verdict], list[str]] = {}
    for run in sorted(verdicts):
        key = samples[run], experiment.condition_of[run], verdicts[run]
        grouped.setdefault(key, []).append(str(run_names[run]))
    suspects = [
        Suspect(tuple(runs), conditions[label], conditions[verdict.resembles], verdict.is_sure)
        for (_, label, verdict), runs in grouped.items()
    ]
    return LabelCheck(suspects, len(clear), len(tried))


def _centred_values(data: Matrix, experiment: Experiment) -> np.ndarray:
    """(n_runs, n_features): the measured log2 values of well-observed features, doubly centred."""
    is_measured = data.observed()[experiment.rows]
    if data.imputed is not None:
        is_measured &= ~data.imputed[experiment.rows]
    shares = group_summary(is_measured, experiment.sample_of, np.any).mean(axis=0)
    n_rows_in_pairs = max(len(experiment.conditions.names) - 1, 1) * len(is_measured)
    n_features = max(_MOST_VALUES // n_rows_in_pairs, _ALWAYS_AFFORDABLE)
    features = by_completeness(shares, data.values)[:n_features]
    features = features[shares[features] >= _WELL_OBSERVED]
    values = data.log2(features)[experiment.rows].astype(float)
    values[~is_measured[:, features]] = np.nan
    values -= nanmean(values, axis=0)
    return values - nanmedian(values)[:, None]


class _Units(NamedTuple):
    """Samples or single runs. ``values`` has shape (n_units, n_features)."""

    values: np.ndarray
    terms: list[Block]

    def take(self, rows: np.ndarray) -> "_Units":
        return _Units(self.values[rows], [block[rows] for block in self.terms])


def _search(values: np.ndarray, experiment: Experiment, unit_of: np.ndarray) -> _Search:
    """Judge the labels of the units that ``unit_of`` numbers for each run."""
    first_runs = np.unique(unit_of, return_index=True)[1]
    conditions, samples = experiment.condition_of[first_runs], experiment.sample_of[first_runs]
    splits_samples = samples.max() + 1 < len(samples)
    if len(first_runs) < len(unit_of):
        values = group_summary(values, unit_of, nanmean)
    units = _Units(values, [block[first_runs] for block in term_blocks(experiment)])
    counts = (~np.isnan(values)).sum(axis=1)
    is_usable = counts >= max(SHALLOW * np.median(counts), 1)  # failed runs have their own warning

    pairs = _pairs_to_try(units.take(np.flatnonzero(is_usable)), conditions[is_usable])
    candidates: dict[int, list[_Verdict]] = {}
    clear_pairs = set()
    for pair in pairs:
        rows = np.flatnonzero(is_usable & np.isin(conditions, pair))
        given = conditions[rows] == pair[1]
        labels, is_sure_of = _Pair(units.take(rows)).relabel(given)
        if is_sure_of is None:
            continue
        clear_pairs.add(pair)
        for row, is_sure in is_sure_of.items():
            keeps_a_run = (labels == given)[samples[rows] == samples[rows[row]]].any()
            if keeps_a_run or not splits_samples:
                other = pair[0] if given[row] else pair[1]
                candidates.setdefault(rows[row], []).append(_Verdict(other, is_sure))

    is_usable[list(candidates)] = False
    trusted, verdicts = np.where(is_usable, conditions, -1), {}
    for unit, options in candidates.items():
        if others := [option.resembles for option in options if option.is_sure]:
            verdicts[unit] = _Verdict(_most_resembled(units, trusted, unit, others), True)
    moves = {(conditions[unit], verdict.resembles) for unit, verdict in verdicts.items()}
    for unit, options in candidates.items():
        for other, _ in options:  # the partner of a swap of which only one half is sure
            if (other, conditions[unit]) in moves and (conditions[unit], other) not in moves:
                verdicts.setdefault(unit, _Verdict(other, False))
    by_run = {run: verdicts[unit] for run, unit in enumerate(unit_of) if unit in verdicts}
    return _Search(by_run, clear_pairs, set(pairs))


def _pairs_to_try(units: _Units, conditions: np.ndarray) -> list[tuple[int, int]]:
    """All pairs of conditions that can be judged or, if those are too many, the likeliest for a swap.

    These are a unit's condition and the other one with the nearest mean, in the order of that
    squared distance over the one from the mean of the unit's own replicates.
    """
    sizes = np.bincount(conditions)
    # Of two samples, either could be the odd one, so one of the conditions needs three.
    can_judge = (np.minimum.outer(sizes, sizes) >= 2) & (np.maximum.outer(sizes, sizes) >= 3)
    np.fill_diagonal(can_judge, False)
    if can_judge.sum() <= 2 * _MOST_PAIRS:
        return [(first, second) for first, second in np.argwhere(np.triu(can_judge)).tolist()]
    model = LinearModel(len(conditions), units.terms, _RIDGE)
    values = model.residuals(np.nan_to_num(units.values))
    means = averaging(conditions) @ values
    distances = (values**2).sum(axis=1)[:, None] - 2 * values @ means.T + (means**2).sum(axis=1)
    n = sizes[conditions]
    from_replicates = distances[np.arange(len(n)), conditions] * (n / np.maximum(n - 1, 1)) ** 2
    distances[~can_judge[conditions]] = np.inf
    ratios = distances.min(axis=1) / np.maximum(from_replicates, 1e-12)
    pairs = np.sort(np.column_stack([conditions, distances.argmin(axis=1)]), axis=1)
    ranked = pairs[np.argsort(ratios)[: np.isfinite(ratios).sum()]].tolist()
    return sorted(islice(dict.fromkeys((first, second) for first, second in ranked), _MOST_PAIRS))


def _most_resembled(units: _Units, conditions: np.ndarray, unit: int, others: list[int]) -> int:
    """Of several conditions that a unit resembles more than its own, the one that wins in turn."""
    best = others[0]
    for other in others[1:]:
        rows = np.r_[unit, np.flatnonzero(np.isin(conditions, (best, other)))]
        pair = _Pair(units.take(rows))
        if pair.has_features and pair.leave_one_out(conditions[rows] == other).scores[0] > 0.5:
            best = other
    return best


class _LeftOut(NamedTuple):
    """Each has shape (n_units,)."""

    scores: np.ndarray  # from a unit's own condition, 0, to the other, 1
    scatter: np.ndarray  # of its markers about that score, over their residual norms


class _Pair:
    """The units of two conditions. ``labels`` are True for the second, and have shape (n_units,).

    M = I - H removes the intercept and the terms, and ``adjusted`` is M Y.
    """

    def __init__(self, units: _Units) -> None:
        is_observed = ~np.isnan(units.values)
        is_usable = is_observed.mean(axis=0) >= _WELL_OBSERVED
        self.is_observed, values = is_observed[:, is_usable], units.values[:, is_usable]
        self.has_features = is_usable.sum() >= _FEWEST_FEATURES
        self.model = LinearModel(len(values), units.terms, _RIDGE)
        # Missing values take the mean of both conditions, which favours neither label.
        self.adjusted = self.model.residuals(np.nan_to_num(values - nanmean(values, axis=0)))
        self.m_diagonal, self.m_squared_diagonal = self.model.residual_diagonals()

    def relabel(self, given: np.ndarray) -> tuple[np.ndarray, dict[int, bool] | None]:
        """The labels that fit, and whether each suspect is sure; None if the groups are unclear."""
        labels = given.copy()
        if not self.has_features:
            return labels, None
        sizes = np.bincount(given)
        while True:
            left_out, is_moved = self.leave_one_out(labels), labels != given
            # Most samples of a condition must keep their label, or it would lose its meaning.
            has_room = 2 * (np.bincount(given, is_moved) + 1) < sizes
            may_move = ~is_moved & has_room[given.astype(int)] & (left_out.scores > 0.5)
            if not may_move.any():
                return labels, _confirmed(left_out, labels, is_moved)
            n_at_once = 1 + np.bincount(labels).min() // _SAMPLES_PER_MOVE
            worst = np.argsort(-np.where(may_move, self._separations(labels), -1))[:n_at_once]
            labels[worst[may_move[worst]]] ^= True
            # Beyond one swap, groups that agree with the labels by chance follow something else, as sex.
            n_moved = (labels != given).sum()
            if n_moved > 2 and special.bdtr(n_moved, len(labels), 0.5) > _CHANCE_AGREEMENT:
                return labels, None
            if self._is_confounded(labels) and not self._is_confounded(given):
                return labels, None

    def _is_confounded(self, labels: np.ndarray) -> bool:
        """Whether the batches or subjects alone give these labels."""
        return bool((self.model.residuals(labels.astype(float)) ** 2).sum() < _CONFOUNDED)

    def _separations(self, labels: np.ndarray) -> np.ndarray:
        """|S'x|² / |Mx|² for the labels x that result if each unit in turn changes its own.

        That is the variance that they would explain over all features. Markers cannot rank the
        moves: while two labels are wrong, chance picks many of them. A change of x_i by d = ±1
        adds 2 d (A x)_i + A_ii to x'A x.
        """
        x, steps, s = labels.astype(float), np.where(labels, -1, 1), self._standardized
        s_x, m_x = s.T @ x, self.model.residuals(x)
        explained = s_x @ s_x + 2 * steps * (s @ s_x) + (s**2).sum(axis=1)
        sizes = m_x @ m_x + 2 * steps * self.model.residuals(m_x) + self.m_squared_diagonal
        return explained / (np.maximum(sizes, 0) + 1e-9)

    @cached_property
    def _standardized(self) -> np.ndarray:
        """S = M M Y, each feature over the root of its own and the median sum of squares."""
        squares = (self.adjusted**2).sum(axis=0)
        return self.model.residuals(self.adjusted) / np.sqrt(squares + np.median(squares) + 1e-12)

    def leave_one_out(self, labels: np.ndarray) -> _LeftOut:
        """Score each unit by a model that is fitted without it, from the one fit to all of them.

        The fold changes are b = w'Y, with w = M x / x'M x for the labels x. Unit i has the residuals
        e_i and the leverage h_i. Without it, its residuals are e_i / (1 - h_i), the fold changes
        b - w_i e_i / (1 - h_i), and the sum of squares is smaller by e_i² / (1 - h_i).
        """
        m_x = self.model.residuals(labels.astype(float))
        information = m_x @ labels + 1e-9
        changes = labels @ self.adjusted / information
        residuals = self.adjusted - np.outer(m_x, changes)
        errors = residuals / np.maximum(self.m_diagonal - m_x**2 / information, 1e-6)[:, None]
        changes = changes - (m_x / information)[:, None] * errors
        squares = (residuals**2).sum(axis=0)
        # A wrong label inflates the variance of the best markers, so the typical one weighs in.
        prior = _PRIOR_WEIGHT * np.median(squares) + 1e-12
        squares = np.maximum(squares - residuals * errors, 0) + prior
        strengths = np.where(self.is_observed, changes**2 / squares, 0)  # as t²

        n_markers = int(np.clip(_MARKER_SHARE * len(strengths.T), _FEWEST_MARKERS, _MOST_MARKERS))
        markers = np.argpartition(-strengths, n_markers, axis=1)[:, :n_markers]
        errors, changes, squares, strengths = (
            np.take_along_axis(part, markers, axis=1)
            for part in (errors, changes, squares, strengths)
        )
        towards_other = np.where(labels[:, None], -1, 1) * np.sign(changes) * errors
        gaps = np.where(strengths > 0, np.abs(changes), np.nan)
        scores = nanmedian(towards_other / gaps)
        scatter = nanmedian(np.abs(towards_other - scores[:, None] * gaps) / np.sqrt(squares))
        return _LeftOut(scores, scatter)


def _confirmed(
    left_out: _LeftOut, labels: np.ndarray, is_moved: np.ndarray
) -> dict[int, bool] | None:
    """Whether each suspect is sure, or only the likely partner of one that is.

    None if the two groups of the new ``labels`` are not clearly apart.
    """
    groups, df = labels.astype(int), len(labels) - 2
    centres = group_summary(left_out.scores, groups, nanmedian)
    offsets = left_out.scores - centres[groups]
    gap, sd = 1 - centres.sum(), np.sqrt(np.nansum(offsets**2) / df)
    if not gap >= max(_LEAST_GAP, (_CLEAR_GAP + _CLEAR_GAP_PER_DF / df) * sd):
        return None
    typical_scatter = group_summary(left_out.scatter, groups, nanmedian)[groups]
    is_quiet = left_out.scatter <= _MOST_SCATTER * typical_scatter + 1e-6
    fits_new_group = is_moved & is_quiet & (offsets <= _NEAR_NEW_GROUP * gap)
    given = labels ^ is_moved
    from_given = np.nan_to_num(np.where(is_moved, gap - offsets, offsets))
    is_sure = fits_new_group & (from_given >= _FAR_ALONE * sd)
    # Swaps come in pairs, so a suspect in one condition lowers the bar for the worst in the other.
    worst = [int(np.argmax(np.where(given == group, from_given, -np.inf))) for group in (0, 1)]
    is_far = is_moved[worst] & (from_given[worst] >= _FAR_WITH_PARTNER * sd)
    if is_far.all() and fits_new_group[worst].any():
        is_sure[worst] = True
    is_sure_of = dict.fromkeys(np.flatnonzero(is_sure).tolist(), True)
    for group, partner in enumerate(worst):
        if is_sure[given != group].any() and from_given[partner] >= _PARTNER_OFFSET * gap:
            is_sure_of.setdefault(partner, False)
    return is_sure_of
