"""Natural cubic splines."""

import numpy as np


def natural_spline(x: np.ndarray, knots: np.ndarray) -> np.ndarray:
    """A basis with a column for each of the rising knots, the first of them constant."""
    if len(knots) < 2:
        return np.ones((len(x), 1))
    x, knots = ((points - knots[0]) / (knots[-1] - knots[0]) for points in (x, knots))
    cubics = [np.maximum(x - knot, 0) ** 3 / (1 - knot) for knot in knots[:-1]]
    return np.column_stack([np.ones(len(x)), x, *(cubic - cubics[-1] for cubic in cubics[:-1])])
