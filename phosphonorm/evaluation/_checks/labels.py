"""Samples that resemble another condition than the one on their label.

For each pair of conditions, every sample is left out in turn and placed on the features that best
separate the others: 0 is its own condition, and 1 the other. Misplaced samples change sides, the
worst first. They are named only if the new labels give two tight groups far apart, since any
sample can fall on the wrong side of conditions that hardly differ.
"""

from functools import cached_property
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy import special

from phosphonorm._core.data.matrix import Matrix
from phosphonorm._core.experiment.experiment import Experiment
from phosphonorm._core.numerics.summaries import group_summary, nanmean, nanmedian
from phosphonorm._core.runtime.messages import listing
from phosphonorm.evaluation._checks.terms import in_full, term_columns

_MARKERS, _FEWEST_MARKERS = 50, 5
_FEWEST_FEATURES = 20
_WELL_OBSERVED = 0.7
_MOST_VALUES, _ALWAYS_AFFORDABLE = 2_000_000, 1000  # over all pairs; features
# Batches and subjects are shrunk a little, so that a subject's two samples need not share the blame.
_RIDGE = 0.1
_CHANCE_AGREEMENT = 0.02
_LEAST_GAP = 0.5  # between the places of the two groups; 1 if no marker was chosen by chance
# In SDs of the places within a group. Few samples form two groups by chance, so they need more.
_CLEAR, _CLEAR_PER_DF = 3.5, 12.0
_FAR_ALONE, _FAR_WITH_PARTNER = 5.0, 3.0
_NEAR, _BETWEEN = 0.35, 0.2  # of the gap
_ALIKE = 2.5  # times the scatter about a condition that its other samples have


class Stray(NamedTuple):
    runs: tuple[str, ...]  # several, for technical replicates
    labelled: str
    resembles: str
    is_sure: bool  # if not, it lies between the two, and is the likely partner of one that is


class LabelCheck(NamedTuple):
    strays: list[Stray]
    n_clear: int  # the pairs of conditions that differ enough for a swap to show
    n_pairs: int  # those with enough samples to try

    @property
    def warning(self) -> str | None:
        if not self.strays:
            return None
        shown = [
            f"{listing(stray.runs)}, labelled {stray.labelled!r}, "
            + (
                "resembles"
                if stray.is_sure
                else "may be the other half of a swap, as it leans towards"
            )
            + f" {stray.resembles!r}"
            for stray in sorted(self.strays, key=lambda stray: not stray.is_sure)
        ]
        return (
            f"Labels may be swapped: {'; '.join(shown)}. One wrong label can hide most hits. Check "
            "the design against your records, and relabel a sample only if they confirm it. A batch "
            "or a sex that the design does not name can look the same."
        )


def check_labels(data: Matrix, experiment: Experiment) -> LabelCheck:
    experiment = in_full(experiment)
    samples = experiment.sample_of
    values = _fullest(data, experiment, samples)
    if values.shape[1] < _FEWEST_FEATURES:
        return LabelCheck([], 0, 0)
    found, clear, tried = _search(values, experiment, samples)
    if samples.max() + 1 < len(samples):
        # One injection may bear the wrong name too. A whole sample is judged only among samples.
        single, clear_runs, tried_runs = _search(values, experiment, np.arange(len(samples)))
        found = {run: verdict for run, verdict in single.items() if verdict[1]} | found
        clear, tried = clear | (clear_runs - tried), tried | tried_runs
    names, runs = experiment.conditions.names, data.samples[experiment.rows]
    together: dict[tuple[int, int, int, bool], list[str]] = {}
    for run in sorted(found):
        key = samples[run], experiment.condition_of[run], *found[run]
        together.setdefault(key, []).append(str(runs[run]))
    strays = [
        Stray(tuple(own), names[label], names[other], is_sure)
        for (_, label, other, is_sure), own in together.items()
    ]
    return LabelCheck(strays, len(clear), len(tried))


def _fullest(data: Matrix, experiment: Experiment, samples: np.ndarray) -> np.ndarray:
    """The measured log2 values of well-observed features, free of each run's overall level."""
    seen = data.observed()[experiment.rows]
    if data.imputed is not None:
        seen &= ~data.imputed[experiment.rows]
    counts = group_summary(seen, samples, np.any).mean(axis=0)
    n_pairings = max(len(experiment.conditions.names) - 1, 1) * len(seen)
    fullest = np.argsort(-counts, kind="stable")[
        : max(_MOST_VALUES // n_pairings, _ALWAYS_AFFORDABLE)
    ]
    fullest = fullest[counts[fullest] >= _WELL_OBSERVED]
    values = np.where(seen[:, fullest], data.log2(fullest)[experiment.rows], np.nan).astype(float)
    values -= nanmean(values, axis=0)
    return values - nanmedian(values)[:, None]


class _Suspect(NamedTuple):
    unit: int
    label: int
    other: int
    is_sure: bool


def _search(
    values: np.ndarray, experiment: Experiment, units: np.ndarray
) -> tuple[dict[int, tuple[int, bool]], set[tuple[int, int]], set[tuple[int, int]]]:
    """What each stray run resembles and whether surely; the pairs that are clear; those tried."""
    firsts = np.unique(units, return_index=True)[1]
    is_of_runs = units.max() > experiment.sample_of.max()  # technical replicates stand alone
    if len(firsts) < len(units):
        values = group_summary(values, units, nanmean)
    conditions, terms = experiment.condition_of[firsts], term_columns(experiment)[firsts]
    counts = (~np.isnan(values)).sum(axis=1)
    usable = counts >= max(np.median(counts) / 2, 1)  # failed runs have a warning of their own
    sizes = np.bincount(conditions[usable], minlength=conditions.max() + 1)
    suspects: list[_Suspect] = []
    clear, tried = set(), set()
    for pair in combinations(np.flatnonzero(sizes >= 2).tolist(), 2):
        if sizes[list(pair)].max() < 3:  # of two samples, either could be the odd one
            continue
        tried.add(pair)
        rows = np.flatnonzero(usable & np.isin(conditions, pair))
        given = conditions[rows] == pair[1]
        sides, strays = _Pair(values[rows], terms[rows]).regroup(given)
        if strays is not None:
            clear.add(pair)
            samples = experiment.sample_of[firsts[rows]]
            suspects += [
                _Suspect(
                    rows[at], pair[1 if given[at] else 0], pair[0 if given[at] else 1], is_sure
                )
                for at, is_sure in strays.items()
                if not is_of_runs or (sides == given)[samples == samples[at]].any()
            ]
    usable[[one.unit for one in suspects]] = False
    of_the_rest, settled = np.where(usable, conditions, -1), {}
    for unit in {one.unit for one in suspects if one.is_sure}:
        others = [one.other for one in suspects if one.unit == unit and one.is_sure]
        settled[unit] = _nearest(values, terms, of_the_rest, unit, others), True
    moves = {(conditions[unit], other) for unit, (other, _) in settled.items()}
    for one in suspects:
        if (one.other, one.label) in moves and (one.label, one.other) not in moves:
            settled.setdefault(one.unit, (one.other, False))
    found = {run: settled[unit] for run, unit in enumerate(units) if unit in settled}
    return found, clear, tried


def _nearest(
    values: np.ndarray, terms: np.ndarray, conditions: np.ndarray, unit: int, others: list[int]
) -> int:
    """Of several conditions that a sample resembles more than its own, the one that wins in turn."""
    best = others[0]
    for other in others[1:]:
        rows = np.r_[unit, np.flatnonzero(np.isin(conditions, (best, other)))]
        pair, sides = _Pair(values[rows], terms[rows]), conditions[rows] == other
        if pair.values.shape[1] >= _FEWEST_FEATURES and pair.place(sides).along[0] > 0.5:
            best = other
    return best


class _Places(NamedTuple):
    along: np.ndarray  # from a sample's own side, 0, to the other, 1
    scatter: np.ndarray  # of its markers about that place, in their SDs


class _Pair:
    """The samples of two conditions."""

    def __init__(self, values: np.ndarray, terms: np.ndarray) -> None:
        seen = ~np.isnan(values)
        usable = seen.mean(axis=0) >= _WELL_OBSERVED
        self.seen, values = seen[:, usable], values[:, usable]
        # Missing values take the mean of both conditions, which favours neither label.
        self.values = np.nan_to_num(values - nanmean(values, axis=0))
        self.terms = terms[:, np.ptp(terms, axis=0) > 0]

    def regroup(self, given: np.ndarray) -> tuple[np.ndarray, dict[int, bool] | None]:
        """The sides that fit, and the strays; None if the sides are not clear enough to tell."""
        sides = given.copy()
        if self.values.shape[1] < _FEWEST_FEATURES:
            return sides, None
        places = self.place(sides)
        while True:
            moved = sides != given
            # Most samples of a condition must keep their label, or it would lose its meaning.
            has_room = [2 * (moved[given == s].sum() + 1) < (given == s).sum() for s in (0, 1)]
            may_move = ~moved & np.array(has_room)[given.astype(int)] & (places.along > 0.5)
            if not may_move.any():
                return sides, _confirmed(places, sides, moved)
            # In a cohort one sample hardly moves the markers, so several may change sides at once.
            at_once = 1 + min(sides.sum(), (~sides).sum()) // 20
            worst = np.argsort(-np.where(may_move, self._separations(sides), -1))[:at_once]
            sides[worst[may_move[worst]]] ^= True
            # Groups that agree with the labels no better than chance follow something else, as sex.
            n_moved = (sides != given).sum()
            if n_moved > 2 and special.bdtr(n_moved, len(sides), 0.5) > _CHANCE_AGREEMENT:
                return sides, None
            if self._is_confounded(sides) and not self._is_confounded(given):
                return sides, None
            places = self.place(sides)

    def _is_confounded(self, sides: np.ndarray) -> bool:
        """Whether the batches or subjects alone give these sides. One mixed pair would leave 0.5."""
        return bool(((self._products[0] @ sides) ** 2).sum() < 0.25)

    def _separations(self, sides: np.ndarray) -> np.ndarray:
        """The variance that the sides would explain over all features, if each sample moved.

        Markers cannot rank the moves: while two labels are wrong, chance picks many of them.
        """
        towards = np.where(sides, -1, 1)
        explained, spread = (
            sides @ form @ sides + 2 * towards * (form @ sides) + np.diag(form)
            for form in self._products[1:]
        )
        return explained / (np.maximum(spread, 0) + 1e-9)

    @cached_property
    def _products(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """What the terms leave of the sides, and the quadratic forms of its fit and its size."""
        model = np.column_stack([np.ones(len(self.terms)), self.terms])
        penalty = np.diag(np.r_[1e-9, np.full(self.terms.shape[1], _RIDGE)])
        residual_maker = np.eye(len(model)) - model @ np.linalg.solve(
            model.T @ model + penalty, model.T
        )
        residuals = residual_maker @ self.values
        squares = (residuals**2).sum(axis=0)
        fits = residual_maker @ residuals / np.sqrt(squares + np.median(squares) + 1e-12)
        return residual_maker, fits @ fits.T, residual_maker @ residual_maker

    def place(self, sides: np.ndarray) -> _Places:
        """Leave each sample out of a linear model, by updating the one fit to all of them."""
        model = np.column_stack([sides, np.ones(len(sides)), self.terms])
        penalty = np.diag(np.r_[1e-9, 1e-9, np.full(self.terms.shape[1], _RIDGE)])
        solver = np.linalg.solve(model.T @ model + penalty, model.T)
        freedom = np.maximum(1 - np.einsum("ij,ji->i", model, solver), 1e-6)
        coefficients = solver @ self.values
        residuals = self.values - model @ coefficients
        left_out = residuals / freedom[:, None]
        changes = coefficients[0] - solver[0][:, None] * left_out
        squares = (residuals**2).sum(axis=0)
        own = np.maximum(squares - residuals * left_out, 0)
        # A wrong label inflates the variance of the best markers, so the typical one weighs in.
        variances = own + 2 * np.median(squares) + 1e-12
        scores = np.where(self.seen, changes**2 / variances, 0)
        count = int(np.clip(scores.shape[1] // 10, _FEWEST_MARKERS, _MARKERS))
        markers = np.argpartition(-scores, count, axis=1)[:, :count]
        left_out, changes, variances, scores = (
            np.take_along_axis(part, markers, axis=1)
            for part in (left_out, changes, variances, scores)
        )
        towards_other = np.where(sides[:, None], -1, 1) * np.sign(changes) * left_out
        sizes = np.where(scores > 0, np.abs(changes), np.nan)
        along = nanmedian(towards_other / sizes)
        scatter = nanmedian(np.abs(towards_other - along[:, None] * sizes) / np.sqrt(variances))
        return _Places(along, scatter)


def _confirmed(places: _Places, sides: np.ndarray, moved: np.ndarray) -> dict[int, bool] | None:
    """Whether each stray is sure, or only the likely partner of one that is."""
    codes, df = sides.astype(int), len(sides) - 2
    centres = group_summary(places.along, codes, nanmedian)
    offsets = places.along - centres[codes]
    gap, spread = 1 - centres.sum(), np.sqrt(np.nansum(offsets**2) / df)
    if not gap >= max(_LEAST_GAP, (_CLEAR + _CLEAR_PER_DF / df) * spread):
        return None
    typical = group_summary(places.scatter, codes, nanmedian)[codes]
    fits = moved & (offsets <= _NEAR * gap) & (places.scatter <= _ALIKE * typical + 1e-6)
    labels = sides ^ moved
    from_label = np.nan_to_num(np.where(moved, gap - offsets, offsets))
    is_sure = fits & (from_label >= _FAR_ALONE * spread)
    # Swaps come in pairs, so a stray on one side lowers the bar for the worst on the other.
    worst = [int(np.argmax(np.where(labels == side, from_label, -np.inf))) for side in (0, 1)]
    is_far = moved[worst] & (from_label[worst] >= _FAR_WITH_PARTNER * spread)
    if is_far.all() and fits[worst].any():
        is_sure[worst] = True
    found = dict.fromkeys(np.flatnonzero(is_sure).tolist(), True)
    for side, partner in enumerate(worst):
        if is_sure[labels != side].any() and from_label[partner] >= _BETWEEN * gap:
            found.setdefault(partner, False)
    return found
