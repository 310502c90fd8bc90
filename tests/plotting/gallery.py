"""Every figure, on an experiment of a given size."""

from functools import partial

import numpy as np

import phosphonorm as pn
from phosphonorm import pl


def gallery(n_conditions, n_samples):
    shifts = {
        name: index / 3
        for index, name in enumerate(
            ["_ctrl", "$1 $x^", *(f"inhibitor {n}" for n in range(8))][:n_conditions]
        )
    }
    raw, plain = pn.datasets.simulate_enrichment(
        shifts=shifts, n_samples=n_samples, n_runs=1, n_peptides=200
    )
    raw.var["position"] = [int(site[1:]) for site in raw.var["sites"]]
    normalizer = pn.PairwiseNormalizer()
    normalized = normalizer.fit_transform(raw, plain)
    imputed = pn.PerseusImputer().fit_transform(normalized)
    stages = {"raw": raw, "median": pn.MedianCenterer().fit_transform(raw), "pairwise": normalized}
    results = pn.stats.differential_abundance(imputed, contrasts=[tuple(shifts)[1::-1]])
    proteins = imputed[:, ::4].copy()
    protein_results = pn.stats.differential_abundance(proteins, contrasts=[tuple(shifts)[1::-1]])
    genes = list(raw.var["gene"].unique())
    sets = {
        f"Regulation of a rather long process, number {start} (GO:00{start})"
        * (1 + start % 2): genes[start : start + 9]
        for start in range(20)
    }
    substrates = (
        raw.var[["gene", "sites"]]
        .assign(kinase=[f"K{index % 30}" for index in range(200)])
        .rename(columns={"sites": "site"})
    )
    comparison = pn.evaluation.compare_normalizers(
        {"none": None, "median": pn.MedianCenterer(), "broken": pn.SpikeInNormalizer()}, raw, cv=2
    )
    names = list(raw.var_names[np.argsort(np.isnan(raw.X).mean(axis=0))[[0, -30]]])
    timed = imputed.copy()
    timed.obs["dose"] = 10.0 ** timed.obs.groupby("condition", observed=True).cumcount()
    return {
        "courses": partial(pl.courses, timed, names, "dose"),
        "anchor_ratios": partial(pl.anchor_ratios, normalizer),
        "cluster_heatmap": partial(
            pl.cluster_heatmap, pn.stats.cluster_features(imputed, pn.stats.anova(imputed)), imputed
        ),
        "comparison_scores": partial(pl.comparison_scores, comparison),
        "enrichment_bars": partial(
            pl.enrichment_bars, pn.enrichment.over_representation(results, sets)
        ),
        "fold_change_heatmap": partial(pl.fold_change_heatmap, stages, list(raw.var_names[:12])),
        "global_shifts": partial(pl.global_shifts, normalizer.global_shifts()),
        "ksea_bars": partial(pl.ksea_bars, pn.enrichment.ksea(results, substrates)),
        "ma one": partial(pl.ma, raw, raw.obs_names[0]),
        "protein_sites": partial(pl.protein_sites, results, "GENE1"),
        "site_and_protein": partial(pl.site_and_protein, imputed, proteins, imputed.var_names[1]),
        "site_vs_protein": partial(pl.site_vs_protein, results, protein_results),
        "volcano": partial(pl.volcano, results),
        "volcano anova": partial(
            pl.volcano, results, p="raw", anova=pn.stats.anova(imputed), labels=names
        ),
        **{
            f"features {kind}": partial(pl.features, imputed, names, kind=kind)
            for kind in ("box", "violin", "interaction", "mean")
        },
        **{
            name: partial(getattr(pl, name), stages)
            for name in (
                "fold_change_boxes",
                "fold_change_ma",
                "median_densities",
                "sample_distributions",
                "spearman_curves",
            )
        },
        **{
            name: partial(getattr(pl, name), imputed)
            for name in (
                "coverage",
                "cv_histograms",
                "features_per_sample",
                "imputation_densities",
                "ma",
                "missing_heatmap",
                "pca",
                "sample_correlation",
            )
        },
    }
