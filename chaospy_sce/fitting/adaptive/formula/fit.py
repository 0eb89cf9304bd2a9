"""A formula at its least-squares parameters, judged by linearising it there."""

import numpy as np

from chaospy_sce.fitting.adaptive.formula.descent import descend, pass_cost
from chaospy_sce.fitting.adaptive.formula.knot import Knot
from chaospy_sce.fitting.adaptive.formula.runs import Runs
from chaospy_sce.fitting.adaptive.formula.tree import (
    Envelope,
    Factor,
    Node,
    Sum,
    bind,
    is_nested,
    walk,
)

FLOOR = 1e-17  # errors below this count as equal, so that the smaller formula wins
TOP_LEVERAGE = 0.98


class Fit:
    """Fits `root` to the runs in place, in at most `steps` steps, and takes it over.

    Attributes:
        basis: Orthonormal rows (P, K) that span the derivatives by the free parameters.
        whitener: The matrix (P, len(theta)) that turns the Jacobian into `basis`.
        left_out: Leave-one-out residuals (K,), which let the knots move too.
        size: The number of parameters, with knots counted extra for having been searched.
        score: The information criterion: K times the log of `error`. Lower is better.
        error: The leave-one-out error, inflated for the choice of each parameter.
    """

    def __init__(self, root: Sum, runs: Runs, steps: int, tolerance: float = 1e-3) -> None:
        descend(root, runs, steps, tolerance)
        self.root, self.runs, self.nodes = root, runs, list(walk(root))
        self.theta = bind(self.nodes)
        runs.work += 2.5 * pass_cost(len(self.nodes), len(self.theta), runs.count)
        self.residual = runs.y - root.forward(runs)
        self.loss = float(self.residual @ self.residual) + FLOOR * runs.count
        jacobian = np.empty((len(self.theta), runs.count))
        root.backward(np.ones(runs.count), jacobian)
        self.norms = np.sqrt(np.einsum("pk,pk->p", jacobian, jacobian))
        self.free = (self.norms > 0) & ~self._redundant_scales()
        self.size = self.free.sum() + sum(_surcharge(node) for node in self.nodes)
        self.score = self.error = np.inf
        if np.isfinite(self.loss + self.norms.sum()) and self.size <= 0.8 * runs.count:
            self._judge(jacobian)

    def _judge(self, jacobian: np.ndarray) -> None:
        count, norms = self.runs.count, self.norms[self.free]
        scaled = jacobian[self.free] / norms[:, None]
        try:
            lower = np.linalg.cholesky(scaled @ scaled.T + 1e-13 * np.eye(len(norms)))
        except np.linalg.LinAlgError:
            return
        inverse = np.linalg.inv(lower.T).T
        self.basis = inverse @ scaled
        self.whitener = np.zeros((len(norms), len(self.theta)))
        self.whitener[:, self.free] = inverse / norms
        leverage = np.einsum("pk,pk->k", self.basis, self.basis).clip(max=TOP_LEVERAGE)
        self.left_out = self.residual / (1 - leverage)
        # A run that a parameter has to itself leaves no residual, and so hides its error.
        hidden = np.mean((leverage / (1 - leverage) - 4).clip(0)) * self.loss / count
        error = np.mean(self.left_out**2) + hidden + FLOOR
        crowding = count / max(count - 1.2 * self.size, 0.05 * count)
        self.score = count * np.log(error) + price(self.runs) * self.size * crowding
        # The more exact the fit, the more digits of a knot's position and shape it must state.
        shapes = sum(1 + (node.kind != "sharp") for node in self.nodes if isinstance(node, Knot))
        self.score += min(shapes, count / 4) * max(-np.log(error) - 5, 0)
        self.score += 0.4 * count * sum(map(_suspect_knots, self.nodes))
        self.error = float(np.exp(min(self.score / count, 50)))

    def coefficients(self, factor: Factor) -> np.ndarray:
        """Where the factor's linear coefficients lie in `theta`."""
        places = list(range(factor.start, factor.start + len(factor.theta)))
        for knot in factor.knots:
            places += range(knot.start + 2, knot.start + len(knot.theta))
        return np.array(places, dtype=int)

    def _redundant_scales(self) -> np.ndarray:
        """One coefficient for each scale that another factor, or an index's factor, can undo."""
        held, weight = np.zeros(len(self.theta), dtype=bool), abs(self.theta) * self.norms
        groups = []
        for node in self.nodes:
            if isinstance(node, Sum):
                for product in node.products:
                    factors = [part for part in product if isinstance(part, Factor)]
                    skipped = len(factors) == len(product)
                    groups += [self.coefficients(factor) for factor in factors[skipped:]]
            elif isinstance(node, Factor) and isinstance(node.argument, Sum):
                index = node.argument
                leaders = [p[0] for p in index.products if all(isinstance(f, Factor) for f in p)]
                own = np.arange(index.start + 1, index.start + len(index.theta))
                rest = [self.coefficients(f) for f in leaders if isinstance(f, Factor)]
                groups.append(np.concatenate([own, *rest]))
                held[index.start] = True
        for places in groups:
            if len(places):
                held[places[weight[places].argmax()]] = True
        return held


def price(runs: Runs) -> float:
    """What one parameter adds to the score, on top of the 2 that leaving out charges."""
    return 0.5 * np.log(runs.count * len(runs.z))


def _suspect_knots(node: Node) -> int:
    """How many knots are of the sorts that pick off single runs without learning anything.

    Those are knots that cut off only a run or two, and jumps inside an index or an envelope.
    """
    count = 0
    if isinstance(node, Factor):
        below = [int(np.sum(node.z < knot.theta[0])) for knot in node.knots]
        count += sum(0 < min(runs, len(node.z) - runs) <= 2 for runs in below)
    if is_nested(node):
        count += sum(isinstance(part, Knot) and part.jumps for part in walk(node))
    return count


def _surcharge(node: Node) -> float:
    if isinstance(node, Knot):
        # A jump has no free position, yet it must cost more than the kink that could replace it.
        return 2.5 if node.jumps else 1.0
    return 0.5 * len(node.pieces) if isinstance(node, Envelope) else 0.0
