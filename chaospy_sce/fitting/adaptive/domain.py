"""The inputs' laws, seen in the scaled coordinate z that puts the runs in [-1, 1]."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from chaospy_sce.univariate.law import DiscreteLaw, Law

PROBES = 4096


@dataclass(frozen=True, eq=False)
class Domain:
    """The laws, and the `centre` (D,) and `half` width (D,) of the runs in the user's units."""

    laws: tuple[Law, ...]
    centre: np.ndarray
    half: np.ndarray

    @classmethod
    def around(cls, laws: tuple[Law, ...], x: np.ndarray) -> "Domain":
        """The domain of the runs `x` (D, K)."""
        half = np.ptp(x, axis=1) / 2
        return cls(laws, x.min(axis=1) + half, np.where(half > 0, half, 1))

    def scale(self, x: np.ndarray) -> np.ndarray:
        """z for the points `x` (D, K)."""
        return (x - self.centre[:, None]) / self.half[:, None]

    def scaled(self, index: int, offsets: np.ndarray) -> np.ndarray:
        """z for offsets from the origin of one input's law."""
        return (offsets + (self.laws[index].origin - self.centre[index])) / self.half[index]

    def unscaled(self, index: int, z: np.ndarray) -> np.ndarray:
        """One input in the user's units."""
        return self.centre[index] + self.half[index] * z

    @cached_property
    def probes(self) -> np.ndarray:
        """A Latin hypercube (D, PROBES) in z, for looking between the runs."""
        generator = np.random.default_rng(0)
        levels = (np.arange(PROBES) + 0.5) / PROBES
        points = {law: _points(law, levels) for law in set(self.laws)}
        return self.scale(np.array([generator.permutation(points[law]) for law in self.laws]))


def _points(law: Law, levels: np.ndarray) -> np.ndarray:
    if isinstance(law, DiscreteLaw):
        return law.origin + law.points[np.searchsorted(np.cumsum(law.masses)[:-1], levels)]
    return law.quantiles(levels)
