"""Least squares on any functions, from chunks of the design matrix."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from scipy import linalg
from scipy.linalg import lapack

from chaospy_sce import limits
from chaospy_sce.expansion.truncation import FEWER_TERMS

Design = Callable[[np.ndarray], np.ndarray]

# Condition numbers of the normal equations: above the first they need a step of refinement, and
# above the second they are given up for QR.
REFINE = 1e4
GIVE_UP = 1e9


def solve(design: Design, terms: int, x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, bool]:
    """The coefficients (T, M) of least norm, and whether the runs determine them all.

    Args:
        design: Gives the functions' values (T, k) at points (D, k).
        terms: Their number T.
        x: The samples, (D, K).
        y: The results, (K, M).
    """
    require_system(terms, min(terms, len(y)))
    if len(y) < terms:
        return np.linalg.lstsq(design(x).T, y, rcond=None)[0], False
    parts = limits.chunks(len(y), terms, at_least=max(min(terms, 2048), 256))
    whole = design(x) if len(parts) == 1 else None

    def chunks() -> Iterator[tuple[np.ndarray, np.ndarray]]:
        return ((design(x[:, part]) if whole is None else whole, y[part]) for part in parts)

    sums = ((values @ values.T, values @ results) for values, results in chunks())
    gram, moments = next(sums)
    for more_gram, more_moments in sums:
        gram += more_gram
        moments += more_moments
        del more_gram  # Otherwise it lives on beside the next one.
    size = lapack.dlange("1", gram.T)
    try:
        divided = _solver(gram)
        coefficients, condition = _with_condition(divided, moments, size)
    except np.linalg.LinAlgError:
        condition = np.inf
    if not condition < GIVE_UP:
        return _by_qr(chunks(), terms, y)
    if condition > REFINE:
        moments[:] = 0
        for values, results in chunks():
            moments += values @ (results - values.T @ coefficients)
        coefficients += divided(moments)
    return coefficients, True


def require_system(terms: int, width: int) -> None:
    """Refuse a system of `width` entries for each term that is too large to hold."""
    what = f"entries of the least-squares system for {terms:,} terms"
    limits.require(terms * width, limits.VALUES, what, FEWER_TERMS)


def _solver(gram: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
    """A function that solves with `gram`, which may be overwritten."""
    # NumPy and SciPy each bring their own BLAS threads. On a small system, going from one set to
    # the other costs more than SciPy's Cholesky factor saves.
    if len(gram) <= 600:
        return partial(np.linalg.solve, gram)
    factor = linalg.cho_factor(gram.T, overwrite_a=True, check_finite=False)
    return partial(linalg.cho_solve, factor, check_finite=False)


def _with_condition(
    divided: Callable, moments: np.ndarray, size: float
) -> tuple[np.ndarray, float]:
    """The solution, and a condition number estimated from a few generic right-hand sides."""
    probes = np.random.default_rng(0).standard_normal((len(moments), 4))
    solved = divided(np.hstack([probes, moments]))
    return solved[:, 4:], size * float(np.linalg.norm(solved[:, :4], axis=0).max())


def _by_qr(chunks: Iterator, terms: int, y: np.ndarray) -> tuple[np.ndarray, bool]:
    """Fold the chunks into one triangle, which has the design matrix's singular values."""
    triangle, rotated = np.zeros((terms, terms), order="F"), np.zeros((terms, y.shape[1]))
    for values, results in chunks:
        triangle, reflectors, block, _ = lapack.dtpqrt(
            0, min(terms, 32), triangle, values.T, overwrite_a=True
        )
        rotated = lapack.dtpmqrt(0, reflectors, block, rotated, results, trans="T")[0]
    cutoff = np.finfo(float).eps * len(y)  # as in numpy.linalg.lstsq, which chaospy calls
    coefficients, _, rank, _ = np.linalg.lstsq(triangle, rotated, rcond=cutoff)
    return coefficients, bool(rank == terms)
