"""Faults of the input that let a slope or a test against zero find nothing, with no other sign."""

from collections.abc import Sequence

import numpy as np

from phosphonorm._core.experiment.contrasts import Contrast, weight_matrix
from phosphonorm._core.runtime.messages import listing, warn
from phosphonorm.stats._linear import RowGroups
from phosphonorm.stats._model import Model
from phosphonorm.stats._ratios import opposed_runs

# With a smaller share of the covariate's variance, the slope's error is over 4.5 times as large.
_MIN_SHARE_WITHIN_SUBJECTS = 0.05
# One of so many normal values holds this share of their sum of squares in 0.2% of draws.
_MIN_SAMPLES, _MAX_SHARE_OF_ONE_SAMPLE = 8, 0.8


def warn_of_weak_slopes(model: Model, contrasts: Sequence[Contrast]) -> None:
    design = model.design.without_bridges
    tested = {contrast.slope.covariate for contrast in contrasts if contrast.slope is not None}
    for term in design.terms:
        if term.column not in tested:
            continue
        values = design.samples.means(term.values)
        squares = (values - values.mean()) ** 2
        if len(values) >= _MIN_SAMPLES and squares.max() > _MAX_SHARE_OF_ONE_SAMPLE * squares.sum():
            sample = squares.argmax()
            name = model.data.samples[design.rows[design.first_runs[sample]]]
            warn(
                f"The slope of {term.column!r} rests mostly on the sample {name!r}, whose value "
                f"{values[sample]:g} lies far from all others. If that stands for an unknown value, "
                "leave the sample out of the design. If the values span orders of magnitude, give "
                "their logarithm."
            )
        if design.has_fixed_subjects:
            subjects = RowGroups(design.sample_subjects)
            within = ((values - subjects.means(values)[subjects.codes]) ** 2).sum()
            if within < _MIN_SHARE_WITHIN_SUBJECTS * squares.sum():
                warn(
                    f"{term.column!r} changes within subjects, so its slope was measured within "
                    f"them. That uses only {within / squares.sum():.2%} of its variance, and may "
                    "find nothing. To compare the subjects, give all samples of each the same "
                    "value, such as that of the first visit."
                )


def warn_of_swapped_labels(model: Model, against_zero: Sequence[Contrast]) -> None:
    design = model.design
    for code in np.flatnonzero(weight_matrix(against_zero).any(axis=0)):
        runs = np.flatnonzero(design.condition_of == code)
        if len(opposed := runs[opposed_runs(model.values[runs])]):
            warn(
                f"The ratios of {listing(model.data.samples[design.rows[opposed]])} run against "
                f"the others of {design.conditions[code]!r}, so real changes may cancel. If the "
                "labels were swapped in either set of runs, invert its ratios. If you have done so, "
                "some features follow the label and not the treatment."
            )
