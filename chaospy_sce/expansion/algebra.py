"""Arithmetic on flat lists of splines, whether multiplied out or lazy."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from scipy import sparse

from chaospy_sce.expansion.linear import Linear, Matrix, packed, require_coefficients, scatter
from chaospy_sce.expansion.products import Block, Products
from chaospy_sce.expansion.rebasing import aligned

Splines = Linear | Products


def linear(splines: Splines) -> Linear:
    """The splines as coefficients on one basis."""
    return splines if isinstance(splines, Linear) else splines.linear


def take(splines: Splines, rows: np.ndarray) -> Splines:
    """The splines at `rows`."""
    if isinstance(splines, Linear):
        return splines.take(rows)
    if len(rows) == splines.size and np.array_equal(rows, np.arange(len(rows))):
        return splines
    return combined(scatter(rows, splines.size), splines)


def combined(weights: Matrix, splines: Splines) -> Splines:
    """The splines `weights @ splines`, for CSR weights."""
    if isinstance(splines, Linear):
        return splines.combined(weights)
    return Products(tuple(block.reweighted(weights @ block.weights) for block in splines.blocks))


def shifted(splines: Splines, values: np.ndarray) -> Splines:
    """Each spline plus its number."""
    if isinstance(splines, Linear):
        return splines.shifted(values)
    one = Linear.constant(splines.basis, np.ones(1))
    weights = scatter(np.zeros(len(values), dtype=int), 1, values)
    return Products((*splines.blocks, Block((one,), np.zeros((1, 1), dtype=int), weights)))


def added(first: Splines, second: Splines) -> Splines:
    """The sums, row by row."""
    if isinstance(first, Linear) and isinstance(second, Linear):
        first, second = aligned([first, second])
        if not (first.is_sparse and second.is_sparse):
            return Linear(first.basis, first.dense() + second.dense())
        return Linear(first.basis, packed(first.coefficients + second.coefficients))
    return _gathered([*_lazy(first).blocks, *_lazy(second).blocks])


def concatenated(parts: Sequence[Splines]) -> Splines:
    """One list after the other."""
    if len(parts) == 1:
        return parts[0]
    linears = [part for part in parts if isinstance(part, Linear)]
    if len(linears) == len(parts):
        linears = aligned(linears)
        tables = [part.coefficients for part in linears]
        if any(part.is_sparse for part in linears):
            stacked = sparse.vstack([sparse.csr_array(table) for table in tables], format="csr")
            return Linear(linears[0].basis, packed(stacked))
        require_coefficients(sum(table.size for table in tables))
        return Linear(linears[0].basis, np.vstack(tables))
    starts = np.cumsum([0, *(part.size for part in parts)])
    blocks = []
    for start, part in zip(starts, parts):
        placed = scatter(start + np.arange(part.size), starts[-1]).T.tocsr()
        blocks += [Block(b.factors, b.rows, placed @ b.weights) for b in _lazy(part).blocks]
    return _gathered(blocks)


def product(first: Splines, ours: np.ndarray, second: Splines, theirs: np.ndarray) -> Products:
    """`first[ours] * second[theirs]`."""
    if isinstance(first, Linear) and isinstance(second, Linear):
        return Products((Block((first, second), np.array([ours, theirs]), _identity(len(ours))),))
    if not is_single(second):
        if not is_single(first):
            # Expanding sum times sum would cancel the digits of a variance against the mean.
            return product(linear(first), ours, linear(second), theirs)
        return _distributed(second, theirs, first, ours, single_first=True)
    return _distributed(first, ours, second, theirs, single_first=False)


def is_constant(splines: Splines) -> bool:
    """Whether the splines are constant on their face; products that cancel are not seen."""
    if isinstance(splines, Linear):
        return splines.is_constant()
    return all(factor.is_constant() for block in splines.blocks for factor, _ in block.pairs)


def _distributed(
    sums: Splines, rows: np.ndarray, single: Splines, own: np.ndarray, single_first: bool
) -> Products:
    [other] = _lazy(single).blocks
    scales = other.weights @ np.ones(other.weights.shape[1])
    columns = np.zeros(single.size, dtype=int)
    columns[np.diff(other.weights.indptr) > 0] = other.weights.indices
    blocks = []
    for block in _lazy(sums).blocks:
        weights = block.weights[rows]
        owners = own[np.repeat(np.arange(len(rows)), np.diff(weights.indptr))]
        parts = [
            (block.factors, block.rows[:, weights.indices]),
            (other.factors, other.rows[:, columns[owners]]),
        ]
        (factors, picks), (more_factors, more_picks) = parts[::-1] if single_first else parts
        entries = weights.data * scales[owners], np.arange(len(owners)), weights.indptr
        weights = sparse.csr_array(entries, shape=(len(rows), len(owners)))
        blocks.append(Block(factors + more_factors, np.vstack([picks, more_picks]), weights))
    return Products(tuple(blocks))


def is_single(splines: Splines) -> bool:
    """Whether each spline is one product."""
    if isinstance(splines, Linear):
        return True
    block = splines.blocks[0]
    alone = len(splines.blocks) == 1 and block.rows.size > 0
    return alone and np.diff(block.weights.indptr).max(initial=0) <= 1


def _lazy(splines: Splines) -> Products:
    if isinstance(splines, Products):
        return splines
    return Products((Block((splines,), np.arange(splines.size)[None], _identity(splines.size)),))


def _identity(size: int) -> Matrix:
    """Small ones are shared, as building a sparse matrix is much of the time of a `Var`."""
    return _shared_identity(size) if size <= 10_000 else _shared_identity.__wrapped__(size)


@lru_cache(maxsize=8)
def _shared_identity(size: int) -> Matrix:
    return scatter(np.arange(size), size)


def _gathered(blocks: list[Block]) -> Products:
    """The sum of the blocks, with those on the same factors joined."""
    groups: dict[tuple[Linear, ...], list[Block]] = {}
    for block in blocks:
        groups.setdefault(block.factors, []).append(block)
    return Products(
        tuple(
            Block(
                factors,
                np.hstack([block.rows for block in group]),
                sparse.hstack([block.weights for block in group], format="csr"),
            )
            if len(group) > 1
            else group[0]
            for factors, group in groups.items()
        )
    )
