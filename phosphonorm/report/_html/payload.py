"""What the scripts need to know of one table."""

import json
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from phosphonorm._core.data.annotations import number_column, text_column
from phosphonorm.plotting import minus_log10, sample_groups
from phosphonorm.report._contrasts import Contrast
from phosphonorm.report._html.packing import levelled, packed
from phosphonorm.report._part import Part

_LEAST_ROOM_FOR_VALUES = 3_000_000
_BYTES_PER_CHARACTER = 0.75  # of base64
_NO_LIMIT = -(2**15)


def table_payload(part: Part, room: float) -> dict[str, Any]:
    """The results are always whole. The samples' values get what is left of ``room`` characters."""
    data = part.data
    if not part.experiment.is_sample.all():
        data = data.take_samples(part.experiment.rows)
    codes, conditions = sample_groups(data.obs, "condition")
    joined_by = part.experiment.options["paired_by"] or "replicate"
    clusters = np.zeros(data.n_features)
    for cluster in part.clusters:
        clusters[data.features.get_indexer_for(cluster.features)] = cluster.number
    imputed = data.imputed if data.imputed is not None and data.imputed.any() else None
    gaps = np.isnan(data.values) if imputed is None else np.isnan(data.values) | imputed
    payload = {
        "key": part.key,
        "noun": part.noun,
        "stage": part.stage,
        "features": list(map(str, data.features)),
        "genes": _texts(data.var, "gene"),
        "proteins": _texts(data.var, "protein"),
        "positions": packed(number_column(data.var, "position"), "<f4"),
        "parents": None if part.parents is None else packed(part.parents, "<i4"),
        "clusters": packed(clusters, "u1"),
        "samples": list(map(str, data.samples)),
        "conditions": conditions,
        "conditionLabels": [part.groups.labels[name] for name in conditions],
        "conditionOf": codes.tolist(),
        "joinedBy": joined_by,
        "pairOf": _texts(data.obs, joined_by),
        "criticalT": special.stdtrit(np.arange(1, data.n_samples + 1), 0.975).round(4).tolist(),
        "anyImputed": imputed is not None,
        "gaps": packed(gaps.sum(axis=0), "<u2"),
        "anova": None
        if part.anova is None
        else packed(minus_log10(part.anova["p_adjusted"]), "<f4"),
        "contrasts": [_contrast(contrast) for contrast in part.contrasts],
        "beyondShift": [_contrast(contrast) for contrast in part.beyond_shift],
    }
    left = max(room - len(json.dumps(payload)), _LEAST_ROOM_FOR_VALUES)
    return payload | _values(data.values, imputed, part.contrasts, left * _BYTES_PER_CHARACTER)


def _values(
    values: np.ndarray, imputed: np.ndarray | None, contrasts: list[Contrast], room: float
) -> dict[str, Any]:
    """Two bytes a value; with too little room one, and then only for the surest features."""
    n_samples, n_features = values.shape
    per_feature = 12  # bytes for its lowest value, its step and its number
    depth = 2 if n_features * (2 * n_samples + per_feature) <= room else 1
    held: Any = slice(None)
    if (most := int(room // (n_samples + per_feature))) < n_features:
        smallest = np.fmin.reduce([contrast.numbers("p_value") for contrast in contrasts])
        held = np.sort(np.argsort(smallest, kind="stable")[:most])
    return {
        "values": levelled(values.T[held], depth, None if imputed is None else imputed.T[held]),
        "held": None if most >= n_features else packed(held, "<i4"),
    }


def _contrast(contrast: Contrast) -> dict[str, Any]:
    """p-values travel as -log10, so that none underflows."""
    flags = np.c_[contrast.hits, contrast.bounds == "lower", contrast.bounds == "upper"]
    return {
        "name": contrast.name,
        "label": contrast.label,
        "title": contrast.title,
        "control": contrast.control,
        "log2fc": packed(contrast.numbers("log2fc"), "<f4"),
        "low": _hundredths(contrast.numbers("ci_low")),
        "high": _hundredths(contrast.numbers("ci_high")),
        "raw": packed(minus_log10(contrast.rows["p_value"]), "<f4"),
        "adjusted": packed(minus_log10(contrast.rows["p_adjusted"]), "<f4"),
        "flags": packed(np.packbits(flags, axis=1, bitorder="little"), "u1"),
    }


def _hundredths(limits: np.ndarray) -> str:
    scaled = np.rint(100 * limits)
    return packed(np.where(np.abs(scaled) < -_NO_LIMIT, scaled, _NO_LIMIT), "<i2")


def _texts(frame: pd.DataFrame, column: str) -> list[str] | None:
    texts = text_column(frame, column).tolist()
    return texts if any(texts) else None
