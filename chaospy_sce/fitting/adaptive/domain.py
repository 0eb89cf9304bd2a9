"""The inputs' laws, seen in a scaled coordinate z that puts the runs in [-1, 1]."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from chaospy_sce.univariate.law import Law

PROBES = 4096
LONG_TAIL = 4.0  # the 99.9% point over the 84% point, from the median; 3.1 for a normal law


@dataclass(frozen=True)
class Axis:
    """z = (u - centre) / half, where u is the input's offset from `anchor`.

    With a `knee`, u is asinh(offset / knee) instead, which is like a logarithm in a long tail.
    """

    anchor: float
    knee: float = 0.0
    centre: float = 0.0
    half: float = 1.0

    def fitted(self, x: np.ndarray) -> "Axis":
        """The axis of the same kind that puts the runs `x` (K,) in [-1, 1]."""
        u = Axis(self.anchor, self.knee).scaled(x)
        return Axis(self.anchor, self.knee, (u.min() + u.max()) / 2, np.ptp(u) / 2 or 1.0)

    def scaled(self, x: np.ndarray, origin: float = 0.0) -> np.ndarray:
        """z for the offsets `x` from `origin`."""
        u = x + (origin - self.anchor)
        return ((np.arcsinh(u / self.knee) if self.knee else u) - self.centre) / self.half

    def unscaled(self, z: np.ndarray) -> np.ndarray:
        """The input in the user's units."""
        u = self.centre + self.half * z
        return self.anchor + (self.knee * np.sinh(u) if self.knee else u)


@dataclass(frozen=True, eq=False)
class Domain:
    """Each input's law and axis."""

    laws: tuple[Law, ...]
    axes: tuple[Axis, ...]

    def scale(self, x: np.ndarray) -> np.ndarray:
        """z for the points `x` (D, K)."""
        return np.array([axis.scaled(row) for axis, row in zip(self.axes, x)])

    @cached_property
    def points(self) -> np.ndarray:
        """A Latin hypercube (D, PROBES) in the user's units, for looking between the runs."""
        generator = np.random.default_rng(0)
        levels = (np.arange(PROBES) + 0.5) / PROBES
        points = {law: law.points_at(levels) for law in set(self.laws)}
        return np.array([generator.permutation(points[law]) for law in self.laws])

    @cached_property
    def probes(self) -> np.ndarray:
        """`points` in z."""
        return self.scale(self.points)


def domains(laws: tuple[Law, ...], x: np.ndarray) -> list[Domain]:
    """The plain domain of the runs `x` (D, K), and one with its long tails drawn in, if any."""
    plain = tuple(Axis(law.origin).fitted(row) for law, row in zip(laws, x))
    bent = {law: _bent(law) for law in set(laws)}
    tamed = tuple(bent[law].fitted(row) for law, row in zip(laws, x))
    return [Domain(laws, axes) for axes in dict.fromkeys([plain, tamed])]


def _bent(law: Law) -> Axis:
    levels = np.array([0.001, 0.02, 0.16, 0.5, 0.84, 0.98, 0.999])
    least, low, left, median, right, high, most = law.quantiles(levels)
    long_left = median - least > LONG_TAIL * (median - left)
    long_right = most - median > LONG_TAIL * (right - median)
    if law.discrete or not (long_left or long_right) or not left < right:
        return Axis(law.origin)
    if not long_left and 0 < low - law.lower < 3 * (right - left):
        return Axis(law.lower, max((low - law.lower) / 2, (median - law.lower) / 100))
    if not long_right and 0 < law.upper - high < 3 * (right - left):
        return Axis(law.upper, max((law.upper - high) / 2, (law.upper - median) / 100))
    return Axis(median, (right - left) / 2)
