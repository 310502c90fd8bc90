"""Columns of the design that the model lacks, and should have."""

import numpy as np
import pandas as pd

from phosphonorm._core.data.matrix import Matrix
from phosphonorm._core.experiment.design import may_name_batches, names_batches
from phosphonorm._core.experiment.experiment import Experiment
from phosphonorm._core.runtime.messages import listing
from phosphonorm._core.runtime.notices import Notice, Setting
from phosphonorm.evaluation._checks.terms import with_design_terms
from phosphonorm.evaluation._diagnostics.associations import (
    N_COMPONENTS,
    added_fit,
    best_fit,
    leading_components,
    total_explained,
)
from phosphonorm.evaluation._diagnostics.components import N_FEATURES
from phosphonorm.evaluation._diagnostics.design_columns import (
    as_factor,
    design_columns,
    encodings,
    is_nested,
    unlinked_pair,
)

_ALPHA = 0.01  # family-wise, over all columns and components (Bonferroni)
_SMALLEST_SHARE = 0.05  # of the variance; a smaller effect costs the tests little


def unmodelled_warning(
    data: Matrix, experiment: Experiment, ignored: tuple[str, ...] = ()
) -> str | None:
    """What to tell the user if a column outside the model explains more than the condition.

    The column must also explain, beyond chance, what the model leaves. That rules out columns
    that repeat a modelled one. Those that only subdivide the conditions, such as the sample of
    technical replicates, cannot join the model and are passed over. Bridges take no part.
    Batches that cannot be told from the conditions need no components to be reported.
    In a cohort without conditions, the numeric covariates take their place, and batches can join.
    """
    data = data if experiment.is_sample.all() else data.take_samples(experiment.rows)
    obs, terms = experiment.obs.iloc[experiment.rows], [term.column for term in experiment.terms]
    conditions = pd.Series(experiment.condition_or_role()[experiment.rows], obs.index)
    modelled = [experiment.condition_column, *experiment.conditions.factors, *terms, *ignored]
    unmodelled = [name for name in design_columns(obs) if name not in modelled]
    for name in filter(names_batches, unmodelled):
        is_covered = any(is_nested(obs[term], obs[name]) for term in terms)
        if not is_covered and (apart := unlinked_pair(conditions, obs[name])):
            return Notice(
                "The conditions {apart} were measured in different batches, and the design column "
                "{name!r} is not in the model, so any difference between them may be a batch effect. "
                "If every batch has a bridge, use {batch}; without one, no method can tell the two apart.",
                apart=listing(apart),
                name=name,
                batch=Setting("batch_key", name),
            )
    slopes = [term.column for term in experiment.covariates if term.is_slope]
    is_cohort = len(experiment.conditions.names) == 1 and bool(slopes)
    outside = [
        name
        for name in unmodelled
        if not is_nested(obs[name], conditions) or (is_cohort and may_name_batches(name))
    ]
    if not outside:
        return None
    try:
        scores, shares = leading_components(data, N_FEATURES, N_COMPONENTS)
    except ValueError:  # too little data for components, and so for a warning about them
        return None

    model = [as_factor(conditions), *(encodings(obs[term])[-1] for term in terms)]
    tested = [obs[name] for name in slopes] if is_cohort else [conditions]
    of_tested = max(
        total_explained(added_fit(scores, encodings(column)[0]), shares) for column in tested
    )
    samples, fits = with_design_terms(experiment).sample_of, {}
    for name in outside:
        # Technical replicates are no evidence for a column that describes their sample.
        units = samples if is_nested(pd.Series(samples.astype(str), obs.index), obs[name]) else None
        alone = best_fit(scores, shares, obs[name])
        if total_explained(alone, shares) <= of_tested:
            continue
        added = best_fit(scores, shares, obs[name], model, units)
        n_tests = len(outside) * len(shares) * len(encodings(obs[name].dropna()))
        is_significant = (added.p_value < _ALPHA / n_tests).any()
        if is_significant and total_explained(added, shares) >= _SMALLEST_SHARE:
            fits[name] = alone
    if not fits:
        return None

    # Replicates numbered through the batches explain as much as they do, but are not the cause.
    explained = {name: total_explained(fit, shares) for name, fit in fits.items()}
    name, *others = sorted(fits, key=lambda name: (not names_batches(name), -explained[name]))
    component = int(np.nanargmax(fits[name].explained * shares))
    also = f" The same holds for {listing(others)}." if others else ""
    rival = " or ".join(map(repr, slopes)) if is_cohort else "the condition"
    return (
        f"The design column {name!r} is not in the model, but explains more of the leading "
        f"components than {rival} does: {explained[name]:.0%} of the variance "
        f"against {of_tested:.0%}, and {fits[name].explained[component]:.0%} of "
        f"PC{component + 1}.{also} If it marks batches or pairs, or was measured before the "
        "treatment, add it to the model as the batch or a covariate."
    )
