"""Work on columns in which a few values repeat, as genes and residues do."""

from collections.abc import Callable
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd


def each_distinct(function: Callable[[Any], object], values: np.ndarray) -> np.ndarray:
    """The function of each value, as an object array. Equal values share one call and its result."""
    codes, distinct = pd.factorize(values, use_na_sentinel=False)
    return np.fromiter(map(function, distinct), object, len(distinct))[codes]


def flattened(groups: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The members of all groups in one array, after the number of the group of each."""
    numbers = np.repeat(np.arange(len(groups)), np.fromiter(map(len, groups), int, len(groups)))
    return numbers, np.fromiter(chain.from_iterable(groups), object, len(numbers))
