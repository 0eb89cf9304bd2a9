"""A surrogate's coefficients as a tensor train, which holds them all without listing them.

A train is a list of cores (rank before, functions, rank after), one for each input. The last
rank counts the outputs. All cores but the last have orthonormal columns.
"""

from collections.abc import Callable

import numpy as np

from chaospy_sce.fitting.adaptive.conversion.spaces import Grid
from chaospy_sce.fitting.adaptive.surrogate import Block, Surrogate

Train = list[np.ndarray]


def from_products(factors: list[np.ndarray], tolerance: float) -> Train:
    """The train of a sum of R products, from each input's coefficients (R, N)."""
    cores, carried = [], np.ones((1, len(factors[0])))
    # Each product is weighted by the norm of its remaining factors, so none is dropped early.
    norms = np.array([np.linalg.norm(factor, axis=1) for factor in factors])
    for position, factor in enumerate(factors[:-1]):
        spread = (carried[:, None] * factor.T).reshape(-1, len(factor))
        basis = _leading(spread * norms[position + 1 :].prod(axis=0), tolerance * 1e-6, len(factor))
        cores.append(basis.reshape(len(carried), -1, basis.shape[1]))
        carried = basis.T @ spread
    return [*cores, (carried @ factors[-1])[..., None]]


def from_samples(
    surrogate: Surrogate,
    grids: list[Grid],
    tolerance: float,
    budget: float,
    tick: Callable[[], object],
) -> Train:
    """The train of any surrogate, from about `budget` of its values.

    This takes one input at a time. The functions of the inputs so far are known on a set of
    weighted points. The surrogate is projected on their products with the next family, at sampled
    values of the later inputs, and the principal components of that become the next functions.
    """
    generator, inputs, width = np.random.default_rng(0), surrogate.inputs, surrogate.width
    allowance = budget / max(len(inputs) - 1.5, 1)
    cores: Train = []
    points, weights, functions = np.empty((0, 1)), np.ones(1), np.ones((1, 1))
    for position, grid in enumerate(grids):
        later, per_node = grids[position + 1 :], allowance / len(grid.z)
        columns = np.sqrt(per_node / 2) if position else min(per_node, 4000)
        right, right_weights = _sample(later, int(max(columns / width, 24)), generator)
        rows = int(max(per_node / (len(right_weights) * width), 4 * functions.shape[1]))
        kept, weights = _thin(functions, weights, min(rows, 4000), generator)
        points, functions = points[:, kept], functions[kept]
        axes = (
            dict(zip(inputs, points)),
            {inputs[position]: grid.z},
            dict(zip(inputs[position + 1 :], right)),
        )
        values = surrogate.on(Block(axes, (len(kept), len(grid.z), len(right_weights))))
        on_left = _least_squares(functions, weights) @ values.reshape(len(kept), -1)
        on_left = on_left.reshape(functions.shape[1], len(grid.z), -1)
        coefficients = _least_squares(grid.values.T, grid.weights) @ on_left
        tick()
        if not later:
            return [*cores, coefficients]
        weighted = coefficients * np.repeat(np.sqrt(right_weights), width)
        most = len(grid.values) if position == 0 else int(np.sqrt(per_node / 2) / 3) + 2 * width
        basis = _leading(weighted.reshape(-1, weighted.shape[2]), tolerance / len(inputs), most)
        cores.append(basis.reshape(*coefficients.shape[:2], -1))
        on_grid = (grid.values.T @ cores[-1]).reshape(len(coefficients), -1)
        functions = (functions @ on_grid).reshape(-1, basis.shape[1])
        points, weights = _crossed(points, weights, grid)
    raise ValueError("a train needs at least one input")


def _crossed(points: np.ndarray, weights: np.ndarray, grid: Grid) -> tuple[np.ndarray, np.ndarray]:
    """Each of the weighted `points` (d, K) with each node of one more input."""
    rows = np.repeat(points, len(grid.z), axis=1), np.tile(grid.z, len(weights))
    return np.vstack(rows), np.outer(weights, grid.weights).ravel()


def _leading(matrix: np.ndarray, tolerance: float, most: int) -> np.ndarray:
    """The left singular vectors that hold all but `tolerance` of the squared norm."""
    vectors, singular, _ = np.linalg.svd(matrix, full_matrices=False)
    rank = np.count_nonzero(np.cumsum(singular[::-1] ** 2) > tolerance)
    return vectors[:, : max(min(rank, most), 1)]


def _least_squares(functions: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The matrix (N, K) from values to coefficients, for nearly orthonormal `functions` (K, N)."""
    weighted = functions.T * weights
    return np.linalg.pinv(weighted @ functions, 1e-6, hermitian=True) @ weighted


def _sample(
    grids: list[Grid], count: int, generator: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Points (len(grids), C) and weights: the whole grid if it is small, else a Latin hypercube."""
    if np.prod([float(len(grid.z)) for grid in grids]) <= 1.5 * count:
        points, weights = np.empty((0, 1)), np.ones(1)
        for grid in grids:
            points, weights = _crossed(points, weights, grid)
        return points, weights
    levels = (np.arange(count) + 0.5) / count
    rows = [grid.z[np.searchsorted(np.cumsum(grid.weights)[:-1], levels)] for grid in grids]
    return np.array([generator.permutation(row) for row in rows]), np.full(count, 1 / count)


def _thin(
    functions: np.ndarray, weights: np.ndarray, count: int, generator: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """About `count` of the points, drawn by leverage so that least squares stays stable."""
    if len(weights) <= 1.5 * count:
        return np.arange(len(weights)), weights
    leverage = weights * (1 + np.mean(functions**2, axis=1))
    chance = np.minimum(leverage * count / leverage.sum(), 1)
    order = generator.permutation(len(weights))
    kept = order[np.diff(np.floor(np.r_[0, np.cumsum(chance[order])] + 0.5)) > 0]
    return kept, weights[kept] / chance[kept]
