"""The properties of a peptide that decide how well a run recovers it."""

import re

import numpy as np
import pandas as pd

from phosphonorm._core.data.annotations import text_column

# Retention coefficients in reversed phase at pH 2 (Guo et al. 1986).
_RETENTION = {
    "W": 8.8, "F": 8.1, "L": 8.1, "I": 7.4, "M": 5.5, "V": 5.0, "Y": 4.5, "C": 2.6, "A": 2.0,
    "P": 2.0, "E": 1.1, "T": 0.6, "D": 0.2, "Q": 0.0, "G": -0.2, "S": -0.2, "N": -0.6, "R": -0.6,
    "H": -2.1, "K": -2.1,
}  # fmt: skip
_OTHER_MODIFICATIONS = {"oxidized": r"(?i)oxid|unimod:35\b", "acetylated": r"(?i)acetyl|unimod:1\b"}
_NOT_A_RESIDUE = re.compile(r"\[[^\]]*\]|\([^)]*\)|[^A-Z]")
_MISSED_CLEAVAGE = re.compile(r"[KR](?=[^P])")

CONTINUOUS = ["intensity", "hydrophobicity", "length"]
MAIN = [*CONTINUOUS, "missed_cleavages", "basic", "acidic"]


def peptide_properties(var: pd.DataFrame, intensity: np.ndarray) -> pd.DataFrame:
    """One row for each peptide: ``MAIN``, then the count of each residue and other modifications.

    ``intensity`` is its mean log2 value. A row without a sequence has the length NaN.
    """
    sequences = [_NOT_A_RESIDUE.sub("", text.upper()) for text in text_column(var, "sequence")]
    lengths = np.array(list(map(len, sequences)))
    letters = np.frombuffer("".join(sequences).encode(), dtype=np.uint8) - ord("A")
    cells = np.repeat(np.arange(len(var)) * 26, lengths) + letters
    by_letter = np.bincount(cells, minlength=26 * len(var)).reshape(-1, 26)
    counts = {residue: by_letter[:, ord(residue) - ord("A")] for residue in _RETENTION}
    codes, modifications = pd.factorize(text_column(var, "modification"))
    others = {
        name: np.array([bool(re.search(pattern, text)) for text in modifications])[codes]
        for name, pattern in _OTHER_MODIFICATIONS.items()
    }
    main = {
        "intensity": intensity,
        "hydrophobicity": sum(weight * counts[residue] for residue, weight in _RETENTION.items()),
        "length": np.where(lengths > 0, lengths, np.nan),
        "missed_cleavages": [len(_MISSED_CLEAVAGE.findall(text)) for text in sequences],
        "basic": counts["K"] + counts["R"] + counts["H"],
        "acidic": counts["D"] + counts["E"],
    }
    return pd.DataFrame(main | counts | others, dtype=float)


def spreads(properties: np.ndarray) -> np.ndarray:
    """Each column's SD to standardize by; infinite for a constant one, which then plays no part."""
    sds = properties.std(axis=0)
    return np.where(sds > 1e-9, sds, np.inf)


def retention_times(var: pd.DataFrame) -> np.ndarray:
    """NaN where the table gives none."""
    if "retention_time" not in var:
        return np.full(len(var), np.nan)
    times = pd.to_numeric(var["retention_time"].astype(object), errors="coerce")
    return times.to_numpy(dtype=float, na_value=np.nan)
