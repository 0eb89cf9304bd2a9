"""Tabulate a density as polynomials on panels, halved until each is resolved.

Halving grades the panels toward poles, kinks and jumps without knowing where they are.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

Curve = Callable[[np.ndarray], np.ndarray]

_SIZE = 20
_MOST_PANELS = 50_000
_EPS = np.finfo(float).eps

# Just inside the panel, so that a jump near its edge is seen and one on its edge is not.
_POINTS = chebyshev.chebpts2(_SIZE) * (1 - 1e-12)
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_POINTS, _SIZE - 1)).T
_INTEGRALS = chebyshev.chebint(np.eye(_SIZE), lbnd=-1).sum(axis=0)
_FLAT = np.eye(_SIZE)[0] / 2


class _Fit(NamedTuple):
    series: np.ndarray
    error: np.ndarray
    accepted: np.ndarray


class Inconsistent(ValueError):
    """The density is not the derivative of the distribution function."""


def from_density(pdf: Curve, cdf: Curve, edges: np.ndarray, bounds: tuple[float, float]) -> tuple:
    """Panel edges (P + 1,) and series (P, m), with the masses checked against `cdf`.

    Outside `bounds` the tails are resolved however small they are, for the high moments.
    """

    def fit(left: np.ndarray, right: np.ndarray, before: np.ndarray) -> _Fit:
        values = _sample(pdf, left, right) * (right - left)[:, None] / 2
        series = values @ _TO_SERIES
        mass, gained = series @ _INTEGRALS, cdf(right) - cdf(left)
        error = np.where(values.any(axis=1), abs(series[:, -3:]).max(axis=1) / abs(mass), 0)
        rounding = _EPS * np.maximum(abs(left), abs(right)) / (right - left)
        # An error that halving no longer reduces is the density's own rounding noise.
        harmless = (error < 1e-8) | (error * mass < 1e-14)
        smooth = (error < 2e-14 + rounding) | (harmless & (error > before / 3))
        inside = (left >= bounds[0]) & (right <= bounds[1])
        agrees = ~inside | (abs(mass - gained) < 1e-9 + rounding * abs(gained))
        if np.count_nonzero(smooth & ~agrees) > 64:
            raise Inconsistent
        # A narrow range of values gives every part of the panel its relative accuracy.
        even = values.max(axis=1) <= 1e4 * values.min(axis=1)
        resolved = smooth & agrees & even
        size = np.fmax(np.where(np.isfinite(mass), abs(mass), 0), np.where(inside, gained, 0))
        at_pole = (size < 1e-18) & ((left == 0) | (right == 0)) & ~(values[:, 0] < values[:, -1])
        negligible = size < np.where(inside, 1e-32, 1e-290)
        final = ~resolved & (negligible | at_pole | _too_narrow(left, right))
        series[final] = np.where(gained > 1e-14, gained, size)[final, None] * _FLAT
        # Beside a pole away from zero the nodes run out of digits before the masses do.
        blurred = resolved & inside & (rounding * mass > 1e-14) & (gained > 0)
        series[blurred] *= (gained / mass)[blurred, None]
        return _Fit(series, error, resolved | final)

    return _halve(fit, edges)


def from_distribution(cdf: Curve, edges: np.ndarray) -> tuple:
    """Panel edges (P + 1,) and series (P, m), by differentiating `cdf`."""

    def fit(left: np.ndarray, right: np.ndarray, before: np.ndarray) -> _Fit:
        start, stop = cdf(left), cdf(right)
        gained = np.maximum(stop - start, 0)
        values = _sample(cdf, left, right) - start[:, None]
        integral = values @ _TO_SERIES
        error = abs(integral[:, -3:]).max(axis=1)
        rounding = _EPS * (stop + gained * np.maximum(abs(left), abs(right)) / (right - left))
        smooth = (error < 2 * rounding) | ((error < 1e-13) & (error > before / 1.5))
        integral[abs(integral) < rounding[:, None]] = 0
        series = np.pad(chebyshev.chebder(integral, axis=1), ((0, 0), (0, 1)))
        density = series @ chebyshev.chebvander(_POINTS, _SIZE - 1).T
        even = density.max(axis=1) <= 1e3 * density.min(axis=1)
        flat = (gained < 1e-18 + 1e3 * _EPS * stop) | _too_narrow(left, right)
        series[flat] = _FLAT
        series *= (gained / (series @ _INTEGRALS))[:, None]
        return _Fit(series, error, flat | (smooth & even & np.isfinite(series).all(axis=1)))

    return _halve(fit, edges)


def masses(series: np.ndarray) -> np.ndarray:
    """The panels' masses, (P,)."""
    return series @ _INTEGRALS[: series.shape[1]]


def _halve(fit: Callable[..., _Fit], edges: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    left, right = edges[:-1], edges[1:]
    before = np.full(len(left), np.inf)
    starts, parts, count = [], [], 0
    while len(left):
        series, error, accepted = fit(left, right, before)
        starts.append(left[accepted])
        parts.append(series[accepted])
        count += len(left)
        if count > _MOST_PANELS:
            raise Inconsistent
        left, right, before = left[~accepted], right[~accepted], np.tile(error[~accepted], 2)
        middle = (left + right) / 2
        left, right = np.r_[left, middle], np.r_[middle, right]
    order = np.argsort(np.concatenate(starts))
    series = np.concatenate(parts)[order]
    if not np.isfinite(series).all() or np.any(masses(series) < 0):
        raise Inconsistent
    series[abs(series) < 4 * _EPS * series[:, :1]] = 0
    used = 1 + np.flatnonzero(series.any(axis=0)).max(initial=0)
    return np.r_[np.concatenate(starts)[order], edges[-1]], series[:, :used]


def _sample(curve: Curve, left: np.ndarray, right: np.ndarray) -> np.ndarray:
    left, right = left[:, None], right[:, None]
    nodes = left + (right - left) * (_POINTS + 1) / 2
    nodes = np.clip(nodes, np.nextafter(left, right), np.nextafter(right, left))
    return curve(nodes.ravel()).reshape(nodes.shape)


def _too_narrow(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    return right - left < 256 * _EPS * np.maximum(abs(left), abs(right)) + 1e-280
