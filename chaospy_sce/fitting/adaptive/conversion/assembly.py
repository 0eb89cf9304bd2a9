"""One orthonormal spline model for a sum of surrogates."""

from collections.abc import Callable

import numpy as np

from chaospy_sce.expansion.linear import Basis, Linear
from chaospy_sce.expansion.terms import Terms
from chaospy_sce.fitting.adaptive.conversion.spaces import Grid, family_for
from chaospy_sce.fitting.adaptive.conversion.sparsity import largest, right_orthogonal, rotation
from chaospy_sce.fitting.adaptive.conversion.train import Train, from_products, from_samples
from chaospy_sce.fitting.adaptive.domain import Domain
from chaospy_sce.fitting.adaptive.formula.finished import Formula
from chaospy_sce.fitting.adaptive.surrogate import Part, predict
from chaospy_sce.univariate.family import Family

MOST_TERMS = 80_000
MOST_COEFFICIENTS = 30_000_000
SAMPLES = 4e7
# Elements in each input, by the number of inputs that need a mesh.
ELEMENTS = {1: 400, 2: 240, 3: 96, 4: 56, 5: 38, 6: 28, 7: 22}


def assemble(
    domain: Domain, parts: list[Part], outputs: int, error: float, tick: Callable[[], object]
) -> Linear:
    """The spline model nearest to the sum of `parts`, within a small share of their `error`."""
    families = _families(domain, parts, error)
    sampled = sum(not _is_products(part) for part in parts)
    trains, usages = [], {k: [np.zeros((f.size, 1))] for k, f in enumerate(families)}
    tolerances = [_tolerance(part, error, len(parts)) for part in parts]
    for part, tolerance in zip(parts, tolerances):
        train = _train(domain, part, families, tolerance, SAMPLES / max(sampled, 1) ** 0.7, tick)
        cores, own = right_orthogonal(train)
        trains.append(cores)
        for index, usage in zip(part.surrogate.inputs, own):
            usages[index].append(usage / np.sqrt(tolerance))

    # Polynomials are left as they are, which keeps a sparse polynomial sparse.
    rotations = [
        rotation(np.hstack(usages[k]), 0.1 / len(families))
        if len(f.space.knots)
        else np.eye(f.size)
        for k, f in enumerate(families)
    ]
    used = np.array(sorted({k for part in parts for k in part.surrogate.inputs}), dtype=int)
    most = int(min(MOST_TERMS, MOST_COEFFICIENTS / outputs) / max(sampled, 1) ** 0.5)
    indices, blocks = [np.zeros((1, len(used)), dtype=np.int32)], []
    for part, cores, tolerance in zip(parts, trains, tolerances):
        inputs = part.surrogate.inputs
        cores = [rotations[k] @ core for k, core in zip(inputs, cores)] or cores
        own_indices, coefficients = largest(cores, tolerance, most)
        indices.append(np.zeros((len(own_indices), len(used)), dtype=np.int32))
        indices[-1][:, np.searchsorted(used, inputs)] = own_indices[:, : len(inputs)]
        blocks.append(coefficients)

    distinct, places = np.unique(np.concatenate(indices), axis=0, return_inverse=True)
    total = np.zeros((len(distinct), outputs))
    starts = np.cumsum([len(own) for own in indices])
    for part, block, start in zip(parts, blocks, starts):
        total[places.ravel()[start : start + len(block)]] += block @ part.loading
    families = [Family(f.law, f.space, rows @ f.matrix) for f, rows in zip(families, rotations)]
    basis = Basis(domain.laws, tuple(families), Terms.from_dense(distinct, used))
    return Linear(basis, np.ascontiguousarray(total.T))


def _is_products(part: Part) -> bool:
    return isinstance(part.surrogate, Formula) and part.surrogate.separable


def _tolerance(part: Part, error: float, parts: int) -> float:
    """The squared error allowed in one part, before its loading scales that down."""
    share = max(1e-4 * error, 1e-22) if _is_products(part) else max(4e-3 * error, 1e-15)
    return share / parts / max(np.sum(part.loading**2, axis=0).max(), 1e-12)


def _families(domain: Domain, parts: list[Part], error: float) -> list[Family]:
    needs = [
        [part.surrogate.needs(index) for part in parts if index in part.surrogate.inputs]
        for index in range(len(domain.laws))
    ]
    meshed = [sum(p.surrogate.needs(k).mesh for k in p.surrogate.inputs) for p in parts]
    # The squared error at a kink falls with the cube of the element's width.
    enough = max(int(8 * (error + 1e-30) ** -0.3), 24)
    elements = min(ELEMENTS.get(max(meshed, default=0), 16), enough)
    return [family_for(domain, index, own, elements) for index, own in enumerate(needs)]


def _train(
    domain: Domain,
    part: Part,
    families: list[Family],
    tolerance: float,
    budget: float,
    tick: Callable[[], object],
) -> Train:
    surrogate = part.surrogate
    exact = _is_products(part)
    grids = [Grid.exact(domain, k, families[k], lean=not exact) for k in surrogate.inputs]
    if not (exact and isinstance(surrogate, Formula)):
        return from_samples(surrogate, grids, tolerance, budget, tick)
    if not grids:
        return [predict(surrogate, np.zeros((1, 1)))[None]]
    factors = [
        surrogate.factors(k, grid.z) * grid.weights @ grid.values.T
        for k, grid in zip(surrogate.inputs, grids)
    ]
    return from_products(factors, tolerance)
