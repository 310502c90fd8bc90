import numpy as np


def random_windows(count, width):
    """Centred on a serine, and without W, which can then stand for a mutation."""
    letters = np.random.default_rng(0).choice(list("ACDEFGHIKLMNPQRSTVY"), (count, width))
    letters[:, width // 2] = "S"
    return ["".join(row) for row in letters]
