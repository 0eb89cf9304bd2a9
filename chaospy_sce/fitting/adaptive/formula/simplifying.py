"""Replacing parts of a formula by plainer ones that fit the runs as well."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.polynomial import Legendre, Polynomial

from chaospy_sce.fitting.adaptive.formula.descent import place
from chaospy_sce.fitting.adaptive.formula.fit import Fit
from chaospy_sce.fitting.adaptive.formula.knot import Knot
from chaospy_sce.fitting.adaptive.formula.tree import Factor, Sum, is_nested, walk

HARMLESS = 1e-13  # no error below this can justify a rougher knot


def simplify(fit: Fit) -> Fit:
    """Prefer a kink to a jump, a sharp knot to a cusp or front, and an input to an index."""
    for _ in range(len(fit.nodes)):
        for root in _plainer(fit):
            trial = Fit(root, fit.runs, 10)
            if trial.score < fit.score + 2 or trial.error < HARMLESS:
                fit = trial
                break
        else:
            break
    return fit


def _plainer(fit: Fit) -> Iterator[Sum]:
    for number, node in enumerate(fit.nodes):
        changes: list[tuple[Callable[[Any, int], bool], int]] = []
        if isinstance(node, Factor):
            changes = [
                (_smooth, k)
                for k, knot in enumerate(node.knots)
                if knot.jumps or knot.kind != "sharp"
            ]
            changes += [(_unwrap, 0)] if is_nested(node) else []
        elif isinstance(node, Sum):
            changes = [
                (_splice, k)
                for k, product in enumerate(node.products)
                if is_nested(product[0]) and len(product) == 1
            ]
        for change, which in changes:
            root = fit.root.copy()
            twin: Any = list(walk(root))[number]
            if change(twin, which):
                yield root


def _splice(total: Sum, row: int) -> bool:
    """Replace a straight function of an index by the index's own monomials and products."""
    [factor] = total.products[row]
    if not isinstance(factor, Factor) or factor.knots or max(factor.degrees) != 1:
        return False
    index, slope = factor.argument, factor.theta[factor.degrees.index(1)]
    if not isinstance(index, Sum) or not all(isinstance(p[0], Factor) for p in index.products):
        return False
    merged = dict(zip(total.monomials, total.theta))
    merged[()] += factor.theta.sum() - slope
    for monomial, coefficient in zip(index.monomials, index.theta):
        merged[monomial] = merged.get(monomial, 0) + slope * coefficient
    for leader, *_ in index.products:
        assert isinstance(leader, Factor)
        leader.scale(slope)
    total.monomials, total.theta = tuple(merged), np.array(list(merged.values()))
    total.products[row : row + 1], total.flat = index.products, total.flat or index.flat
    return True


def _smooth(factor: Factor, number: int) -> bool:
    knot, nested = factor.knots[number], isinstance(factor.argument, Sum)
    if knot.kind == "cusp":
        power = round(knot.theta[1])
        if power == 0 or abs(knot.theta[1] - power) > 0.1:
            return False
        knot.atoms = [(side, order + power) for side, order in knot.atoms]
    elif knot.kind == "front" and knot.theta[1] > -4.5:
        return False
    was_sharp = knot.kind == "sharp"
    knot.kind, knot.theta[1] = "sharp", 0.0
    return not knot.jumps or _join(knot) or not (was_sharp or nested)


def _join(knot: Knot) -> bool:
    """Turn a jump into a kink at the nearby point where its two pieces meet, if they do."""
    rise = np.zeros(1 + max(order for _, order in knot.atoms))
    for (side, order), coefficient in zip(knot.atoms, knot.theta[2:]):
        rise[order] += side ** (order + 1) * coefficient
    shift, polynomial = 0.0, Polynomial(rise)
    for _ in range(5):
        shift -= polynomial(shift) / (polynomial.deriv()(shift) or np.nan)
    both = {(1, 0), (-1, 0)} <= set(knot.atoms)
    if both or not abs(shift) < 0.1:
        return False
    complete(knot)
    place(knot, knot.theta[0] + shift)
    kept = [order > 0 for _, order in knot.atoms]
    knot.theta = knot.theta[[True, True, *kept]]
    knot.atoms = [atom for atom in knot.atoms if atom[1]]
    return True


def complete(knot: Knot) -> None:
    """Add the missing lower orders with zero coefficients, so that `place` is exact."""
    for side, order in list(knot.atoms):
        for lower in range(order):
            if (side, lower) not in knot.atoms:
                knot.add((side, lower), 0.0)


def _unwrap(factor: Factor, _: int) -> bool:
    """Rewrite a function of `offset + slope * input` as a function of that input."""
    index = factor.argument
    if not isinstance(index, Sum) or index.products or len(index.monomials) != 2:
        return False
    (argument, degree), *others = index.monomials[1]
    offset, slope = index.theta
    if others or degree != 1 or slope == 0:
        return False
    series = np.zeros(factor.top + 1)
    series[factor.degrees] = factor.theta
    factor.argument, factor.theta = argument, Legendre(series)(Legendre([offset, slope])).coef
    factor.degrees = list(range(len(factor.theta)))
    for knot in factor.knots:
        powers = np.array([order for _, order in knot.atoms], dtype=float)
        knot.theta[2:] *= abs(slope) ** (powers + (knot.theta[1] if knot.kind == "cusp" else 0))
        knot.theta[0] = (knot.theta[0] - offset) / slope
        knot.theta[1] -= np.log(abs(slope)) if knot.kind == "front" else 0
        knot.atoms = [(side if slope > 0 else -side, order) for side, order in knot.atoms]
    return True
