"""The runs as a formula sees them, with the polynomial columns that every trial reuses."""

from functools import cache

import numpy as np
from numpy.polynomial import legendre

TOP_DEGREE = 20

Monomial = tuple[tuple[int, int], ...]
"""A product of Legendre polynomials, as sorted (input, degree) pairs; empty for the constant."""


def legendre_rows(z: np.ndarray, degree: int) -> np.ndarray:
    """Legendre polynomials of degrees 0 to `degree` at `z`; shape (degree + 1, *z.shape)."""
    rows = np.empty((degree + 1, *z.shape))
    rows[0] = 1
    rows[1:2] = z
    for k in range(2, degree + 1):
        rows[k] = (2 - 1 / k) * z * rows[k - 1] - (1 - 1 / k) * rows[k - 2]
    return rows


@cache
def derivative_matrix() -> np.ndarray:
    """Row k holds the Legendre coefficients of the derivative of polynomial k."""
    return legendre.legder(np.eye(TOP_DEGREE + 1)).T


class Runs:
    """Scaled inputs `z` (D, K) in [-1, 1], and one standardised output `y` (K,).

    `degrees[k]` is the highest polynomial degree that input k can bear. `work` counts the cost
    of the arithmetic done on these runs, roughly in seconds. It stands in for a clock, so that a
    search can keep to a budget and still be repeatable.
    """

    def __init__(self, z: np.ndarray, y: np.ndarray, degrees: tuple[int, ...]) -> None:
        self.z, self.y, self.degrees = np.ascontiguousarray(z), y, degrees
        self.count = len(y)
        self.work = 0.0
        self._tables: dict[int, np.ndarray] = {}
        self._columns: dict[tuple[Monomial, ...], np.ndarray] = {}

    def table(self, index: int, degree: int) -> np.ndarray:
        """Legendre polynomials of one input, up to `degree` at least; shape (> degree, K)."""
        if len(self._tables.get(index, ())) <= degree:
            self._tables[index] = legendre_rows(self.z[index], max(degree, 4))
        return self._tables[index]

    def columns(self, monomials: tuple[Monomial, ...]) -> np.ndarray:
        """The monomials at the runs; shape (len(monomials), K)."""
        if monomials not in self._columns:
            if len(self._columns) >= 16:
                del self._columns[next(iter(self._columns))]
            rows = np.ones((len(monomials), self.count))
            for row, monomial in zip(rows, monomials):
                for index, degree in monomial:
                    row *= self.table(index, degree)[degree]
            self._columns[monomials] = rows
        return self._columns[monomials]

    def first(self, count: int) -> "Runs":
        """The first `count` runs."""
        return (
            self if count >= self.count else Runs(self.z[:, :count], self.y[:count], self.degrees)
        )
