"""A finished formula, ready to be evaluated anywhere and turned into a spline."""

from collections.abc import Iterator

import numpy as np

from chaospy_sce.fitting.adaptive.domain import Domain
from chaospy_sce.fitting.adaptive.formula.fit import Fit
from chaospy_sce.fitting.adaptive.formula.jumps import centred
from chaospy_sce.fitting.adaptive.formula.outlook import boundary_error, handicap
from chaospy_sce.fitting.adaptive.formula.tree import (
    Envelope,
    Factor,
    Product,
    Sum,
    inputs_of,
    is_nested,
    walk,
)
from chaospy_sce.fitting.adaptive.formula.trust import Reach, Trust, trust
from chaospy_sce.fitting.adaptive.surrogate import (
    Block,
    Candidate,
    Feature,
    Needs,
    contract,
    predict,
)

CHUNK = 2**14
CHORD = 0.25


class Formula:
    """A sum of products whose factors continue straight past their reach."""

    def __init__(self, root: Sum, trusted: Trust) -> None:
        self.root, self.nodes, self.reach = root, list(walk(root)), trusted.inputs
        self.index_reach = {self.nodes[k]: reach for k, reach in trusted.indices.items()}
        self.inputs, self.width = inputs_of(root), 1
        self.separable = not any(map(is_nested, self.nodes))
        self.name = "products" if self.separable else "ridges"
        if any(isinstance(node, Envelope) for node in self.nodes):
            self.name = "envelope"

    def on(self, block: Block) -> np.ndarray:
        return self._sum(self.root, block)[..., None]

    def factors(self, index: int, z: np.ndarray) -> np.ndarray:
        """Each product's factor in one input, (R, K); the first input takes the coefficients."""
        rows = []
        for coefficient, product in _products(self.root):
            rows.append(np.full(len(z), coefficient if index == self.inputs[0] else 1.0))
            for factor in product:
                if isinstance(factor, Factor) and factor.argument == index:
                    rows[-1] *= _curve(factor, z, self.reach[index])
        return np.array(rows)

    def needs(self, index: int) -> Needs:
        sums = [node for node in self.nodes if isinstance(node, Sum)]
        parts = [part for total in sums for _, product in _products(total) for part in product]
        degree, features = 0, []
        for factor in (p for p in parts if isinstance(p, Factor) and p.argument == index):
            degree = max(degree, factor.top)
            for knot in factor.knots:
                orders = [order for _, order in knot.atoms]
                degree = max(degree, *orders, 0 if knot.kind == "sharp" else 5)
                width = float(np.exp(knot.theta[1]))
                features.append(Feature(knot.kind, knot.theta[0], min(orders), width))
        if degree > 1 or features:
            features += [Feature("reach", end, 1) for end in self.reach[index] if np.isfinite(end)]
        nested = any(index in inputs_of(node) for node in self.nodes if is_nested(node))
        return Needs(degree, tuple(features), mesh=nested)

    def _sum(self, total: Sum, block: Block) -> np.ndarray:
        plain, nested = [], []
        for coefficient, product in _products(total):
            sides = [np.ones(size) for size in block.shape]
            sides[0] *= coefficient
            for part in product:
                if isinstance(part, Factor) and not isinstance(part.argument, Sum):
                    axis, z = block.locate(part.argument)
                    sides[axis] *= _curve(part, z, self.reach[part.argument])
            inner = [part for part in product if is_nested(part)]
            if inner:
                nested.append((sides, inner))
            else:
                plain.append(sides)
        values = contract(*(np.array(side) for side in zip(*plain)))
        for sides, inner in nested:
            term = contract(*(side[None] for side in sides))
            for part in inner:
                term *= self._nested(part, block)
            values += term
        return values

    def _nested(self, part: Factor | Envelope, block: Block) -> np.ndarray:
        if isinstance(part, Envelope):
            pick, values = np.maximum if part.sign > 0 else np.minimum, None
            for piece in part.pieces:
                own = self._sum(piece, block)
                values = own if values is None else pick(values, own, out=own)
            assert values is not None
            return values
        assert isinstance(part.argument, Sum)
        z = self._sum(part.argument, block).ravel()
        for start in range(0, len(z), CHUNK):
            z[start : start + CHUNK] = _curve(
                part, z[start : start + CHUNK], self.index_reach[part]
            )
        return z.reshape(block.shape)


def finish(fit: Fit, domain: Domain) -> Candidate:
    """The formula as a candidate, with its jumps centred."""
    root, doubt = centred(fit)
    trusted = trust(fit, domain)
    formula = Formula(root, trusted)
    # A value far outside all that the runs show is presumed wrong, unless it is well determined.
    y, values = fit.runs.y, predict(formula, domain.probes)[:, 0]
    excess = np.maximum(values - y.max(), y.min() - values).clip(0)
    # A close fit proves little if it has about as many parameters as there are different values.
    proven = len(np.unique(y.round(9))) >= 1.3 * fit.size + 2
    risks = np.minimum(excess**2, 30 * trusted.variances if proven else np.inf)
    risks += (trusted.kept - fit.error).clip(0)
    error = fit.error + handicap(fit)
    return Candidate(formula, fit.left_out, error, doubt, boundary_error(fit) > fit.error, risks)


def _products(total: Sum) -> Iterator[tuple[float, Product]]:
    for monomial, coefficient in zip(total.monomials, total.theta):
        yield coefficient, [Factor(index, [degree], [1.0]) for index, degree in monomial]
    for product in total.products:
        yield 1.0, product


def _curve(factor: Factor, z: np.ndarray, reach: Reach) -> np.ndarray:
    """The factor at `z`. Past its reach it follows a chord, which is steadier than a tangent."""
    values = factor.at(z.clip(*reach))
    for side, end in zip((-1, 1), reach):
        outside = side * z > side * end
        if outside.any():
            inner, outer = factor.at(np.array([end - side * CHORD, end]))
            values[outside] += (outer - inner) / CHORD * abs(z[outside] - end)
    return values
