"""A move: one way to enlarge a formula, and the gain that the linearised formula promises."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .fit import Fit, price
from .tree import Node, Sum, walk


@dataclass(frozen=True)
class Move:
    """`edit` changes the nodes of a copy; `merit` is the promised fall in score per parameter."""

    merit: float
    edit: Callable[[list[Node]], None]

    def apply(self, fit: Fit) -> Sum:
        root = fit.root.copy()
        self.edit(list(walk(root)))
        return root


def merit(fit: Fit, gain: np.ndarray, cost: np.ndarray | float) -> np.ndarray:
    """The fall in score per parameter, if `cost` parameters lower the loss by `gain`."""
    fall = -(fit.runs.count - fit.size) * np.log((1 - gain / fit.loss).clip(1e-3, 1))
    return fall / cost - price(fit.runs) - 2


def unexplained(fit: Fit, rows: np.ndarray) -> np.ndarray:
    """What remains of `rows` (C, K) outside the span of the formula's derivatives."""
    fit.runs.work += 1e-4 + rows.size * (6e-9 + 1e-10 * len(fit.basis))
    return rows - rows @ fit.basis.T @ fit.basis
