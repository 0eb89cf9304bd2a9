"""A move: one way to enlarge a formula, and the gain that the linearised formula promises."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from chaospy_sce.fitting.adaptive.formula.fit import Fit, price
from chaospy_sce.fitting.adaptive.formula.tree import Node, Sum, walk


@dataclass(frozen=True)
class Move:
    """`edit` changes the nodes of a copy; `merit` is the promised fall in score per parameter.

    `index` is the input that the move works in, if it is a single one.
    """

    merit: float
    edit: Callable[[list[Node]], None]
    index: int | None = None

    def apply(self, fit: Fit) -> Sum:
        root = fit.root.copy()
        self.edit(list(walk(root)))
        return root


def combined(moves: list[Move]) -> list[Move]:
    """One move that makes the comparably good ones of the ranked `moves`, one in each input."""
    chosen: dict[int, Move] = {}
    for move in moves:
        if move.index is not None and move.merit > max(moves[0].merit / 5, 2):
            chosen.setdefault(move.index, move)

    def edit(nodes: list[Node]) -> None:
        for move in chosen.values():
            move.edit(nodes)

    return [Move(moves[0].merit, edit)] if len(chosen) > 1 else []


def merit(fit: Fit, gain: np.ndarray, cost: np.ndarray | float) -> np.ndarray:
    """The fall in score per parameter, if `cost` parameters lower the loss by `gain`."""
    fall = -(fit.runs.count - fit.size) * np.log((1 - gain / fit.loss).clip(1e-3, 1))
    return fall / cost - price(fit.runs) - 2


def unexplained(fit: Fit, rows: np.ndarray) -> np.ndarray:
    """What remains of `rows` (C, K) outside the span of the formula's derivatives."""
    fit.runs.work += 1e-4 + rows.size * (6e-9 + 1e-10 * len(fit.basis))
    return rows - rows @ fit.basis.T @ fit.basis
