"""Least squares on a full tensor product, in its B-splines, whose normal equations are banded."""

import math
from collections.abc import Iterator
from functools import partial, reduce

import numpy as np
from scipy import linalg, sparse

from chaospy_sce import limits
from chaospy_sce.expansion import Basis, Linear, tensors
from chaospy_sce.expansion.evaluation import Evaluator
from chaospy_sce.fitting import dense
from chaospy_sce.univariate.family import Family

_FEW_TERMS = 3_000  # up to which QR of the dense design matrix is the fallback


def suits(basis: Basis, terms: int, samples: int) -> bool:
    """Whether `terms` are all of a tensor product whose B-splines are local enough to pay."""
    spaces = [family.space for family in basis.used.values()]
    if terms < 100 or terms != math.prod(space.size for space in spaces):
        return False
    enough = samples >= terms or samples * terms > limits.VALUES // 8
    return enough and 3 * math.prod(space.degree + 1 for space in spaces) <= terms


def solve(basis: Basis, x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, bool]:
    """The coefficients (T, M) of the basis's terms, and whether the runs determine them all."""
    # The band is narrowest with the input of the most elements on the slowest axis.
    inputs = sorted(
        basis.used, key=lambda k: -basis.used[k].size / (basis.used[k].space.degree + 1)
    )
    system = _System([basis.used[k] for k in inputs], x[inputs], y)
    coefficients = system.solution(ridge=0)
    determined = coefficients is not None
    if not determined and len(basis.terms) <= _FEW_TERMS:
        return dense.solve(Evaluator(Linear.identity(basis)), len(basis.terms), x, y)
    if coefficients is None:
        coefficients = system.solution(ridge=1e-9 * len(y))
    assert coefficients is not None
    indices = basis.terms.dense(basis.terms.used)[:, np.searchsorted(basis.terms.used, inputs)]
    return coefficients[(slice(None), *indices.T)].T, determined


class _System:
    """The normal equations, gathered cell by cell: all runs in a cell share their B-splines."""

    def __init__(self, families: list[Family], x: np.ndarray, y: np.ndarray) -> None:
        self._families, self._x, self._y = families, x, y
        self._sizes = [family.size for family in families]
        spaces = [family.space for family in families]
        corner = np.indices([space.degree + 1 for space in spaces]).reshape(len(x), -1)
        self._local = np.asarray(np.ravel_multi_index(tuple(corner), self._sizes))
        self._shape = self._local[-1] + 1, math.prod(self._sizes)
        dense.require_system(terms=self._shape[1], width=self._shape[0])
        firsts = [np.searchsorted(space.knots, row, "right") for space, row in zip(spaces, x)]
        self._cells = np.asarray(np.ravel_multi_index(tuple(firsts), self._sizes))
        self._order = np.argsort(self._cells, kind="stable")
        # With this, a function's orthonormal coefficients are its B-spline ones times a matrix.
        self._inverses = [np.linalg.inv(family.matrix) for family in families]

    def solution(self, ridge: float) -> np.ndarray | None:
        """Orthonormal coefficients (M, n1, n2, ...); None if the system is ill-conditioned.

        A `ridge` on the model's mean square, with refinement, tends to the fit of least norm.
        """
        band, moments = (
            np.zeros(self._shape, order="F"),
            np.zeros((self._shape[1], self._y.shape[1])),
        )
        high, low = np.tril_indices(len(self._local))
        places = self._local[high] - self._local[low] + self._local[low] * self._shape[0]
        flat = band.T.reshape(-1)
        for cell, values, results in self._blocks():
            flat[places + cell * self._shape[0]] += (values @ values.T)[high, low]
            moments[cell + self._local] += values @ results
        if ridge:
            mass = sparse.tril(
                reduce(partial(sparse.kron, format="coo"), map(self._mass, range(len(self._x))))
            )
            np.add.at(band, (mass.row - mass.col, mass.col), ridge * mass.data)
        scale = np.sqrt(band[0])
        try:
            factor = linalg.cholesky_banded(band, overwrite_ab=True, lower=True, check_finite=False)
        except linalg.LinAlgError:
            if ridge:
                raise ValueError(
                    "the runs cannot support this expansion; lower its order"
                ) from None
            return None

        def divided(right: np.ndarray) -> np.ndarray:
            return linalg.cho_solve_banded((factor, True), right, check_finite=False)

        vector = np.random.default_rng(0).standard_normal(len(scale))
        for _ in range(4):  # Inverse iteration, on the system scaled to a unit diagonal.
            vector = scale * divided(scale * vector / np.linalg.norm(vector))
        condition = np.linalg.norm(vector)
        if not ridge and not condition < dense.GIVE_UP:
            return None
        coefficients = divided(moments)
        for _ in range(2 if ridge else int(condition > dense.REFINE)):
            moments[:] = 0
            for cell, values, results in self._blocks():
                rows = cell + self._local
                moments[rows] += values @ (results - values.T @ coefficients[rows])
            coefficients += divided(moments)
        return tensors.transformed(coefficients.T.reshape(-1, *self._sizes), self._inverses)

    def _mass(self, axis: int) -> sparse.coo_array:
        """The Gram matrix of one input's B-splines under its law."""
        gram, degree = (
            self._inverses[axis] @ self._inverses[axis].T,
            self._families[axis].space.degree,
        )
        knots = self._families[axis].space.vector
        overlap = knots[: len(gram), None] < knots[degree + 1 :]
        return sparse.coo_array(gram * (overlap & overlap.T))

    def _blocks(self) -> Iterator[tuple[int, np.ndarray, np.ndarray]]:
        """For each cell: its first B-spline, their values (local, k), and the results (k, M)."""
        for part in limits.chunks(len(self._y), len(self._local) + self._y.shape[1], at_least=256):
            picked = self._order[part]
            values = np.ones((1, len(picked)))
            for family, row in zip(self._families, self._x):
                own = family.space.local_values(row[picked])[1].T
                values = (values[:, None] * np.ascontiguousarray(own)).reshape(-1, len(picked))
            cells, starts = np.unique(self._cells[picked], return_index=True)
            results = self._y[picked]
            for cell, start, stop in zip(cells, starts, [*starts[1:], len(picked)]):
                yield cell, values[:, start:stop], results[start:stop]
