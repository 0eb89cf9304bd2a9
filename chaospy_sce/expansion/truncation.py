"""Build a truncated term set directly, without enumerating the tensor product."""

from collections.abc import Iterable, Sequence
from itertools import chain

import numpy as np

from chaospy_sce import limits
from chaospy_sce.expansion.terms import Terms, decode, encode, ragged

FEWER_TERMS = 'set a lower interaction=, use whitening="multilevel", or use fewer elements'
_BUDGET = 1 + 1e-10


def grade_costs(grades: np.ndarray, norm: float) -> np.ndarray:
    """What each function but the constant takes from a term's budget of 1, ascending."""
    if norm == np.inf:
        return np.zeros(len(grades) - 1)
    return (grades[1:] / max(grades[-1], 1)) ** norm


def require_count(costs: Iterable[np.ndarray], interaction: int) -> None:
    """Count the terms input by input, and refuse as soon as there are too many."""
    costs, seen, tensor = iter(costs), [], 1
    while tensor <= limits.TERMS:  # No count is needed if even the tensor product fits.
        if (own := next(costs, None)) is None:
            return
        seen.append(own)
        tensor *= len(own) + 1
    sizes, spent = np.zeros((2, 1))
    counts: np.ndarray = np.ones(1)
    for own in chain(seen, costs):
        prices, repeats = np.unique(own, return_counts=True)
        affordable = np.searchsorted(prices, _BUDGET - spent, "right") * (sizes < interaction)
        limits.require(
            counts @ (1 + np.r_[0, np.cumsum(repeats)][affordable]),
            limits.TERMS,
            "terms (counting stopped there)",
            FEWER_TERMS,
        )
        parents, picks = ragged(affordable)
        grown = sizes[parents] + 1 + 1j * np.round(spent[parents] + prices[picks], 13)
        states, merged = np.unique(np.r_[sizes + 1j * spent, grown], return_inverse=True)
        counts = np.bincount(merged, np.r_[counts, counts[parents] * repeats[picks]])
        sizes, spent = states.real, states.imag


def truncated(costs: Sequence[np.ndarray], interaction: int) -> np.ndarray:
    """Codes (T, S) of the terms in at most `interaction` inputs whose costs sum to at most 1.

    Each round puts one more factor behind the terms of the last, in a later input.
    """
    prices = np.concatenate(costs)
    owners, indices = ragged(np.array([len(own) for own in costs]))
    factors = encode(owners, indices + 1)
    levels = np.unique(prices)
    codes, spent, last = np.zeros((1, 0), dtype=np.int64), np.zeros(1), np.full(1, -1)
    rounds = [codes]
    while len(codes) and len(rounds) <= interaction:
        reach = np.searchsorted(levels, _BUDGET - spent, "right")
        parents, picks = [np.zeros(0, dtype=int)], [np.zeros(0, dtype=int)]
        for level in np.unique(reach[reach > 0]):
            terms, offered = (
                np.flatnonzero(reach == level),
                np.flatnonzero(prices <= levels[level - 1]),
            )
            starts = np.searchsorted(owners[offered], last[terms], "right")
            among, ranks = ragged(len(offered) - starts)
            parents.append(terms[among])
            picks.append(offered[starts[among] + ranks])
        parent, pick = np.concatenate(parents), np.concatenate(picks)
        codes = np.column_stack([codes[parent], factors[pick]])
        spent, last = spent[parent] + prices[pick], owners[pick]
        rounds.append(codes)
    rounds = [part for part in rounds if len(part)]
    width = max(len(rounds) - 1, 1)
    return np.vstack([np.pad(part, ((0, 0), (width - part.shape[1], 0))) for part in rounds])


def ordered(codes: np.ndarray, grades: Sequence[np.ndarray], graded: bool, reverse: bool) -> Terms:
    """The terms in chaospy's order: by total grade if `graded`, then lexicographically."""
    inputs, indices = decode(codes)
    # Sorting a term's factors by the weight of their inputs compares it as a dense multi-index.
    keys = list(np.sort(encode(len(grades) - inputs if reverse else inputs, indices), axis=1).T)
    if graded:
        starts = np.cumsum([0, *map(len, grades)])
        keys.append(np.concatenate(grades)[starts[inputs] + indices].sum(axis=1))
    return Terms(codes[np.lexsort(keys)])
