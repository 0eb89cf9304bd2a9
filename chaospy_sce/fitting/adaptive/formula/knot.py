"""A free knot: the place where a factor changes, and the truncated powers that start there."""

from collections.abc import Iterable
from typing import Literal

import numpy as np
from scipy.special import expit

Kind = Literal["sharp", "cusp", "front"]
Atom = tuple[int, int]
"""The side of the knot (-1 or 1) on which a truncated power lives, and its order."""

SHAPE_LIMITS = {"sharp": (0.0, 0.0), "cusp": (0.1, 4.5), "front": (-10.0, 0.0)}


class Knot:
    """The sum over atoms of coefficient * gate(u) * u ** order, where u = side * (z - position).

    The gate is the unit step for a "sharp" knot, so an atom of order 0 is a jump and one of order
    1 a kink. For a "cusp" it is u ** shape on u > 0, as at a bifurcation. For a "front" it is a
    logistic step of width exp(shape). `theta` holds position, shape and the coefficients.
    """

    def __init__(self, kind: Kind, atoms: Iterable[Atom], theta: Iterable[float]) -> None:
        self.kind, self.atoms, self.theta = kind, list(atoms), np.array(theta, dtype=float)
        self.start = 0

    @property
    def jumps(self) -> bool:
        """Whether the factor is discontinuous here, so that no derivative locates the knot."""
        return self.kind == "sharp" and any(order == 0 for _, order in self.atoms)

    def copy(self) -> "Knot":
        return Knot(self.kind, self.atoms, self.theta)

    def rows(self, z: np.ndarray, atoms: list[Atom]) -> np.ndarray:
        """The given atoms at `z` (K,), without coefficients; shape (len(atoms), K)."""
        offset = z - self.theta[0]
        rows = np.empty((len(atoms), len(z)))
        powers: dict[int, list[np.ndarray]] = {}
        for row, (side, order) in enumerate(atoms):
            u = offset if side > 0 else -offset
            if side not in powers:
                powers[side] = [self._gate(u, side)]
            while len(powers[side]) <= order:
                powers[side].append(powers[side][-1] * u)
            rows[row] = powers[side][order]
        return rows

    def derivatives(self, z: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray | float]:
        """Derivatives with respect to `z` and to the shape, given this knot's own `rows`."""
        offset, coefficients = z - self.theta[0], self.theta[2:]
        offset[offset == 0] = 1e-300
        sides, orders = np.array(self.atoms).T
        if self.kind == "sharp":
            return (coefficients * orders) @ rows / offset, 0.0
        if self.kind == "cusp":
            slope = (coefficients * (orders + self.theta[1])) @ rows / offset
            return slope, coefficients @ rows * np.log(abs(offset))
        width = np.exp(self.theta[1])
        gate = expit(offset / width)
        right, left = (coefficients * (sides > 0)) @ rows, (coefficients * (sides < 0)) @ rows
        through_gate = (right * (1 - gate) - left * gate) / width
        return (coefficients * orders) @ rows / offset + through_gate, -offset * through_gate

    def add(self, atom: Atom, coefficient: float) -> None:
        self.atoms.append(atom)
        self.theta = np.append(self.theta, coefficient)

    def _gate(self, u: np.ndarray, side: int) -> np.ndarray:
        if self.kind == "sharp":
            return u >= 0 if side > 0 else u > 0
        if self.kind == "cusp":
            return np.maximum(u, 0) ** self.theta[1]
        return expit(u * np.exp(-self.theta[1]))
