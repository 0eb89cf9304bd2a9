"""Changes of form that no linearisation can foresee, and so must be tried."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from chaospy_sce.fitting.adaptive.formula.fit import Fit, price
from chaospy_sce.fitting.adaptive.formula.knot import Atom, Kind, Knot
from chaospy_sce.fitting.adaptive.formula.refinement import TOP_ORDER, top_degree
from chaospy_sce.fitting.adaptive.formula.runs import legendre_rows
from chaospy_sce.fitting.adaptive.formula.tree import Factor, Sum, walk


def revisions(fit: Fit, tried: set[tuple], limit: int) -> list[Sum]:
    """Copies of the formula with one factor recast, the most promising first.

    Each recasting is screened by a linear fit of that factor alone. `tried` remembers the ones
    handed out, so that they wait until the formula has improved.
    """
    offers = []
    for number, old in enumerate(fit.nodes):
        if not isinstance(old, Factor) or not (old.knots or len(old.degrees) > 2):
            continue
        name = -1 if isinstance(old.argument, Sum) else old.argument
        for knots in _recastings(old) if old.knots else _missed_knots(fit, old):
            forms = tuple((k.kind, round(k.theta[0], 1), min(k.atoms)) for k in knots)
            key = (name, forms, round(np.log(fit.error) / 2))
            if key not in tried:
                score, factor = _screen(fit, old, knots)
                offers.append((score, key, number, factor))
    roots = []
    for _, key, number, factor in sorted(offers, key=lambda offer: offer[0])[:limit]:
        tried.add(key)
        roots.append(fit.root.copy())
        twin: Any = list(walk(roots[-1]))[number]
        twin.degrees, twin.theta, twin.knots = factor.degrees, factor.theta, factor.knots
    return roots


def _recastings(factor: Factor) -> Iterator[list[Knot]]:
    """Lists of knots with their lowest atoms: the roughest few, or one of them of another kind."""
    knots = sorted(factor.knots, key=lambda knot: -_roughness(knot))
    plain = [_bare(k, k.kind, k.theta[1], min(order for _, order in k.atoms)) for k in knots]
    for count in range(len(knots) + 1):
        if count < 4 or count >= len(knots) - 1:
            yield plain[:count]
    for place, knot in enumerate(plain[:4]):
        for variant in _variants(knot, jumps=not isinstance(factor.argument, Sum)):
            yield [*plain[:place], variant, *plain[place + 1 :]]
            if place == 0 and len(plain) > 1:
                yield [variant]


def _missed_knots(fit: Fit, factor: Factor) -> Iterator[list[Knot]]:
    """The kink that a polynomial may be imitating, if with a parabola it fits nearly as well."""
    basis = np.linalg.qr((legendre_rows(factor.z, 2) * factor.weight).T)[0]
    positions = np.quantile(factor.z, np.linspace(0.06, 0.94, 23))
    rows = np.vstack([(factor.z - positions[:, None]).clip(0), factor.value]) * factor.weight
    rows[-1] += fit.residual
    rows -= rows @ basis @ basis.T
    fit.runs.work += 2e-4 + rows.size * 1e-8
    gains = (rows[:-1] @ rows[-1]) ** 2 / (np.sum(rows[:-1] ** 2, axis=1) + 1e-300)
    if rows[-1] @ rows[-1] - gains.max() < 10 * fit.loss:
        yield [Knot("sharp", [(1, 1)], [positions[gains.argmax()], 0, 0])]


def _roughness(knot: Knot) -> float:
    """How much the knot departs from a polynomial within a short distance."""
    distance = 0.02
    exponent = knot.theta[1] if knot.kind == "cusp" else 0
    size = sum(abs(c) * distance ** (o + exponent) for (_, o), c in zip(knot.atoms, knot.theta[2:]))
    return size * min(distance / np.exp(knot.theta[1]), 1) ** 4 if knot.kind == "front" else size


def _bare(knot: Knot, kind: Kind, shape: float, order: int) -> Knot:
    atoms: list[Atom] = [(knot.atoms[0][0], order)]
    if kind == "cusp":
        atoms = [(1, order), (-1, order)]
    return Knot(kind, atoms, [knot.theta[0], shape, *np.zeros(len(atoms))])


def _variants(knot: Knot, jumps: bool) -> Iterator[Knot]:
    order, shape = knot.atoms[0][1], knot.theta[1]
    if knot.kind == "sharp":
        orders = [order - 1, order + 1]
    else:
        orders = [order + round(shape)] if knot.kind == "cusp" else [order, order + 1]
    for other in orders:
        if (0 if jumps else 1) <= other <= 3:
            yield _bare(knot, "sharp", 0, other)
    if order <= 2 and knot.kind != "cusp":
        yield _bare(knot, "cusp", 0.55, 0)
    if order <= 2 and knot.kind != "front":
        yield _bare(knot, "front", -4.0, 0)
        if order == 1:
            yield _bare(knot, "front", -4.0, 1)


def _screen(fit: Fit, old: Factor, knots: list[Knot]) -> tuple[float, Factor]:
    """The factor on `knots` of the best degree, and the change of score that it suggests.

    Derivatives by position and shape join the fit, since descent will adjust those.
    """
    z, runs = old.z, fit.runs
    top = min(top_degree(old.argument, runs), 10, runs.count // (3 + 3 * len(knots)))
    table = legendre_rows(z, top)
    labels: list[tuple[int, Any]] = []
    rows, ends = [], []
    for place, knot in enumerate(knots):
        own = knot.rows(z, knot.atoms)
        rows += list(own)
        labels += [(place, atom) for atom in knot.atoms]
        for unit in np.eye(len(own)):
            probe = Knot(knot.kind, knot.atoms, [*knot.theta[:2], *unit])
            spare = probe.derivatives(z, own)[: 1 if knot.kind == "sharp" else 2]
            rows += spare
            labels += [(-2, None)] * len(spare)
    for degree in range(top + 1):
        rows.append(table[degree])
        labels.append((-1, degree))
        for place, knot in enumerate(knots):
            if knot.atoms[0][1] < degree <= (TOP_ORDER if knot.kind == "sharp" else 2):
                atoms = [(side, degree) for side, _ in knot.atoms]
                rows += list(knot.rows(z, atoms))
                labels += [(place, atom) for atom in atoms]
        ends.append(len(rows))
    design = np.array([*rows, old.value]) * old.weight
    design[-1] += fit.residual
    runs.work += 3e-4 + design.size * (1e-8 + 3e-10 * len(design))
    ridge = np.diag(1e-9 * np.linalg.norm(design, axis=1) + 1e-30)
    triangle = np.asarray(np.linalg.qr(np.vstack([design.T, ridge]), mode="r"))
    losses = np.cumsum(triangle[::-1, -1] ** 2)[::-1][ends]
    before = len(fit.coefficients(old)) + 2 * len(old.knots)
    scores = runs.count * np.log(losses / fit.loss) + (price(runs) + 2) * (np.array(ends) - before)
    end = ends[scores.argmin()]
    kept = [row for row in range(end) if labels[row][0] > -2]
    solution = np.linalg.lstsq(triangle[:, kept], triangle[:, -1], rcond=1e-10)[0]
    factor = Factor(0, [], [], [Knot(knot.kind, [], knot.theta[:2]) for knot in knots])
    for row, coefficient in zip(kept, solution):
        place, label = labels[row]
        (factor if place < 0 else factor.knots[place]).add(label, coefficient)
    # A cusp or a front has more freedom to imitate a kink than it turns out to need.
    shaped = sum(knot.kind != "sharp" for knot in knots)
    return float(scores.min()) + shaped * runs.count / 4, factor
