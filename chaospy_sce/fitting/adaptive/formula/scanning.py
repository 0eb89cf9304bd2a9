"""The best small function of one variable to add under a weight: a low polynomial or a knot."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.special import expit

from chaospy_sce.fitting.adaptive.formula.fit import Fit
from chaospy_sce.fitting.adaptive.formula.knot import Kind, Knot
from chaospy_sce.fitting.adaptive.formula.moves import merit
from chaospy_sce.fitting.adaptive.formula.runs import legendre_rows
from chaospy_sce.fitting.adaptive.formula.tree import Factor

POSITIONS = 20
DEGREES = 4
# The columns at each position: a gate's kind, its side and its order.
ATOMS: list[tuple[Kind, int, int]] = [
    ("sharp", 1, 0),
    ("sharp", 1, 1),
    ("sharp", -1, 1),
    ("sharp", 1, 2),
    ("sharp", 1, 3),
    ("front", 1, 0),
    ("cusp", 1, 0),
    ("cusp", -1, 0),
]
# The groups tried at each position: atoms, polynomial degrees, and the cost in parameters.
GROUPS = [
    ((0,), (), 3.0),
    ((1,), (), 2.5),
    ((2,), (), 2.5),
    ((1, 2), (), 3.0),
    ((3,), (), 4.0),
    ((4,), (), 4.5),
    ((5,), (), 5.0),
    ((6,), (), 3.5),
    ((7,), (), 3.5),
    ((6, 7), (), 4.5),
    ((0, 1), (), 4.0),
    ((1, 3), (), 3.5),
    ((0,), (1,), 4.0),
    ((1, 2), (2,), 4.0),
]
POLYNOMIALS = [(1,), (2,), (1, 2), (1, 2, 3), (2, 4)]
WIDTH = 3


@dataclass(frozen=True)
class Addition:
    """Polynomial coefficients by degree, and perhaps a knot."""

    merit: float
    polynomial: dict[int, float]
    knot: Knot | None

    def add_to(self, factor: Factor) -> None:
        for degree, coefficient in self.polynomial.items():
            if degree in factor.degrees:
                factor.theta[factor.degrees.index(degree)] += coefficient
            else:
                factor.add(degree, coefficient)
        if self.knot:
            factor.knots.append(self.knot.copy())


def scan(
    fit: Fit, weight: np.ndarray, z: np.ndarray, top: int, known: list[float], jumps: bool
) -> list[Addition]:
    """The best polynomial and the best knot in `z` (K,), when multiplied by `weight` (K,).

    Args:
        fit: The formula whose residual is to be explained.
        weight: The derivative of the formula with respect to the new function.
        z: The variable, an input or an index.
        top: The highest degree allowed.
        known: Positions to try besides an even spread.
        jumps: Whether a discontinuity is allowed; a steep front stands in for it otherwise.
    """
    positions, width = _positions(z, weight, fit.residual, known)
    offset = z - positions[:, None]
    rows = np.empty((2 + DEGREES + len(ATOMS) * len(positions), len(z)))
    rows[: DEGREES + 1], rows[-1] = legendre_rows(z, DEGREES), 0
    gates = rows[DEGREES + 1 : -1].reshape(len(ATOMS), -1, len(z))
    step, right, left, square, cube, front = gates[:6]
    step[:] = (offset >= 0) if jumps else expit(offset * (4 / width))
    np.maximum(offset, 0, out=right)
    np.subtract(right, offset, out=left)
    np.multiply(right, right, out=square)
    np.multiply(square, right, out=cube)
    front[:] = expit(offset / width)
    np.sqrt(gates[1:3], out=gates[6:])
    rows *= weight
    fit.runs.work += 6e-4 + rows.size * (8e-9 + 5e-11 * len(fit.basis))

    inside = rows @ fit.basis.T
    gram = rows @ rows.T
    ridge = 1e-10 * gram.diagonal() + 1e-200
    gram += np.diag(ridge) - inside @ inside.T
    products = rows @ fit.residual - inside @ (fit.basis @ fit.residual)
    members, costs, degrees = _layout(len(positions))
    systems = gram[members[:, :, None], members[:, None, :]] + 1e-200 * np.eye(WIDTH + 1)
    solutions = np.linalg.solve(systems, products[members][..., None])[..., 0]
    merits = merit(fit, np.sum(solutions * products[members], axis=1), costs)
    merits[degrees > top] = -np.inf

    found, split = [], len(POLYNOMIALS)
    winners = [merits[:split].argmax()]
    if len(positions):
        winners.append(split + merits[split:].argmax())
    for best in winners:
        polynomial, knot = {}, None
        for member, coefficient in zip(members[best], solutions[best]):
            if member <= DEGREES:
                polynomial[int(member)] = coefficient
            elif member < len(rows) - 1:
                atom, place = divmod(member - DEGREES - 1, len(positions))
                kind, side, order = ATOMS[atom]
                shape = {"sharp": 0.0, "cusp": 0.5, "front": np.log(width)}[kind]
                if knot is None and atom == 0 and not jumps:
                    kind, shape = "front", np.log(width / 4)
                knot = knot or Knot(kind, [], [positions[place], shape])
                knot.add((side, order), coefficient)
        found.append(Addition(float(merits[best]), polynomial, knot))
    return found


def _positions(
    z: np.ndarray, weight: np.ndarray, residual: np.ndarray, known: list[float]
) -> tuple[np.ndarray, float]:
    """Midpoints of gaps between the runs that count, and a width for fronts."""
    counts = abs(weight) > 1e-3 * abs(weight).max()
    distinct = np.unique(z[counts])
    if len(distinct) < 4:
        return np.empty(0), 1.0
    gaps = np.linspace(0, len(distinct) - 2, POSITIONS + 2)[1:-1].round().astype(int)
    # An unfitted kink or jump leaves its largest residuals right beside it.
    worst = z[counts][np.argsort(-abs(residual[counts]), kind="stable")[:2]]
    beside = np.searchsorted(distinct, worst)
    gaps = np.unique(np.concatenate([gaps, beside, beside - 1]).clip(0, len(distinct) - 2))
    positions = np.concatenate([known[:6], (distinct[gaps] + distinct[gaps + 1]) / 2])
    return positions, max((distinct[-1] - distinct[0]) / (2 * POSITIONS), 1e-4)


@cache
def _layout(count: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each group's columns (padded with the zero column), its cost and its highest degree."""
    blank = DEGREES + 1 + len(ATOMS) * count
    groups = [(list(degrees), float(len(degrees)), max(degrees)) for degrees in POLYNOMIALS]
    for atoms, degrees, cost in GROUPS:
        top = max([*degrees, *(ATOMS[atom][2] for atom in atoms)])
        for place in range(count):
            columns = [DEGREES + 1 + atom * count + place for atom in atoms]
            groups.append(([*columns, *degrees], cost, top))
    members = [[0, *columns] + [blank] * (WIDTH - len(columns)) for columns, _, _ in groups]
    return np.array(members), np.array([g[1] for g in groups]), np.array([g[2] for g in groups])
