"""Moves that add coefficients to what exists: degrees, orders at a knot, and monomials."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from chaospy_sce.fitting.adaptive.formula.fit import Fit
from chaospy_sce.fitting.adaptive.formula.knot import Knot
from chaospy_sce.fitting.adaptive.formula.moves import Move, merit, unexplained
from chaospy_sce.fitting.adaptive.formula.runs import TOP_DEGREE, Monomial, Runs, legendre_rows
from chaospy_sce.fitting.adaptive.formula.tree import Factor, Node, Sum

TOP_ORDER = 7
MOST_MONOMIALS = 250


def refinements(fit: Fit) -> list[Move]:
    """One move with the best few additions, found by forward selection."""
    offers = [offer for offer in _offers(fit) if offer[1]]
    if not offers:
        return []
    labels = [(number, label) for number, group, _ in offers for label in group]
    raw = np.concatenate([rows for _, _, rows in offers])
    rows, floor = unexplained(fit, raw), 1e-11 * np.einsum("ck,ck->c", raw, raw) + 1e-300
    products, squares = rows @ fit.residual, np.einsum("ck,ck->c", rows, rows)
    chosen: list[tuple[int, Any]] = []
    gains: list[float] = []
    directions = np.zeros((0, fit.runs.count))
    while len(chosen) < min(2 + fit.size // 5, fit.runs.count / 20):
        gain = np.where(squares > floor, products**2 / np.maximum(squares, floor), 0)
        best = gain.argmax()
        if gain[best] == 0 or (
            gains and (gain[best] < gains[0] / 6 or merit(fit, gain[best], 1) < 0)
        ):
            break
        chosen.append(labels[best])
        gains.append(gain[best])
        direction = rows[best] - directions @ rows[best] @ directions
        direction /= np.linalg.norm(direction)
        directions = np.vstack([directions, direction])
        overlap = rows @ direction
        products, squares = products - overlap * (direction @ fit.residual), squares - overlap**2
    if not gains:
        return []
    merits = merit(fit, np.cumsum(gains), np.arange(1, len(gains) + 1))
    return [Move(float(merits.max()), partial(_add, chosen))]


def _add(chosen: list[tuple[int, Any]], nodes: list[Any]) -> None:
    for number, label in chosen:
        nodes[number].add(label, 0.0)


def _offers(fit: Fit) -> Iterator[tuple[int, list[Any], np.ndarray]]:
    """For each node: its number, what it could add, and the derivatives (C, K) by those."""
    numbers: dict[Node, int] = {node: number for number, node in enumerate(fit.nodes)}
    for node, number in numbers.items():
        if isinstance(node, Sum) and node.flat:
            monomials = _neighbours(node, fit)
            yield number, monomials, fit.runs.columns(tuple(monomials)) * node.weight
        elif isinstance(node, Factor):
            cap = top_degree(node.argument, fit.runs)
            top = min(node.top + 2, cap)
            degrees = [degree for degree in range(top + 1) if degree not in node.degrees]
            yield number, degrees, legendre_rows(node.z, top)[degrees] * node.weight
            for knot in node.knots:
                atoms = _next_atoms(knot, cap)
                yield numbers[knot], atoms, knot.rows(node.z, atoms) * node.weight


def top_degree(argument: int | Sum, runs: Runs) -> int:
    """The highest degree of a factor in this input or index."""
    return TOP_DEGREE // 2 + 2 if isinstance(argument, Sum) else runs.degrees[argument]


def _next_atoms(knot: Knot, cap: int) -> list[tuple[int, int]]:
    orders = [order for _, order in knot.atoms]
    lowest = 1 if knot.kind == "sharp" and not knot.jumps else 0
    span = range(max(min(orders) - 1, lowest), min(max(orders) + 1, TOP_ORDER, cap) + 1)
    return [(side, order) for order in span for side in (1, -1) if (side, order) not in knot.atoms]


def _neighbours(total: Sum, fit: Fit) -> list[Monomial]:
    """Monomials that differ from a present one in one input, the most promising if too many."""
    runs = fit.runs
    found: dict[Monomial, None] = {}
    pull = total.rows * (total.weight * fit.residual)
    promise = abs(pull @ runs.z.T) / (fit.norms[total.start :][: len(pull), None] + 1e-300)
    # With many inputs, only those that correlate with the residual can join a monomial.
    joining = np.argsort(-promise, axis=1, kind="stable")[:, : 2 + MOST_MONOMIALS // len(pull)]
    for monomial, inputs in zip(total.monomials, joining.tolist()):
        degrees = dict(monomial)
        for index in [*degrees, *inputs]:
            lone = len(degrees) <= (index in degrees)
            for step in (1, -1, 2) if lone else (1, -1):
                degree = degrees.get(index, 0) + step
                if 0 <= degree <= runs.degrees[index]:
                    changed = {**degrees, index: degree}
                    found[tuple(sorted(pair for pair in changed.items() if pair[1]))] = None
    runs.work += len(found) * 1.2e-5
    present = set(total.monomials)
    return [monomial for monomial in found if monomial not in present]
