"""Evaluate splines from the values of their orthonormal functions, by matrix products."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from chaospy_sce import limits
from chaospy_sce.expansion.linear import Basis, Linear, Matrix
from chaospy_sce.expansion.terms import canonical, distinct_rows


def _term_values(
    factors: np.ndarray, rows: np.ndarray, out: np.ndarray | None = None
) -> np.ndarray:
    """The products (T, K) of the `rows` (T, S) of `factors`, in blocks that stay in the cache."""
    out = np.empty((len(rows), factors.shape[1])) if out is None else out
    for part in limits.chunks(len(rows), 128 * factors.shape[1]):
        values = factors.take(rows[part, -1], axis=0, out=out[part], mode="clip")
        for column in rows[part, :-1].T:
            if column.any():  # Row 0 holds ones.
                values *= factors[column]
    return out


@dataclass(frozen=True)
class Factored:
    """Splines as the sums of left_l * coefficients[spline, l, r] * right_r.

    Cutting each term in two leaves L + R products to form in place of T, and hands the rest to
    BLAS. With many outputs the terms stay whole, and L is 1.

    Attributes:
        basis: The basis.
        left: The rows of `basis.factor_values` in each left part, (L, S).
        right: Those in each right part, (R, S).
        coefficients: (size * L, R), or None where the splines are the right parts themselves.
    """

    basis: Basis
    left: np.ndarray
    right: np.ndarray
    coefficients: Matrix | None

    @classmethod
    def whole(cls, linear: Linear) -> "Factored":
        """With the terms uncut."""
        basis, constant = linear.basis, np.zeros((1, 1), dtype=int)
        chosen = linear.selection() if linear.is_sparse else None
        if chosen is not None:
            return cls(basis, constant, basis.term_rows[chosen], None)
        return cls(basis, constant, basis.term_rows, linear.coefficients)

    @classmethod
    def cheapest(cls, linear: Linear) -> "Factored":
        """Uncut, cut at the middle input, or cut at each term's middle factor."""
        terms, options = linear.basis.terms, [cls.whole(linear)]
        width = terms.codes.shape[1]
        if not linear.is_sparse and width > 1 and linear.size <= 32:
            for mask in (terms.inputs < np.median(terms.used), np.arange(width) < width // 2):
                options.append(cls._cut(linear, mask))
        return min(options, key=lambda option: option.cost)

    @classmethod
    def _cut(cls, linear: Linear, on_left: np.ndarray) -> "Factored":
        parts, ranks = [], []
        for mask in (on_left, ~on_left):
            codes = canonical(linear.basis.terms.codes * mask)
            first, rank = distinct_rows(codes)
            parts.append(linear.basis.factor_rows(codes[first]))
            ranks.append(rank)
        rows = np.arange(linear.size)[:, None] * len(parts[0]) + ranks[0]
        entries = linear.coefficients.ravel(), (rows.ravel(), np.tile(ranks[1], linear.size))
        matrix = sparse.csr_array(entries, shape=(linear.size * len(parts[0]), len(parts[1])))
        is_dense = 15 * matrix.nnz > matrix.shape[0] * matrix.shape[1]
        return cls(linear.basis, parts[0], parts[1], matrix.toarray() if is_dense else matrix)

    @property
    def cost(self) -> float:
        """Rough nanoseconds per point."""
        cost = 40.0 * len(self.basis.terms.used) + 4 * self.basis.factor_count
        cost += 1.5 * (self.left.size + self.right.size)
        if self.coefficients is None:
            return cost
        speed = 0.6 if sparse.issparse(self.coefficients) else 0.04
        return cost + speed * self.coefficients.size + self.coefficients.shape[0]

    def evaluate(self, x: Any, out: np.ndarray) -> None:
        """Write the values at x (D, K) into `out` (size, K)."""
        width = self.basis.factor_count
        if self.coefficients is not None:
            width = max(width, len(self.right), len(out) * len(self.left))
        for part in limits.chunks(out.shape[1], 8 * width, at_least=min(256, 2**24 // width + 1)):
            factors = self.basis.factor_values([row[part] for row in x])
            if self.coefficients is None:
                _term_values(factors, self.right, out[:, part])
                continue
            values = self.coefficients @ _term_values(factors, self.right)
            if len(self.left) > 1:
                values = values.reshape(len(out), len(self.left), -1)
                values = np.einsum("mlk,lk->mk", values, _term_values(factors, self.left))
            out[:, part] = values
