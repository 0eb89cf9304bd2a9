"""Moves that add several jumps to a factor at once.

A line through a staircase leaves a sawtooth, of which no single jump explains much.
"""

from functools import partial
from typing import Any

import numpy as np

from chaospy_sce.fitting.adaptive.formula.fit import Fit
from chaospy_sce.fitting.adaptive.formula.knot import Knot
from chaospy_sce.fitting.adaptive.formula.moves import Move, merit, unexplained
from chaospy_sce.fitting.adaptive.formula.tree import Factor, Sum

MOST_JUMPS = 8
SIGNIFICANT = 14.0  # a squared step in the residual, over its variance


def stairs(fit: Fit) -> list[Move]:
    """For each factor, the jumps at the clearest steps in the residual."""
    moves = []
    for number, factor in enumerate(fit.nodes):
        if not isinstance(factor, Factor):
            continue
        positions = _steps(fit, factor)
        if len(positions):
            rows = unexplained(fit, (factor.z >= positions[:, None]) * factor.weight)
            gains = np.cumsum((fit.residual @ np.linalg.qr(rows.T)[0]) ** 2)
            merits = merit(fit, gains, 1 + np.arange(1, len(gains) + 1))
            edit = partial(_add, number, positions[: merits.argmax() + 1])
            index = None if isinstance(factor.argument, Sum) else factor.argument
            moves.append(Move(float(merits.max()), edit, index))
    return moves


def _steps(fit: Fit, factor: Factor) -> np.ndarray:
    """The gaps across which the local mean of the residual changes most, the clearest first."""
    count = fit.runs.count
    fit.runs.work += 8e-5 + 8e-8 * count
    order, window = np.argsort(factor.z, kind="stable"), max(count // 16, 2)
    z, weight = factor.z[order], factor.weight[order]
    pulls = np.r_[0, np.cumsum(weight * fit.residual[order])]
    masses = np.r_[0, np.cumsum(weight**2)]
    cuts = np.arange(3, count - 2)
    before, after = (cuts - window).clip(0), (cuts + window).clip(max=count)
    tiny = 1e-9 * masses[-1] + 1e-300
    left, right = masses[cuts] - masses[before] + tiny, masses[after] - masses[cuts] + tiny
    rise = (pulls[after] - pulls[cuts]) / right - (pulls[cuts] - pulls[before]) / left
    strength = rise**2 / (1 / left + 1 / right) * count / fit.loss * (z[cuts] > z[cuts - 1])
    positions: list[float] = []
    while len(positions) < MOST_JUMPS and strength.max(initial=0) > SIGNIFICANT:
        cut = cuts[strength.argmax()]
        positions.append((z[cut - 1] + z[cut]) / 2)
        strength[abs(cuts - cut) <= window] = 0
    return np.array(positions)


def _add(number: int, positions: np.ndarray, nodes: list[Any]) -> None:
    factor = nodes[number]
    for position in positions:
        # An index can only be turned by the slope of a front, which a jump does not have.
        if isinstance(factor.argument, Sum):
            factor.knots.append(Knot("front", [(1, 0)], [position, -4.5, 0]))
        else:
            factor.knots.append(Knot("sharp", [(1, 0)], [position, 0, 0]))
