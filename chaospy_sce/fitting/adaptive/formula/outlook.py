"""Errors of a formula with an index or envelope that its residuals cannot show."""

import numpy as np

from chaospy_sce.fitting.adaptive.formula.fit import Fit
from chaospy_sce.fitting.adaptive.formula.knot import Knot
from chaospy_sce.fitting.adaptive.formula.tree import (
    Envelope,
    Factor,
    Sum,
    inputs_of,
    is_nested,
    walk,
)


def handicap(fit: Fit) -> float:
    """What to add to a formula's error when ranking it.

    Only a part of the boundary error counts. Rivals that imitate the same step without showing
    one make that error too, and must not win by hiding it.
    """
    return conversion_error(fit) + boundary_error(fit) / 100 if np.isfinite(fit.error) else 0.0


def conversion_error(fit: Fit) -> float:
    """A rough size of the error made in turning the formula into a tensor-product spline."""
    error = 0.0
    for node in filter(is_nested, fit.nodes):
        knots = node.knots if isinstance(node, Factor) else []
        creased = isinstance(node, Envelope) or any(map(_creases, knots))
        error = max(error, 10.0 ** (min(len(inputs_of(node)), 5) - 11) if creased else 1e-12)
    return error


def _creases(knot: Knot) -> bool:
    return knot.kind != "front" and min(order for _, order in knot.atoms) <= 1


def boundary_error(fit: Fit) -> float:
    """The error from steps in an index, whose place the runs only bracket.

    A boundary with n parameters that sorts K runs correctly misplaces about n / 2K of new ones.
    """
    error = 0.0
    for node in fit.nodes:
        if isinstance(node, Factor) and isinstance(node.argument, Sum) and node.knots:
            parameters = sum(len(part.theta) for part in walk(node.argument))
            heights = _step_heights(node, fit.runs.count // 5)
            if len(heights):
                share = (parameters + len(heights) - 2) / (2 * fit.runs.count)
                error += share * np.mean(heights**2)
    return float(error)


def _step_heights(factor: Factor, cells: int) -> np.ndarray:
    """The rises within two cells of the index that dwarf those in the cells on either side."""
    z = np.linspace(factor.z.min(), factor.z.max(), max(cells, 8))
    twin = Factor(0, factor.degrees, factor.theta, factor.knots)
    rises = abs(np.diff(twin.at(z)))
    pairs = rises[1:-2] + rises[2:-1]
    steep = np.flatnonzero(pairs > 8 * (rises[:-3] + rises[3:]) + 1e-9)
    heights = []
    for cell in steep[np.diff(steep, prepend=-2) > 1]:
        near = np.argsort(abs(factor.z - z[cell + 2]), kind="stable")[:12]
        heights.append(pairs[cell] * np.sqrt(np.mean(factor.weight[near] ** 2)))
    return np.array(heights)
