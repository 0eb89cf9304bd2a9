"""The smallest family that holds given splines of one input."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from chaospy_sce.univariate import gauss
from chaospy_sce.univariate.family import Family, denoised, spline_family
from chaospy_sce.univariate.law import DiscreteLaw, Law, uniform_law
from chaospy_sce.univariate.space import joint_knots, merge_empty, require_size, supported

# Gives the values (count, K) of some splines at offsets (K,) from an origin.
Splines = Callable[[np.ndarray, float], np.ndarray]

# A family, and the matrix (count, family.size) that gives the splines from its functions.
Spanned = tuple[Family, np.ndarray]


def span(law: Law, degree: int, knots: np.ndarray, splines: Splines) -> Spanned:
    """A family under `law` that gives `splines` back wherever the law has mass."""
    require_size(degree, len(knots))
    nodes, weights = gauss.exact_rule(law, knots, 2 * degree)
    whole = spline_family(law, degree, merge_empty(law, degree, knots, jump=True), "multilevel")
    values = splines(nodes, law.origin) * np.sqrt(weights)
    functions = whole.values(nodes, law.origin) * np.sqrt(weights)
    coordinates = values @ functions.T
    if isinstance(law, DiscreteLaw):
        lost = np.linalg.norm(values - coordinates @ functions, axis=1)
        if np.any(lost > 1e-9 * np.linalg.norm(values, axis=1)):
            # With a step between each two points, every function of a discrete input is a spline.
            return span(law, 0, law.origin + (law.points[1:] + law.points[:-1]) / 2, splines)
    if len(coordinates) >= whole.size > 256:
        return whole, coordinates
    directions = _directions(coordinates)
    matrix = directions @ whole.matrix
    return Family(law, whole.space, matrix), denoised(coordinates @ directions.T)


def faithful_span(law: Law, degree: int, knots: np.ndarray, splines: Splines) -> Spanned:
    """A family that gives `splines` back everywhere: under `law` if that law can hold them."""
    return span(holding_law(law, degree, knots), degree, knots, splines)


def holding_law(law: Law, degree: int, knots: np.ndarray) -> Law:
    """`law` if it tells all these splines apart and has their moments, or a uniform stand-in."""
    require_size(degree, len(knots))
    if law.has_moment(2 * degree):
        kept_degree, kept = supported(law, degree, knots)
        if (kept_degree, len(kept)) == (degree, len(knots)):
            return law
    marks = np.r_[law.quantiles(np.array([0.05, 0.95])), knots]
    margin = (np.ptp(marks) or law.upper - law.lower) / 4
    return uniform_law(marks.min() - margin, marks.max() + margin)


@lru_cache(maxsize=4096)
def under(family: Family, law: Law) -> Spanned:
    """`family` made orthonormal under another law, in the same order."""
    return span(law, family.space.degree, family.space.knots, family.values)


@lru_cache(maxsize=4096)
def union(law: Law, first: Family, second: Family) -> Family:
    """A family that holds the functions of both."""
    if first == second:
        return first
    degree = max(first.space.degree, second.space.degree)

    def values(x: np.ndarray, origin: float) -> np.ndarray:
        return np.vstack([first.values(x, origin), second.values(x, origin)])

    both, _ = faithful_span(law, degree, shared_knots(degree, first, second), values)
    return next(family for family in (first, second, both) if family.size >= both.size)


@lru_cache(maxsize=4096)
def products(law: Law, first: Family, second: Family) -> Spanned:
    """A family that holds first_i * second_j, which is row i * second.size + j of the matrix."""
    degree = first.space.degree + second.space.degree

    def values(x: np.ndarray, origin: float) -> np.ndarray:
        return (first.values(x, origin)[:, None] * second.values(x, origin)).reshape(-1, len(x))

    return faithful_span(law, degree, shared_knots(degree, first, second), values)


@lru_cache(maxsize=4096)
def derivatives(law: Law, family: Family) -> Spanned:
    """A family that holds the derivatives within the elements."""
    degree = max(family.space.degree - 1, 0)
    knots = joint_knots(degree, [(degree, family.space.knots)])
    return faithful_span(law, degree, knots, lambda x, origin: family.values(x, origin, 1))


@lru_cache(maxsize=4096)
def monomials(law: Law, degree: int) -> Spanned:
    """A family that holds the powers 0 to `degree` of the input."""
    powers = np.arange(degree + 1)[:, None]
    return faithful_span(law, degree, np.empty(0), lambda x, origin: (origin + x) ** powers)


def shared_knots(degree: int, *families: Family) -> np.ndarray:
    """The knots at `degree` for sums or products of the families' functions."""
    return joint_knots(degree, [(family.space.degree, family.space.knots) for family in families])


def _directions(coordinates: np.ndarray) -> np.ndarray:
    """Gram-Schmidt on the constant and then the rows, leaving out those that add nothing."""
    size = coordinates.shape[1]
    directions, count = np.eye(size), 1
    for row in coordinates:
        if count == size:
            break
        rest = row
        for _ in range(2):
            rest = rest - (directions[:count] @ rest) @ directions[:count]
        if np.linalg.norm(rest) > 1e-13 * np.linalg.norm(row):
            directions[count] = rest / np.linalg.norm(rest)
            count += 1
    return directions[:count]
