"""Evaluate splines by the cheapest route for the number of points."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from chaospy_sce import limits
from chaospy_sce.expansion import components
from chaospy_sce.expansion.algebra import Splines
from chaospy_sce.expansion.factored import Factored
from chaospy_sce.expansion.linear import Linear
from chaospy_sce.expansion.products import Block

# Estimated nanoseconds of work below which planning, or loading the kernel, does not pay.
_WORTH_PLANNING = 2e6
_WORTH_COMPILING = 3e7


class Evaluator:
    """Keeps what one list of splines can reuse from call to call."""

    def __init__(self, splines: Splines) -> None:
        self._splines = splines.trimmed() if isinstance(splines, Linear) else splines

    def __call__(self, x: Sequence[np.ndarray] | np.ndarray) -> np.ndarray:
        """The values (size, K) at the points x (D, K). NaN in any input gives NaN."""
        size, count = self._splines.size, len(x[0])
        require_values(size, count)
        out = np.empty((size, count))
        if not out.size:
            return out
        if isinstance(self._splines, Linear):
            self._linear(x, out)
        else:
            self._products(x, out)
        for row in x:
            if np.isnan(row.min()):
                out[:, np.isnan(row)] = np.nan
        return out

    def _linear(self, x: Sequence[np.ndarray] | np.ndarray, out: np.ndarray) -> None:
        count = out.shape[1]
        if count < 64 or self._whole.cost * count < _WORTH_PLANNING:
            return self._whole.evaluate(x, out)
        if self._components is None:
            return self._factored.evaluate(x, out)
        plain = min(self._factored.cost, self._components.cost(compiled=False))
        compiled = plain * count > _WORTH_COMPILING and self._components.cost(compiled=True) < plain
        compiled = compiled and components.has_numba()
        if compiled or plain < self._factored.cost:
            return self._components.evaluate(x, out, compiled)
        return self._factored.evaluate(x, out)

    def _products(self, x: Sequence[np.ndarray] | np.ndarray, out: np.ndarray) -> None:
        out[:] = 0
        for block, factors in self._blocks:
            for part in limits.chunks(out.shape[1], max(block.weights.shape)):
                points = [row[part] for row in x]
                values = np.ones((block.rows.shape[1], len(points[0])))
                for evaluator, rows in factors:
                    values *= evaluator(points)[rows]
                out[:, part] += block.weights @ values

    @cached_property
    def _whole(self) -> Factored:
        assert isinstance(self._splines, Linear)
        return Factored.whole(self._splines)

    @cached_property
    def _factored(self) -> Factored:
        assert isinstance(self._splines, Linear)
        return Factored.cheapest(self._splines)

    @cached_property
    def _components(self) -> components.Components | None:
        linear = self._splines
        assert isinstance(linear, Linear)
        return None if linear.is_sparse or linear.is_constant() else components.Components(linear)

    @cached_property
    def _blocks(self) -> list[tuple[Block, list[tuple["Evaluator", np.ndarray]]]]:
        assert not isinstance(self._splines, Linear)
        return [
            (block, [(Evaluator(factor), rows) for factor, rows in block.pairs])
            for block in self._splines.blocks
        ]


def require_values(size: int, count: int) -> None:
    """Refuse an evaluation that is too large to hold."""
    limits.require(
        size * count,
        limits.VALUES,
        f"values ({size:,} splines at {count:,} points)",
        "chaospy_sce.fit_quadrature and chaospy_sce.fit_regression fit without this array, and a "
        "model can be called on fewer points at a time",
    )
