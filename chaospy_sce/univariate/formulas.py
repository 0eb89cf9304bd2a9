"""Read the density, or the point masses, of a peeled chaospy distribution."""

from typing import Any

import chaospy
import numpy as np
from scipy import stats

from chaospy_sce import limits
from chaospy_sce.univariate.law import DiscreteLaw
from chaospy_sce.univariate.panels import Curve
from chaospy_sce.univariate.tabulation import Formulas


def signature(core: Any) -> tuple | None:
    """A key that only equal laws share, or None if the law's parameters do not tell it."""
    if not _is_shipped(core):
        return None
    return type(core), tuple((name, value.item()) for name, value in core._parameters.items())


def is_discrete(core: Any) -> bool:
    """Whether all of the law's mass lies on the integers."""
    if isinstance(core, chaospy.ScipyStatsDist):
        return isinstance(core.distribution.dist, stats.rv_discrete)
    if isinstance(core, chaospy.OperatorDistribution) and _holds_discrete(core):
        raise ValueError("it is a nonlinear function of a discrete law; apply that in the model")
    return bool(core.interpret_as_integer)


def point_masses(core: Any, window: tuple[float, float]) -> DiscreteLaw:
    """The law of a discrete `core` within `window`."""
    if isinstance(core, chaospy.ScipyStatsDist):
        frozen = core.distribution
        lower, upper = frozen.support()
        # Endless tails are followed well past chaospy's cut, for the high moments.
        cut = frozen.interval(1 - 1e-14)
        span = 20 * (cut[1] - cut[0] + 1)
        lower, upper = max(lower, cut[0] - span), min(upper, cut[1] + span)
        points = _integers(lower, upper, window)
        masses = frozen.pmf(points)
        if points[-1] < window[1] - 1 and frozen.pmf(points[-1] + 1) > 1e-60:
            raise ValueError("its tail is too heavy to sum; bound it with chaospy.Trunc")
    else:
        points = _integers(core.lower[0], core.upper[0], window)
        masses = np.diff(core.fwd(np.r_[points - 0.5, points[-1] + 0.5]))
        # `pdf` may be scaled wrongly, but it keeps its digits in the upper tail.
        with np.errstate(all="ignore"):
            sharper = core.pdf(points, allow_approx=True)
            sharper = sharper * masses.sum() / sharper.sum()
        if np.allclose(sharper, masses, rtol=0, atol=1e-12):
            masses = sharper
    if not masses.sum() > 0:
        raise ValueError("it has no mass between its bounds")
    held = masses > 1e-60
    return DiscreteLaw(
        points[0] - 0.5, points[-1] + 0.5, 0.0, points[held], masses[held] / masses.sum()
    )


def formulas(core: Any, window: tuple[float, float]) -> Formulas:
    """The formulas of a continuous `core` within `window`."""
    with np.errstate(all="ignore"):
        stated = float(core.lower[0]), float(core.upper[0])
    exact = [bool(window[0] > stated[0]), bool(window[1] < stated[1])]
    if _is_shipped(core):
        # The private formulas go on where the public ones are cut off.
        cdf, pdf = (_curve(method, **core._parameters) for method in (core._cdf, core._pdf))
        given = {abs(value.item()) for value in core._parameters.values()}
        exact = [known or abs(end) in given for known, end in zip(exact, stated)]
        reach = [-np.inf, np.inf]
    elif isinstance(core, chaospy.ScipyStatsDist):
        cdf, pdf = _curve(core.distribution.cdf), _curve(core.distribution.pdf)
        reach = [float(end) for end in core.distribution.support()]
        stated = tuple(np.where(np.isfinite(reach), reach, stated))
    else:
        cdf, pdf, reach = _curve(core.fwd), _curve(core.pdf, allow_approx=False), list(stated)
    try:
        with np.errstate(all="ignore"):
            pdf(np.clip([1.0], *stated))
    except chaospy.UnsupportedFeature:
        has_density = False
    else:
        has_density = True
    bounds = max(stated[0], window[0]), min(stated[1], window[1])
    reached = max(reach[0], window[0]), min(reach[1], window[1])

    def mended(x: np.ndarray) -> np.ndarray:
        # A triangle with its mode on the upper bound answers 0 there.
        values = cdf(x)
        return np.where((x == stated[1]) & ~(values > 0), 1, values)

    return Formulas(mended, pdf if has_density else None, bounds, reached, (exact[0], exact[1]))


def _curve(method: Any, **parameters: Any) -> Curve:
    def curve(x: np.ndarray) -> np.ndarray:
        # A kernel density estimate makes an array of points times samples.
        pieces = np.array_split(x, len(x) // 512 + 1)
        return np.concatenate(
            [np.broadcast_to(method(piece, **parameters), piece.shape) for piece in pieces],
            dtype=float,
        )

    return curve


def _is_shipped(core: Any) -> bool:
    return (
        type(core).__module__.startswith("chaospy.distributions.collection.")
        and isinstance(core, chaospy.SimpleDistribution)
        and all(isinstance(value, np.ndarray) for value in core._parameters.values())
    )


def _holds_discrete(dist: Any) -> bool:
    parts = [*dist._parameters.values(), getattr(dist, "_dist", None)]
    inner = (part for part in parts if isinstance(part, chaospy.Distribution))
    return bool(dist.interpret_as_integer) or any(map(_holds_discrete, inner))


def _integers(lower: float, upper: float, window: tuple[float, float]) -> np.ndarray:
    first, last = np.ceil(max(lower, window[0])), np.floor(min(upper, window[1]))
    limits.require(
        last - first + 1, limits.DISCRETE_POINTS, "points of a discrete law", "use a continuous law"
    )
    if last < first:
        raise ValueError("it has no point between its bounds")
    return np.arange(first, last + 1)
