"""A Jacobian that is never written out, since outputs × parameters may not fit in memory."""

import numpy as np
from scipy import sparse

MOST_DENSE = 200_000  # entries; a smaller matrix is quicker written out


class Slopes:
    """`entries + coefficients.T @ directions`: a sparse matrix, plus one with no more rank than there were calls."""

    def __init__(self, entries: sparse.csr_array | None, coefficients: np.ndarray, directions: np.ndarray) -> None:
        self.entries, self.coefficients, self.directions = entries, coefficients, directions
        self.outputs, self.size = coefficients.shape[1], directions.shape[1]
        self.dense = self.rows(slice(None)) if self.outputs * self.size <= MOST_DENSE else None

    def rows(self, outputs: slice) -> np.ndarray:
        rows = self.coefficients[:, outputs].T @ self.directions
        return rows if self.entries is None else rows + self.entries[outputs].toarray()

    def times(self, step: np.ndarray) -> np.ndarray:
        if self.dense is not None:
            return self.dense @ step
        change = self.coefficients.T @ (self.directions @ step)
        return change if self.entries is None else change + self.entries @ step

    def transposed_times(self, values: np.ndarray) -> np.ndarray:
        if self.dense is not None:
            return self.dense.T @ values
        gradient = self.directions.T @ (self.coefficients @ values)
        return gradient if self.entries is None else gradient + self.entries.T @ values

    def normal_matrix(self, weights: np.ndarray) -> np.ndarray:
        """JᵀWJ, a block of outputs at a time."""
        block, total = max(1, MOST_DENSE // self.size), np.zeros((self.size, self.size))
        for first in range(0, self.outputs, block):
            rows = self.rows(slice(first, first + block)) if self.dense is None else self.dense
            total += rows.T @ (weights[first : first + block, None] * rows)
        return total
