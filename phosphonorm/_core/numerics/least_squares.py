"""Least squares for designs whose factors have about as many levels as there are samples."""

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
from scipy import linalg, sparse

Block: TypeAlias = np.ndarray | sparse.csr_array  # the columns of one term
# A column is redundant if the others leave less than this share of its sum of squares. Rounding
# leaves about 1e-14, and a column that differs from them in a single sample about 1 / n_samples.
_REDUNDANT = 1e-10
_MOST_DENSE_ROWS = 100  # up to here dense arrays are faster, for the same result


def indicators(codes: np.ndarray) -> sparse.csr_array:
    """Shape (n, n_levels), for levels numbered from 0."""
    n = len(codes)
    shape = n, codes.max(initial=-1) + 1
    return sparse.csr_array((np.ones(n), codes, np.arange(n + 1)), shape=shape)


def averaging(codes: np.ndarray) -> sparse.csr_array:
    """Shape (n_levels, n): multiplying by it takes the mean of each level's rows."""
    matrix = indicators(codes)
    matrix.data /= np.bincount(codes)[codes]
    return matrix.T.tocsr()


def compressed(values: np.ndarray) -> np.ndarray:
    """A matrix L with L L' = Y Y' and no more columns than rows.

    Any sum of squares over all columns of Y, also after a projection, is the same for L.
    """
    if values.shape[1] <= len(values):
        return values
    return np.asarray(np.linalg.qr(values.T, mode="r")).T


class LinearModel:
    """The projection H onto an intercept and ``terms``, with no matrix of n x n.

    The factor with the most levels, F, is absorbed (Frisch-Waugh-Lovell): its columns are
    orthogonal, so F'F is diagonal. With F scaled to unit columns, and Z for all other columns,

        H = F F' + U U',   U = (Z - F F'Z) R^-1,   R'R = Z'Z - Z'F F'Z.

    A pivoted Cholesky factorization gives R, and drops the redundant columns of Z. So only the
    levels that F does not account for cost more than linear time.

    ``ridge`` is added to the diagonal of the cross-products, except for the intercept. H then
    shrinks, and is no projection.
    """

    def __init__(self, n_rows: int, terms: Sequence[Block] = (), ridge: float = 0.0) -> None:
        blocks, is_small = [np.ones((n_rows, 1)), *terms], n_rows <= _MOST_DENSE_ROWS
        blocks = [_dense(block) if is_small else sparse.csr_array(block) for block in blocks]
        block_of = np.repeat(np.arange(len(blocks)), [block.shape[1] for block in blocks])
        squares = np.concatenate([(block**2).sum(axis=0) for block in blocks])
        is_used = squares > 0
        scales = 1 / np.sqrt(np.where(is_used, squares + ridge * (block_of > 0), 1))
        # Transposed, with one row for each column of the design.
        design = (np.hstack(blocks) if is_small else sparse.hstack(blocks)).T * scales[:, None]
        design = design if is_small else sparse.csr_array(design)

        is_factor = [(block != 0).sum(axis=1).max() <= 1 for block in blocks]
        is_absorbed = block_of == np.argmax(np.bincount(block_of, is_used, len(blocks)) * is_factor)
        self._f_t, z_t = design[is_used & is_absorbed], design[is_used & ~is_absorbed]
        self._f, z_t_f = self._f_t.T, z_t @ self._f_t.T
        unexplained = 1 - (z_t_f**2).sum(axis=1)  # the diagonal of R'R
        independent, self._r = np.flatnonzero(unexplained > _REDUNDANT), np.empty((0, 0))
        if len(independent):
            z_t, z_t_f = z_t[independent], z_t_f[independent]
            schur = _dense(z_t @ z_t.T - z_t_f @ z_t_f.T)
            np.fill_diagonal(schur, unexplained[independent])
            r, pivots, rank, _ = linalg.lapack.dpstrf(schur, tol=_REDUNDANT)
            independent, self._r = pivots[:rank] - 1, np.triu(r[:rank, :rank])
        self._z_t, self._z_t_f = z_t[independent], z_t_f[independent]
        self.rank = self._f.shape[1] + len(independent)
        self.residual_df = n_rows - self.rank

    def residuals(self, values: np.ndarray) -> np.ndarray:
        """(I - H) Y, for Y of shape (n_rows,) or (n_rows, n_columns)."""
        along_f, along_u = self._coordinates(values)
        if not len(along_u):
            return values - self._f @ along_f
        coefficients = linalg.solve_triangular(self._r, along_u, check_finite=False)
        along_f -= self._z_t_f.T @ coefficients
        return values - self._f @ along_f - self._z_t.T @ coefficients

    def fitted_squares(self, values: np.ndarray) -> np.ndarray:
        """y'H y for each column y of ``values``."""
        along_f, along_u = self._coordinates(values)
        return (along_f**2).sum(axis=0) + (along_u**2).sum(axis=0)

    def residual_diagonals(self) -> tuple[np.ndarray, np.ndarray]:
        """The diagonals of I - H and of (I - H)², each of shape (n_rows,)."""
        u = np.empty((self._f.shape[0], 0))
        if len(self._r):
            adjusted = _dense(self._z_t - self._z_t_f @ self._f_t)
            u = linalg.solve_triangular(self._r, adjusted, trans="T").T
        f_squared = self._f**2
        leverages = f_squared.sum(axis=1) + (u**2).sum(axis=1)
        # H² = F (F'F) F' + F F'U U' + U U'F F' + U (U'U) U'
        of_h_squared = f_squared @ f_squared.sum(axis=0)
        of_h_squared += ((2 * (self._f @ (self._f_t @ u)) + u @ (u.T @ u)) * u).sum(axis=1)
        return 1 - leverages, 1 - 2 * leverages + of_h_squared

    def _coordinates(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """F'Y and U'Y."""
        along_f = self._f_t @ values
        if not len(self._r):
            return along_f, along_f[:0]
        cross = self._z_t @ values - self._z_t_f @ along_f
        return along_f, linalg.solve_triangular(self._r, cross, trans="T", check_finite=False)


def _dense(matrix: Block) -> np.ndarray:
    return matrix if isinstance(matrix, np.ndarray) else matrix.toarray()
