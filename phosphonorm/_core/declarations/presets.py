"""The presets: what each gives the options that the user leaves open."""

from typing import Any


class _Unchosen(str):
    """Equal to its preset's name, and yet tells that the user chose none."""


DEFAULT_PRESET = _Unchosen("phospho-analyst")
PRESETS: dict[str, dict[str, Any]] = {
    "phospho-analyst": {
        "localization": "best",
        "imputation": "perseus",
        "normalization": "vsn",
        "trend": False,
        "variances": "pooled",
        "margin": 0.0,
        "gaps": "ignore",
        "min_log2fc": 1.0,
        "clustering": "kmeans",
        "ksea_alternative": "directional",
    },
    "calibrated": {
        "localization": "lenient",
        "imputation": "none",
        "normalization": "mode",
        "trend": True,
        "variances": "by-condition",
        "margin": 0.17,  # a change of an eighth
        "gaps": "model",
        "min_log2fc": 0.0,
        "clustering": "hierarchical",
        "ksea_alternative": "two-sided",
    },
}
