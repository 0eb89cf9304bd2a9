"""Removing the coefficients that a formula does not need."""

import numpy as np

from chaospy_sce.fitting.adaptive.formula.fit import Fit, price
from chaospy_sce.fitting.adaptive.formula.knot import Knot
from chaospy_sce.fitting.adaptive.formula.tree import Envelope, Factor, Sum, bind, walk


def prune(fit: Fit) -> Fit:
    """Drop coefficients for as long as the score improves."""
    limit, spared = len(fit.theta), np.zeros(len(fit.theta), dtype=bool)
    for _ in range(6):
        allowance = (price(fit.runs) + 2) * fit.loss / max(fit.runs.count - fit.size, 1)
        dropped, theta = _weakest(fit, limit, spared, allowance)
        if not dropped:
            break
        trial = Fit(without(fit, dropped, theta), fit.runs, 4)
        if trial.score < fit.score:
            fit, spared = trial, np.zeros(len(trial.theta), dtype=bool)
        elif len(dropped) > 1:
            limit = len(dropped) // 2
        else:
            spared[dropped] = True
    return fit


def thinned(fit: Fit, share: float) -> Fit:
    """The formula with only its most useful coefficients, about `share` of them."""
    goal = share * fit.size
    for _ in range(8):
        limit = int(min(fit.size - goal, 1 + fit.size / 6))
        dropped, theta = _weakest(fit, limit, np.zeros(len(fit.theta), dtype=bool), np.inf)
        trial = Fit(without(fit, dropped, theta), fit.runs, 8, 1e-2)
        if not dropped or not trial.error < 1:
            break
        fit = trial
    return fit


def _weakest(
    fit: Fit, limit: int, spared: np.ndarray, allowance: float
) -> tuple[list[int], np.ndarray]:
    """Backward elimination on the linearised formula: what to drop, and the parameters then."""
    open_ = ~spared & (fit.free | (fit.norms == 0))
    for node in fit.nodes:
        if isinstance(node, Knot | Sum):
            open_[node.start : node.start + (2 if isinstance(node, Knot) else 1)] = False
    dropped = np.flatnonzero(open_ & (fit.norms == 0)).tolist()
    open_[dropped] = False
    covariance, theta = fit.whitener.T @ fit.whitener, fit.theta.copy()
    refund = np.ones(len(theta))
    for node in fit.nodes:
        if isinstance(node, Knot) and len(node.atoms) == 1:
            refund[node.start + 2] = 3
    while len(dropped) < limit and open_.any():
        places = np.flatnonzero(open_)
        harm = theta[places] ** 2 / covariance.diagonal()[places].clip(1e-300) / refund[places]
        if harm.min() > allowance:
            break
        place = places[harm.argmin()]
        column = covariance[place] / covariance[place, place]
        theta -= theta[place] * column
        covariance -= np.outer(column, covariance[place])
        open_[place] = False
        dropped.append(place)
    return dropped, theta


def without(fit: Fit, dropped: list[int], theta: np.ndarray) -> Sum:
    """A copy of the formula with parameters `theta`, less the coefficients at `dropped`."""
    root = fit.root.copy()
    nodes = list(walk(root))
    bind(nodes)[:] = theta
    kept = np.ones(len(theta), dtype=bool)
    kept[dropped] = False
    for node in nodes:
        keep = kept[node.start : node.start + len(node.theta)]
        node.theta = node.theta[keep]
        if isinstance(node, Knot):
            node.atoms = [atom for atom, stays in zip(node.atoms, keep[2:]) if stays]
        elif isinstance(node, Factor):
            node.degrees = [degree for degree, stays in zip(node.degrees, keep) if stays]
        elif isinstance(node, Sum):
            node.monomials = tuple(m for m, stays in zip(node.monomials, keep) if stays)
    for node in reversed(nodes):
        if isinstance(node, Factor):
            node.knots = [knot for knot in node.knots if knot.atoms]
        elif isinstance(node, Sum):
            _tidy(node)
    return root


def _tidy(total: Sum) -> None:
    """Drop the products that are zero, and merge constant factors into their neighbours."""
    products = []
    for product in total.products:
        factors = [part for part in product if isinstance(part, Factor)]
        if any(not factor.degrees and not factor.knots for factor in factors):
            continue
        constant = [f for f in factors if f.degrees == [0] and not f.knots]
        varying = [f for f in factors if f not in constant]
        multiplier = float(np.prod([factor.theta[0] for factor in constant]))
        if varying:
            varying[0].scale(multiplier)
            products.append([part for part in product if part not in constant])
        elif any(isinstance(part, Envelope) for part in product):
            products.append(product)
        else:
            total.theta[0] += multiplier
    total.products = products
