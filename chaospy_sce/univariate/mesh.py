"""The interior knots of one input, from the user's `elements`, `spacing` and `knots`."""

import numpy as np

from chaospy_sce.univariate.law import DiscreteLaw, Law
from chaospy_sce.univariate.space import require_size

SPACINGS = ("quantile", "uniform")


def interior_knots(
    law: Law, degree: int, elements: int, spacing: str, knots: np.ndarray, index: int
) -> np.ndarray:
    """The user's `knots` laid over the mesh of input `index`, ascending and with repeats."""
    own = _checked(law, degree, knots, index)
    require_size(degree, max(elements - 1, len(own)))
    if elements == 1:
        return own + 0.0
    levels = np.arange(1, elements) / elements
    if spacing == "quantile":
        mesh = np.unique(law.quantiles(levels))
    else:
        mesh = law.lower + (law.upper - law.lower) * levels
    if isinstance(law, DiscreteLaw):  # One knot in the middle of each gap that holds any.
        above = np.unique(np.searchsorted(law.points, mesh - law.origin))
        above = above[(above > 0) & (above < len(law.points))]
        mesh = law.origin + (law.points[above - 1] + law.points[above]) / 2
    mesh = mesh[(law.lower < mesh) & (mesh < law.upper)]
    gaps = np.diff(np.r_[law.lower, mesh, law.upper])
    gaps = np.minimum(gaps[:-1], gaps[1:])
    if len(own):
        sides = own[np.clip(np.searchsorted(own, mesh) - [[1], [0]], 0, len(own) - 1)]
        spread = np.diff(law.quantiles(np.array([0.1, 0.9])))
        apart = abs(sides - mesh).min(axis=0) > 1e-6 * np.minimum(gaps, spread)
        mesh, gaps = mesh[apart], gaps[apart]
    # A jump at 0.30000000000000004 would put a run at 0.3 on the wrong side.
    tidy = [round(float(knot), 13 - int(np.floor(np.log10(gap)))) for knot, gap in zip(mesh, gaps)]
    require_size(degree, len(tidy) + len(own))
    return np.sort(np.r_[tidy, own]) + 0.0


def _checked(law: Law, degree: int, knots: np.ndarray, index: int) -> np.ndarray:
    ends = np.array([law.lower, law.upper])
    # Bounds come back from chaospy's shift and scale a few roundings off.
    slack = 4 * np.finfo(float).eps * (abs(ends) + abs(law.origin))
    knots = np.sort(knots)
    outside = ~((ends[0] - slack[0] <= knots) & (knots <= ends[1] + slack[1]))
    if outside.any():
        raise ValueError(
            f"knot {knots[outside][0]:.12g} of input {index} lies outside its support "
            f"[{law.lower:.12g}, {law.upper:.12g}]"
        )
    knots = knots[(ends[0] + slack[0] < knots) & (knots < ends[1] - slack[1])]
    breaks, repeats = np.unique(knots, return_counts=True)
    if repeats.max(initial=0) > degree + 1:
        raise ValueError(
            f"knot {breaks[repeats.argmax()]:.12g} of input {index} has multiplicity "
            f"{repeats.max()}, and order {degree} allows at most {degree + 1}"
        )
    return knots
