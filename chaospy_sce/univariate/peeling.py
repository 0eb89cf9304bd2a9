"""Take the shifts, scales and truncations off a chaospy distribution.

What is left is a law in its own natural units. Tabulating that one makes the user's units
irrelevant, and lets all normal inputs, say, share one table. This module and `formulas` are the
only ones that read the private attributes of chaospy's distributions.
"""

from dataclasses import dataclass, replace
from typing import Any

import chaospy
import numpy as np
from chaospy.distributions.collection.normal import normal
from chaospy.distributions.collection.trunc_normal import trunc_normal


@dataclass(frozen=True)
class Peeled:
    """The law of `shift + scale * core`, where `core` is restricted to `window`."""

    core: Any
    shift: float = 0.0
    scale: float = 1.0
    window: tuple[float, float] = (-np.inf, np.inf)

    def moved(self, shift: Any, scale: Any) -> "Peeled":
        """The law of `shift + scale * self`."""
        shift, scale = _number(shift), _number(scale)
        if not (np.isfinite(shift) and np.isfinite(scale) and scale):
            raise ValueError(f"it has the shift {shift:g} and the scale {scale:g}")
        return replace(self, shift=shift + scale * self.shift, scale=scale * self.scale)

    def cut(self, lower: Any, upper: Any) -> "Peeled":
        """This law, restricted to [lower, upper]."""
        low, high = sorted((_number(end) - self.shift) / self.scale for end in (lower, upper))
        return replace(self, window=(max(low, self.window[0]), min(high, self.window[1])))


def require_independent(dist: Any) -> None:
    """Refuse anything but a chaospy distribution with independent inputs."""
    if not isinstance(dist, chaospy.Distribution):
        raise TypeError(f"dist must be a chaospy distribution, got {type(dist).__name__}")
    sources = [_source(dist, index) for index in range(len(dist))]
    if None in sources or len(set(sources)) < len(sources):
        raise _dependence()


def _source(dist: Any, index: int) -> Any:
    """The one random source behind an input, or None if it has several."""
    if isinstance(dist, chaospy.J):
        inner, owner = dist._owners[index]
        return _source(owner, inner)
    if len(dist._dependencies[index]) == 1:
        return next(iter(dist._dependencies[index]))
    return (id(dist), index) if _is_diagonal_normal(dist) else None


def _is_diagonal_normal(dist: Any) -> bool:
    """chaospy flags these as dependent."""
    return (
        isinstance(dist, chaospy.MvNormal)
        and not isinstance(dist._parameters["mean"], chaospy.Distribution)
        and np.count_nonzero(dist._covariance) == len(dist)
    )


def _dependence() -> Exception:
    return chaospy.StochasticallyDependentError(
        "splines need independent inputs; build them on independent ones and map the nodes with "
        "the Rosenblatt transform, dist.inv(independent.fwd(nodes)), as docs/distributions.md shows"
    )


def peel(dist: Any, index: int) -> Peeled:
    """The law of one input of `dist`."""

    def parameter(name: str) -> Any:
        value = dist._parameters[name]
        return value if isinstance(value, chaospy.Distribution) else _entry(value, index)

    def inner(wrapped: Any) -> Peeled:
        return peel(wrapped, index if len(wrapped) > 1 else 0)

    if isinstance(dist, chaospy.J):
        return peel(dist._owners[index][1], dist._owners[index][0])
    if isinstance(dist, chaospy.ItemDistribution):
        return peel(dist._parameters["parent"], int(dist._parameters["index"]))
    if _is_diagonal_normal(dist):
        return Peeled(normal()).moved(parameter("mean"), dist._covariance[index, index] ** 0.5)
    if isinstance(dist, chaospy.ShiftScaleDistribution):
        return inner(dist._dist).moved(parameter("shift"), parameter("scale"))
    if isinstance(dist, chaospy.LowerUpperDistribution):
        moves = dist.get_parameters(0, {})
        return inner(dist._dist).moved(moves["shift"], moves["scale"])
    if isinstance(dist, chaospy.Negative):
        return inner(parameter("left")).moved(0, -1)
    if isinstance(dist, chaospy.Add | chaospy.Multiply):
        wrapped, number = parameter("left"), parameter("right")
        if isinstance(number, chaospy.Distribution):
            wrapped, number = number, wrapped
        return inner(wrapped).moved(
            *((number, 1) if isinstance(dist, chaospy.Add) else (0, number))
        )
    if isinstance(dist, chaospy.Trunc):
        # An end that the user left out holds the inner law's bound, which is no truncation.
        lower, upper = parameter("lower"), parameter("upper")
        return inner(dist._dist).cut(
            -np.inf if _number(lower) == _entry(dist._dist.lower, index) else lower,
            np.inf if _number(upper) == _entry(dist._dist.upper, index) else upper,
        )
    if isinstance(dist, trunc_normal):
        moved = Peeled(normal()).moved(parameter("mu"), parameter("sigma"))
        return moved.cut(parameter("a"), parameter("b"))
    return Peeled(dist if len(dist) == 1 else dist[index])


def _entry(values: Any, index: int) -> Any:
    values = np.ravel(values)
    return values[index if len(values) > 1 else 0]


def _number(value: Any) -> float:
    if isinstance(value, chaospy.Distribution):
        raise _dependence()
    return float(np.ravel(value)[0])
