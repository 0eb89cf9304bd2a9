"""Moves that add structure: a knot to a factor, a factor to a product, or a product to a sum."""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from chaospy_sce.fitting.adaptive.formula.fit import Fit
from chaospy_sce.fitting.adaptive.formula.moves import Move
from chaospy_sce.fitting.adaptive.formula.refinement import top_degree
from chaospy_sce.fitting.adaptive.formula.scanning import Addition, scan
from chaospy_sce.fitting.adaptive.formula.tree import Factor, Node, Sum

BINS = 12


@dataclass(frozen=True)
class Slot:
    """A place for a function of one of `arguments`, which `weight` (K,) would multiply."""

    weight: np.ndarray
    arguments: list[int]
    edit: Callable[[int, Addition, list[Any]], None]
    handicap: float = 1.0


def extensions(fit: Fit, breadth: int, patience: float) -> list[Move]:
    """The best moves in the `breadth` most promising slots of each of two sorts.

    The merit of a new product is divided by `patience`, so that a large value completes the
    existing products first.
    """
    numbers: dict[Node, int] = {node: number for number, node in enumerate(fit.nodes)}
    factors = [node for node in fit.nodes if isinstance(node, Factor)]
    moves = []

    promise = [_promise(fit, f.weight[None], f.z, 2 * BINS)[0] for f in factors]
    for rank in np.argsort(promise, kind="stable")[::-1][:breadth]:
        factor = factors[rank]
        for addition in _scan(fit, factor.weight, factor.argument, factor)[1:]:
            own = None if isinstance(factor.argument, Sum) else factor.argument
            moves.append(Move(addition.merit, partial(_extend, numbers[factor], addition), own))

    slots = list(_slots(fit, numbers, patience))
    weights = np.array([slot.weight for slot in slots])
    table = np.array([_promise(fit, weights, z, BINS) for z in fit.runs.z])
    pairs = [
        (slot, index, table[index, s]) for s, slot in enumerate(slots) for index in slot.arguments
    ]
    pairs.sort(key=lambda pair: -pair[2] / pair[0].handicap)
    # Slots with similar weights promise the same gain, so each input gets only its best two.
    seen: Counter[int] = Counter()
    for slot, index, _ in pairs:
        if seen.total() > breadth or seen[index] >= 2 + breadth // len(fit.runs.z):
            continue
        seen[index] += 1
        for addition in _scan(fit, slot.weight, index, None):
            merit = addition.merit / slot.handicap if addition.merit > 0 else addition.merit
            moves.append(Move(merit, partial(slot.edit, index, addition), index))
    return moves


def _scan(fit: Fit, weight: np.ndarray, argument: int | Sum, own: Factor | None) -> list[Addition]:
    top = top_degree(argument, fit.runs)
    if isinstance(argument, Sum):
        return scan(fit, weight, argument.value, top, [], jumps=False)
    known = [
        knot.theta[0]
        for node in fit.nodes
        if isinstance(node, Factor) and node.argument == argument and node is not own
        for knot in node.knots
    ]
    return scan(fit, weight, fit.runs.z[argument], top, known, jumps=True)


def _promise(fit: Fit, weights: np.ndarray, z: np.ndarray, bins: int) -> np.ndarray:
    """A cheap guide (S,) to the gain from a function of `z` under each of `weights` (S, K)."""
    count = len(z)
    fit.runs.work += 8e-5 + weights.size * 4e-9
    order = np.argsort(z, kind="stable")
    starts = np.linspace(0, count, min(bins, count), endpoint=False).astype(int)
    pulls, masses = weights * fit.residual, weights**2
    binned = np.add.reduceat(pulls[:, order], starts, axis=1) ** 2
    binned /= np.add.reduceat(masses[:, order], starts, axis=1) + 1e-200
    total = masses.sum(axis=1) + 1e-200
    mean = masses @ z / total
    linear = (pulls @ z - mean * pulls.sum(axis=1)) ** 2
    linear /= (masses @ z**2 - mean**2 * total).clip(0) + 1e-9 * total
    noise = fit.loss / count
    return np.maximum((binned.sum(axis=1) - (len(starts) - 3) * noise) / 2, linear)


def _slots(fit: Fit, numbers: dict[Node, int], patience: float) -> Iterator[Slot]:
    inputs = [index for index, degree in enumerate(fit.runs.degrees) if degree]
    for total in fit.nodes:
        if not isinstance(total, Sum):
            continue
        number = numbers[total]
        handicap = max(patience if total.products else 1, 1.2 if total.flat else 1)
        yield Slot(total.weight, inputs, partial(_branch, number, None, None), handicap)
        for row, product in enumerate(total.products):
            used = [part.argument if isinstance(part, Factor) else None for part in product]
            others = [index for index in inputs if index not in used]
            whole = product[0].weight * product[0].value
            yield Slot(whole, others, partial(_multiply, number, row), 1.2 / patience**0.1)
            for column, part in enumerate(product if len(product) > 1 else []):
                edit = partial(_branch, number, row, column)
                yield Slot(part.weight, others, edit, 1.3 * patience)


def _extend(number: int, addition: Addition, nodes: list[Any]) -> None:
    addition.add_to(nodes[number])


def _multiply(number: int, row: int, index: int, addition: Addition, nodes: list[Any]) -> None:
    """Multiply a product by one plus the addition."""
    product, factor = nodes[number].products[row], Factor(index, [0], [1.0])
    addition.add_to(factor)
    # The product's own scale is free, so the constant of the addition is not determined.
    factor.theta[0] = 1.0
    if len(product) == 1 and isinstance(product[0], Factor) and 0 not in product[0].degrees:
        product[0].add(0, 0.0)
    product.append(factor)


def _branch(
    number: int,
    row: int | None,
    column: int | None,
    index: int,
    addition: Addition,
    nodes: list[Any],
) -> None:
    """Add a product: the addition, times all but one part of an existing product."""
    total, factor = nodes[number], Factor(index, [], [])
    for first, *others in total.products if row is None else []:
        if not others and isinstance(first, Factor) and first.argument == index:
            addition.add_to(first)
            return
    addition.add_to(factor)
    # Starting small keeps the formula near its optimum; one step then finds the coefficients.
    factor.scale(1e-3)
    shared = [] if row is None else total.products[row]
    total.products.append([factor, *(p.copy() for k, p in enumerate(shared) if k != column)])
