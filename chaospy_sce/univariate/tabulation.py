"""Turn a density and its distribution function into a law: find its scale, ends and tails."""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
from numpy.polynomial import chebyshev
from scipy import integrate

from chaospy_sce.univariate import panels
from chaospy_sce.univariate.law import ContinuousLaw
from chaospy_sce.univariate.panels import Curve


@dataclass(frozen=True)
class Formulas:
    """What is known of a continuous law.

    Attributes:
        cdf: The distribution function.
        pdf: The density, if there is one.
        bounds: The stated ends, which may be cuts in endless tails.
        reach: How far the formulas may be followed beyond `bounds`.
        exact: For each end, whether it is known to be a true one.
    """

    cdf: Curve
    pdf: Curve | None
    bounds: tuple[float, float]
    reach: tuple[float, float]
    exact: tuple[bool, bool] = (False, False)


def tabulate(formulas: Formulas) -> ContinuousLaw:
    """The law that `formulas` describe, scaled to a total mass of one."""
    with np.errstate(all="ignore"):
        bounds = (_finite_end(formulas, 0), _finite_end(formulas, 1))
        low, median, high = (_locate(formulas.cdf, bounds, level) for level in (0.25, 0.5, 0.75))
        spread = max(high - low, 1e-12 * (bounds[1] - bounds[0]) if high == low else 0)
        edges, series, floor = _panels(formulas, bounds, median, spread)
        law = ContinuousLaw(*bounds, 0.0, edges, series / panels.masses(series).sum(), np.empty(0))
        missing = abs(formulas.cdf(edges[[0, -1]]) - [0, 1])
        cuts = (side for side in (0, 1) if not formulas.exact[side])
        tails = [_tail(law, median, side, floor, missing[side]) for side in cuts]
    origin = median if abs(median) > 1e3 * spread else 0.0
    cut = np.array([tail for tail in tails if tail]).reshape(-1, 3)
    return replace(law, origin=origin, edges=edges - origin, tails=cut)


def _panels(formulas: Formulas, bounds: tuple[float, float], median: float, spread: float) -> tuple:
    """Edges, series, and the smallest panel mass that still has digits."""
    if formulas.pdf is not None:
        ends = [_follow(formulas, side, bounds[side], median) for side in (0, 1)]
        edges = np.union1d(_seeds(ends[0], ends[1], median, spread), bounds)
        for pdf in (formulas.pdf, _rescaled(formulas.pdf, formulas.cdf, median, spread / 20)):
            with suppress(panels.Inconsistent):
                return *panels.from_density(pdf, formulas.cdf, edges, bounds), 1e-280
    # Samples follow the distribution function, so it has the last word.
    try:
        return *panels.from_distribution(formulas.cdf, _seeds(*bounds, median, spread)), 1e-11
    except panels.Inconsistent:
        raise ValueError("its cdf is too irregular to integrate") from None


def _rescaled(pdf: Curve, cdf: Curve, stop: float, width: float) -> Curve:
    """`pdf` scaled to the mass that `cdf` gives one interval; some of chaospy's lack a factor."""
    held = integrate.fixed_quad(pdf, stop - width, stop, n=20)[0]
    factor = np.diff(cdf(np.array([stop - width, stop])))[0] / held
    return lambda x: factor * pdf(x)


def _finite_end(formulas: Formulas, side: int) -> float:
    bound, other = formulas.bounds[side], formulas.bounds[1 - side]
    if np.isfinite(bound):
        return bound
    ladder = (other if np.isfinite(other) else 0) + (2 * side - 1) * 2.0 ** np.arange(-200, 200)
    done = abs(formulas.cdf(ladder) - side) < 1e-16
    if np.isnan(bound) or not done.any():
        raise ValueError(f"its {('lower', 'upper')[side]} bound is {bound}")
    return float(ladder[done.argmax()])


def _locate(cdf: Curve, bounds: tuple[float, float], level: float) -> float:
    """A rough quantile. chaospy's own may be slow, and may draw random numbers."""
    grid = np.linspace(*bounds, 65)
    start, stop = cdf(grid[[0, -1]])
    if not stop > start:
        raise ValueError(f"its cdf goes from {start:g} to {stop:g} between its bounds")
    for _ in range(160):
        shares = (cdf(grid) - start) / (stop - start)
        above = max(int(np.argmax(shares >= level)), 1)
        if shares[above] - shares[above - 1] < 0.05:
            break
        grid = np.linspace(grid[above - 1], grid[above], 65)
    return float(grid[above])


def _seeds(start: float, stop: float, median: float, spread: float) -> np.ndarray:
    """First panel edges, doubling in distance from the median."""
    if stop - start < 4 * spread:
        return np.array([start, stop])
    steps = spread * 2.0 ** np.arange(np.log2(stop - start) - np.log2(spread))
    below, above = steps[steps < 0.9 * (median - start)], steps[steps < 0.9 * (stop - median)]
    return np.unique(np.r_[start, median - below, median, median + above, stop])


def _follow(formulas: Formulas, side: int, bound: float, median: float) -> float:
    """The end of the tail beyond `bound`, or `bound` where the density stops there."""
    assert formulas.pdf is not None
    if formulas.exact[side] or formulas.reach[side] == bound:
        return bound
    ladder = median + (bound - median) * np.r_[1, 1.001, 1.2 ** np.arange(1, 600)]
    ladder = np.clip(ladder, *formulas.reach)
    shares = formulas.pdf(ladder) * abs(ladder - median)
    if (
        not 0 < shares[1] <= shares[0] < 1e-5
        or not -1e-15 <= formulas.cdf(ladder[2:3]) <= 1 + 1e-15
    ):
        return bound
    falling = (np.diff(shares) < 0) & (shares[1:] > 1e-200)
    return float(ladder[np.argmin(np.r_[falling, False])])


def _tail(law: ContinuousLaw, median: float, side: int, floor: float, missing: float) -> tuple:
    """Distance, mass and power of the tail that is cut at this end; empty for a true end."""
    shaped = np.flatnonzero((panels.masses(law.series) > floor) & law.series[:, 1:].any(axis=1))
    if not len(shaped):
        return ()
    panel, outward = shaped[-side], slice(None, None, 2 * side - 1)
    ends = law.edges[panel : panel + 2]
    distances = abs(ends - median)[outward]
    density = chebyshev.chebval([-1, 1], law.series[panel])[outward] * 2 / (ends[1] - ends[0])
    power = -np.diff(np.log(density))[0] / np.diff(np.log(distances))[0]
    share, room = density[1] * distances[1], abs(law.edges[-side] - median) / distances[1]
    stops = missing == 0 and (1 < room < 1.15 or law.edges[-side] == 0)
    if stops or not (share > 0 and 1 < power < np.inf and (share < 1e-5 or missing > 1e-9)):
        return ()
    # The panels beyond have no shape, but they hold their masses until those run out of digits.
    further = np.clip((share / 1e-14) ** (1 / (power - 1)), 1, room)
    return distances[1] * further, share * further ** (1 - power), power
