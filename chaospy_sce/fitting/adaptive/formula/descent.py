"""Least squares for all of a formula's parameters at once, by Levenberg and Marquardt."""

import math
from contextlib import suppress

import numpy as np

from chaospy_sce.fitting.adaptive.formula.knot import SHAPE_LIMITS, Knot
from chaospy_sce.fitting.adaptive.formula.runs import Runs
from chaospy_sce.fitting.adaptive.formula.tree import Factor, Node, Sum, bind, walk

EXACT = 1e-22  # a mean squared residual that is all rounding


def descend(root: Sum, runs: Runs, steps: int, tolerance: float = 1e-3) -> None:
    """Improve `root` in place, until a step gains less than the fraction `tolerance`."""
    nodes = list(walk(root))
    theta = bind(nodes)
    lower, upper, stride = _limits(nodes, len(theta))
    jumps = [
        (node, knot)
        for node in nodes
        if isinstance(node, Factor)
        for knot in node.knots
        if knot.jumps
    ]
    jacobian, ones = np.empty((len(theta), runs.count)), np.ones(runs.count)
    residual = runs.y - root.forward(runs)
    damping = 1e-7
    for step in range(steps):
        runs.work += pass_cost(len(nodes), len(theta), runs.count)
        root.backward(ones, jacobian)
        if step % 3 == 0 and any([_hop(factor, knot, residual) for factor, knot in jumps]):
            residual = runs.y - root.forward(runs)
            root.backward(ones, jacobian)
        loss = residual @ residual
        if not EXACT * runs.count < loss < np.inf:
            return
        gram = jacobian @ jacobian.T
        # A knot with small coefficients has a short column, which alone would allow a wild step.
        scale = np.sqrt(gram.diagonal() + loss / stride**2 + 1e-12)
        gram /= np.outer(scale, scale)
        gradient, previous = jacobian @ residual / scale, theta.copy()
        for _ in range(7):
            # SciPy's solvers have their own BLAS threads, which would fight with NumPy's here.
            with suppress(np.linalg.LinAlgError):
                change = np.linalg.solve(gram + damping * np.eye(len(theta)), gradient)
                theta[:] = np.clip(previous + (change / scale).clip(-stride, stride), lower, upper)
                residual = runs.y - root.forward(runs)
                if residual @ residual < loss:
                    break
            runs.work += pass_cost(len(nodes), len(theta), runs.count) / 3
            damping = max(damping * 20, 1e-9)
        else:
            theta[:] = previous
            return
        if residual @ residual > (1 - tolerance) * loss and (step or damping < 1e-5):
            return
        damping = max(damping / 12, 1e-14)


def pass_cost(nodes: int, parameters: int, count: int) -> float:
    """The work of evaluating a formula and its derivatives, and solving for one step."""
    return 6e-5 + nodes * (1.5e-5 + 8e-9 * count) + parameters * count * (2e-9 + 3e-11 * parameters)


def _limits(nodes: list[Node], size: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Bounds on the parameters, and on their change in one step."""
    lower, upper, stride = np.full(size, -np.inf), np.full(size, np.inf), np.full(size, np.inf)
    for node in nodes:
        if isinstance(node, Knot):
            lower[node.start + 1], upper[node.start + 1] = SHAPE_LIMITS[node.kind]
            stride[node.start : node.start + 2] = 0.2, 1.0
    return lower, upper, stride


def _hop(factor: Factor, knot: Knot, residual: np.ndarray) -> bool:
    """Move a jump to the gap that fits best, and say whether it moved."""
    edges, losses = gap_losses(factor, knot, residual)
    here = np.searchsorted(edges, knot.theta[0]).clip(1, len(losses)) - 1
    best = losses.argmin()
    if losses[best] >= losses[here] - 1e-9 * (residual @ residual):
        return False
    place(knot, (edges[best] + edges[best + 1]) / 2)
    return True


def gap_losses(factor: Factor, knot: Knot, residual: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The sorted runs (G + 1,) near a jump, and the loss (G,) with the jump in each gap.

    The pieces on both sides stay as they are. The losses share an arbitrary offset.
    """
    order = np.argsort(factor.z, kind="stable")
    middle = np.searchsorted(factor.z[order], knot.theta[0])
    span = max(len(order) // 8, 4)
    near = order[max(middle - span, 0) : middle + span]
    z = factor.z[near]
    offset = z - knot.theta[0]
    rise = factor.weight[near] * sum(
        side * coefficient * (side * offset) ** power
        for (side, power), coefficient in zip(knot.atoms, knot.theta[2:])
    )
    if_left = residual[near] + rise * (offset >= 0)
    losses = np.cumsum(if_left**2 - (if_left - rise) ** 2)[:-1]
    return z, np.where(np.diff(z) > 0, losses, np.inf)


def place(knot: Knot, position: float) -> None:
    """Move a jump, and re-expand its polynomial pieces there as far as its atoms allow."""
    shift, old = position - knot.theta[0], knot.theta[2:].copy()
    knot.theta[0] = position
    for row, (side, order) in enumerate(knot.atoms):
        for (other_side, power), coefficient in zip(knot.atoms, old):
            if other_side == side and power > order:
                knot.theta[2 + row] += (
                    coefficient * math.comb(power, order) * (side * shift) ** (power - order)
                )
