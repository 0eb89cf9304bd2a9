"""Make the B-splines of a space orthonormal under a law.

QR of the weighted values gives the paper's Cholesky factor without squaring the condition number.
It runs in two steps: the banded factor R of the B-splines gives orthonormal coordinates, and a
whitening is an order in which functions are taken into a second QR in those coordinates. So the
result is orthonormal even where that order is ill-conditioned.
"""

import numpy as np
from scipy.interpolate import BSpline
from scipy.linalg import lapack

from chaospy_sce.univariate import gauss
from chaospy_sce.univariate.law import Law
from chaospy_sce.univariate.space import Space

WHITENINGS = ("cholesky", "multilevel")


def whiten(law: Law, space: Space, whitening: str) -> np.ndarray:
    """The B-spline coefficients of the orthonormal functions, one row each, (size, size)."""
    nodes, weights = gauss.exact_rule(law, space.knots, 2 * space.degree)
    first, values = space.local_values(nodes, law.origin)
    values = values * np.sqrt(weights)[:, None]
    factor = _banded_factor(first, values, space.size)
    if whitening == "cholesky":
        ordered = factor.copy()
    else:
        weighted = _coarse_to_fine(law, space, nodes, weights)
        moments = np.zeros((space.size, space.size))
        for shift in range(space.degree + 1):
            np.add.at(moments, first + shift, values[:, shift, None] * weighted)
        ordered = _divided(factor, space.degree, moments, "T")
    ordered[:, 0] = factor.sum(axis=1)  # The paper's auxiliary vector: 1 in place of B1.
    rotation, triangle = np.linalg.qr(ordered)
    rotation *= np.where(np.diag(triangle) < 0, -1, 1)
    matrix = _divided(factor, space.degree, rotation, "N").T
    matrix[0] = 1
    return matrix


def grades(degree: int, knots: int, whitening: str) -> np.ndarray:
    """The grade of each function of a family with this many interior knots."""
    if whitening == "cholesky":
        return np.arange(degree + 1 + knots)
    return np.r_[np.arange(degree + 1), degree + np.sort(_rounds(knots))]


def _rounds(count: int) -> np.ndarray:
    """The round, from 1, in which repeated bisection of a list reaches each of its items."""
    if not count:
        return np.zeros(0, dtype=int)
    middle = (count - 1) // 2
    return np.r_[_rounds(middle) + 1, 1, _rounds(count - middle - 1) + 1]


def _banded_factor(first: np.ndarray, values: np.ndarray, size: int) -> np.ndarray:
    """R of the weighted B-spline values, taking in one element at a time."""
    factor, width = np.zeros((size, size)), values.shape[1]
    starts, splits = np.unique(first, return_index=True)
    for start, rows in zip(starts, np.split(values, splits[1:])):
        block = slice(start, start + width)
        factor[block, block] = np.linalg.qr(np.vstack([factor[block, block], rows]), mode="r")
    return factor


def _divided(factor: np.ndarray, degree: int, right: np.ndarray, transpose: str) -> np.ndarray:
    """Solve with the banded triangle `factor`, or with its transpose."""
    band = [np.pad(np.diagonal(factor, shift), (shift, 0)) for shift in range(degree, -1, -1)]
    solution, singular = lapack.dtbtrs(np.array(band), right, trans=transpose)
    if singular:
        raise np.linalg.LinAlgError("the law cannot tell the B-splines apart")
    return solution


def _coarse_to_fine(law: Law, space: Space, nodes: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Weighted values (K, size): the polynomials, then a B-spline on each knot as it comes in."""
    degree, vector = space.degree, space.vector - law.origin
    centre, scale = gauss.centre_and_scale(nodes, weights)
    rows = list(gauss.orthonormal_polynomials((nodes - centre) / scale, weights, degree + 1)[0])
    present = np.ones(len(vector), dtype=bool)
    present[degree + 1 : space.size] = False
    for index in degree + 1 + np.argsort(_rounds(len(space.knots)), kind="stable"):
        present[index] = True
        current = vector[present]
        copies = np.flatnonzero(current == vector[index])
        unit = np.zeros(len(current) - degree - 1)
        unit[copies[0] - (degree + 2 - len(copies)) // 2] = 1
        rows.append(BSpline.construct_fast(current, unit, degree)(nodes) * np.sqrt(weights))
    return np.array(rows).T
