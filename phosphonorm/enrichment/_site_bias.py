"""Over-representation when a gene with many measured sites is more likely to hold a hit."""

import numpy as np
from scipy import special


def hit_chances(n_sites: np.ndarray, is_hit: np.ndarray) -> np.ndarray:
    """Each gene's chance of a hit: the share among genes with as many sites, made to rise with them."""
    from sklearn.isotonic import isotonic_regression

    _, kind, counts = np.unique(n_sites, return_inverse=True, return_counts=True)
    shares = np.bincount(kind, is_hit) / counts
    return np.asarray(isotonic_regression(shares, sample_weight=counts.astype(float)))[kind]


def biased_tail(
    n_hits: np.ndarray, sizes: np.ndarray, expected: np.ndarray, all_hits: int, all_genes: int
) -> np.ndarray:
    """The chance of at least ``n_hits`` in each set, by Fisher's noncentral hypergeometric law.

    Its odds are those of the mean chances inside and outside the set. With equal chances, this is
    the hypergeometric test. scipy's ``nchypergeom_fisher`` is too slow for thousands of sets.
    """
    others = all_genes - sizes
    inside, outside = expected / sizes, (all_hits - expected) / np.maximum(others, 1)
    logits = special.logit(np.clip([inside, outside], 1e-9, 1 - 1e-9))
    fewest = np.maximum(all_hits - others, 0)
    lengths = np.minimum(sizes, all_hits) - fewest + 1
    starts, own = lengths.cumsum() - lengths, np.repeat(np.arange(len(sizes)), lengths)
    hits = np.arange(len(own)) - starts[own] + fewest[own]
    log_factorial = special.gammaln(np.arange(all_genes + 1) + 1)
    cells = (hits, sizes[own] - hits, all_hits - hits, others[own] - all_hits + hits)
    logs = hits * (logits[0] - logits[1])[own] - sum(log_factorial[cell] for cell in cells)
    masses = np.exp(logs - np.maximum.reduceat(logs, starts)[own])
    tails = np.add.reduceat(np.where(hits >= n_hits[own], masses, 0), starts)
    return np.asarray(tails / np.add.reduceat(masses, starts))
