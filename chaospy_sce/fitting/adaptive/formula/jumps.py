"""Placing each jump in the middle of the range that the runs leave open for it."""

import numpy as np

from chaospy_sce.fitting.adaptive.formula.descent import place
from chaospy_sce.fitting.adaptive.formula.fit import Fit
from chaospy_sce.fitting.adaptive.formula.knot import Knot
from chaospy_sce.fitting.adaptive.formula.simplifying import complete
from chaospy_sce.fitting.adaptive.formula.tree import Factor, Sum, walk

WINDOW = 40  # gaps between runs that are tried on each side of a jump
TOGETHER = 8  # jumps this few gaps apart may be one jump that several factors share


def centred(fit: Fit) -> tuple[Sum, float]:
    """A copy of the formula with centred jumps, and the error that their doubt adds.

    The runs cannot show that error: a formula may fit them all with its jump anywhere in a gap.
    """
    root, doubt = fit.root.copy(), 0.0
    by_input: dict[int, list[Knot]] = {}
    for node in walk(root):
        if isinstance(node, Factor) and not isinstance(node.argument, Sum):
            by_input.setdefault(node.argument, []).extend(k for k in node.knots if k.jumps)
    for index, knots in by_input.items():
        edges = np.unique(fit.runs.z[index])
        knots.sort(key=lambda knot: knot.theta[0])
        gaps = np.searchsorted(edges, [knot.theta[0] for knot in knots])
        for members in np.split(
            np.arange(len(knots)), 1 + np.flatnonzero(np.diff(gaps) > TOGETHER)
        ):
            group = [knots[member] for member in members]
            shared = _centre(root, fit, group, edges) if group else 0.0
            if shared is None:
                shared = sum(_centre(root, fit, [knot], edges) or 0.0 for knot in group)
            doubt += shared
    return root, doubt


def _centre(root: Sum, fit: Fit, knots: list[Knot], edges: np.ndarray) -> float | None:
    """Move `knots` to their common posterior median; None if no common place fits the runs."""
    runs = fit.runs
    for knot in knots:
        complete(knot)
    start, before = [knot.theta.copy() for knot in knots], root.forward(runs)

    def moved(position: float) -> np.ndarray:
        for knot, theta in zip(knots, start):
            knot.theta = theta.copy()
            place(knot, position)
        return root.forward(runs)

    here = int(np.searchsorted(edges, start[0][0]))
    edges = edges[max(here - WINDOW, 0) : here + WINDOW]
    losses = np.array([np.sum((runs.y - moved(p)) ** 2) for p in (edges[1:] + edges[:-1]) / 2])
    noise = max(np.mean(fit.left_out**2), 1e-12)
    if not losses.min() < np.sum((runs.y - before) ** 2) + 6 * noise * len(knots):
        for knot, theta in zip(knots, start):
            knot.theta = theta
        return None
    belief = np.cumsum(np.r_[0, np.exp((losses.min() - losses) / (2 * noise)) * np.diff(edges)])
    low, middle, high = np.interp([0.25, 0.5, 0.75], belief / belief[-1], edges)
    # The mean squared height of the jump, per unit of the input, from the runs around it.
    density = np.mean((moved(edges[0]) - moved(edges[-1])) ** 2) / np.ptp(edges)
    moved(middle)
    return float(density * (high - low) / 2)
