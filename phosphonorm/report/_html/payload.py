"""What the scripts need to know of one table."""

import json
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from phosphonorm._core.data.annotations import number_column, text_column
from phosphonorm._core.data.sites import row_sites
from phosphonorm.plotting import course_axis, minus_log10, sites_beside_names
from phosphonorm.report._contrasts import ContrastResult
from phosphonorm.report._html.packing import levelled, packed, packed_counts
from phosphonorm.report._part import Part
from phosphonorm.report._series import Series
from phosphonorm.report._slopes import covariate_values
from phosphonorm.report._summary import slope_rule

_LEAST_ROOM_FOR_VALUES = 3_000_000
_BYTES_PER_CHARACTER = 0.75  # of base64
_NO_LIMIT = -(2**15)
_SERIES_P_VALUES = {
    "raw": "p_value",
    "adjusted": "p_adjusted",
    "differenceRaw": "difference_p_value",
    "differenceAdjusted": "difference_p_adjusted",
}


def table_payload(
    part: Part, substrates: list[tuple[str, list[int]]], room: float
) -> dict[str, Any]:
    """The results are always whole. The samples' values get what is left of ``room`` characters."""
    data, conditions = part.samples.data, part.samples.conditions
    names, sites = list(map(str, data.features)), row_sites(data.var).tolist()
    protein_names, name_of = np.unique(text_column(data.var, "protein_name"), return_inverse=True)
    joined_by = part.experiment.options["paired_by"] or "replicate"
    covariates = covariate_values(part.experiment, [one.tested for one in part.contrasts])
    clusters = np.zeros(data.n_features)
    for cluster in part.clusters:
        clusters[data.features.get_indexer_for(cluster.features)] = cluster.number
    imputed = data.imputed if data.imputed is not None and data.imputed.any() else None
    gaps = np.isnan(data.values) if imputed is None else np.isnan(data.values) | imputed
    payload = {
        "key": part.key,
        "noun": part.noun,
        "title": part.title,
        "unit": part.samples.unit,
        "pointCaption": part.samples.point_caption,
        "features": names,
        "labels": None if part.labels == names else part.labels,
        "namesHoldSites": sites_beside_names(data.var) is None,
        "genes": _texts(data.var, "gene"),
        "proteins": _texts(data.var, "protein"),
        "proteinNames": protein_names.tolist(),
        "proteinNameOf": packed(name_of, "<u4"),
        "sites": sites if any(sites) else None,
        "shared": packed(part.shared, "<i4"),
        "measured": packed_counts(part.contrasts[0].counts.to_numpy()),
        "series": part.series and _series(part.series),
        "positions": packed(number_column(data.var, "position"), "<f4"),
        "parents": None if part.parents is None else packed(part.parents, "<i4"),
        "clusters": packed(clusters, "u1"),
        "samples": list(map(str, data.samples)),
        "conditions": conditions,
        "conditionLabels": [part.groups.labels[name] for name in conditions],
        "conditionOf": part.samples.codes.tolist(),
        "conditionColours": list(map(part.groups.colour, conditions)),
        "covariates": {name: values.tolist() for name, values in covariates.items()},
        "joinedBy": joined_by,
        "pairOf": _texts(data.obs, joined_by),
        "criticalT": special.stdtrit(np.arange(1, data.n_samples + 1), 0.975).round(4).tolist(),
        "anyImputed": imputed is not None,
        "gaps": packed_counts(gaps.sum(axis=0)),
        "anova": None
        if part.anova is None
        else packed(minus_log10(part.anova["p_adjusted"]), "<f4"),
        "kinases": substrates,
        "contrasts": [_contrast(contrast) for contrast in part.contrasts],
        "beyondShift": [_contrast(contrast) for contrast in part.beyond_shift],
    }
    left = max(room - len(json.dumps(payload)), _LEAST_ROOM_FOR_VALUES)
    return payload | _values(data.values, imputed, part, left * _BYTES_PER_CHARACTER)


def _values(
    values: np.ndarray, imputed: np.ndarray | None, part: Part, room: float
) -> dict[str, Any]:
    """Two bytes a value; with too little room one, and then only for the surest features."""
    n_samples, n_features = values.shape
    per_feature = 12  # bytes for its lowest value, its step and its number
    depth = 2 if n_features * (2 * n_samples + per_feature) <= room else 1
    held: Any = slice(None)
    if (most := int(room // (n_samples + per_feature))) < n_features:
        p_values = [contrast.numbers("p_value") for contrast in part.contrasts]
        if part.series:
            p_values += list(part.series.rows.filter(regex="^(difference_)?p_value$").to_numpy().T)
        smallest = np.fmin.reduce(p_values)
        held = np.sort(np.argsort(smallest, kind="stable")[:most])
    return {
        "values": levelled(values.T[held], depth, None if imputed is None else imputed.T[held]),
        "held": None if most >= n_features else packed(held, "<i4"),
    }


def _contrast(contrast: ContrastResult) -> dict[str, Any]:
    """p-values travel as -log10, so that none underflows."""
    presence, slope = text_column(contrast.rows, "presence"), contrast.slope
    return {
        "name": contrast.name,
        "label": contrast.label,
        "title": contrast.title,
        "weights": list(contrast.weights.items()),
        "sides": contrast.measured_sides,
        "isPair": contrast.tested.is_pair,
        "isDifference": contrast.tested.is_difference,
        "slope": slope and slope._asdict() | {"rule": slope_rule(slope.covariate, slope.span)},
        "scale": contrast.tested.cutoff_scale,
        "decimals": contrast.decimals,
        "measure": contrast.measure,
        "positive": contrast.positive,
        "baseline": contrast.baseline,
        "baselineTitle": contrast.baseline_title,
        "log2fc": packed(contrast.numbers("log2fc"), "<f4"),
        "low": _rounded(contrast.numbers("ci_low"), contrast.decimals),
        "high": _rounded(contrast.numbers("ci_high"), contrast.decimals),
        "raw": packed(minus_log10(contrast.rows["p_value"]), "<f4"),
        "adjusted": packed(minus_log10(contrast.rows["p_adjusted"]), "<f4"),
        "flags": _flags(
            contrast.hits, contrast.bounds, presence == "appears", presence == "vanishes"
        ),
    }


def _series(series: Series) -> dict[str, Any]:
    rows, conditions = series.rows, series.experiment.conditions
    places, ticks = course_axis(conditions)
    values = np.unique(np.asarray(conditions.positions))
    differs = [rows["difference_significant"]] if series.has_groups else []
    return {
        "along": series.along,
        "values": values.tolist(),
        "places": places.tolist(),
        "ticks": ticks,
        "gapCaption": series.gap_caption,
        "lines": [
            {"name": name, "colour": series.groups.colour(name), "conditions": members.tolist()}
            for name, members in series.lines.items()
        ],
        "log2fc": packed(rows["largest_log2fc"], "<f4"),
        "at": packed(pd.Index(values).get_indexer(rows["largest_at"]), "<i4"),
        "in": packed(pd.Index(series.lines).get_indexer(text_column(rows, "largest_in")), "<i2"),
        "flags": _flags(rows["significant"], series.bounds, *differs),
        **{
            key: packed(minus_log10(rows[column]), "<f4") if column in rows else None
            for key, column in _SERIES_P_VALUES.items()
        },
    }


def _flags(hits: Any, bounds: np.ndarray, *more: Any) -> str:
    flags = np.column_stack([hits, bounds == "lower", bounds == "upper", *more])
    return packed(np.packbits(flags, axis=1, bitorder="little"), "u1")


def _rounded(limits: np.ndarray, decimals: int) -> str:
    scaled = np.rint(10.0**decimals * limits)
    return packed(np.where(np.abs(scaled) < -_NO_LIMIT, scaled, _NO_LIMIT), "<i2")


def _texts(frame: pd.DataFrame, column: str) -> list[str] | None:
    texts = text_column(frame, column).tolist()
    return texts if any(texts) else None
