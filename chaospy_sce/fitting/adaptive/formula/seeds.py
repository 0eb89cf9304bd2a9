"""Starting formulas with an index or an envelope, which greedy growth cannot reach by itself."""

from collections.abc import Callable
from functools import partial
from itertools import combinations

import numpy as np

from chaospy_sce.fitting.adaptive.formula.fit import Fit
from chaospy_sce.fitting.adaptive.formula.growth import Growth
from chaospy_sce.fitting.adaptive.formula.knot import Knot
from chaospy_sce.fitting.adaptive.formula.runs import Monomial, Runs
from chaospy_sce.fitting.adaptive.formula.tree import Envelope, Factor, Sum, inputs_of

MOST_INPUTS = 16


def usable_inputs(runs: Runs, leader: Sum) -> list[int]:
    """The inputs to start from: all, or if they are many, those that the `leader` uses."""
    inputs = [index for index, degree in enumerate(runs.degrees) if degree]
    if len(inputs) > min(MOST_INPUTS, runs.count / 10):
        inputs = inputs_of(leader)
    return inputs if 2 <= len(inputs) <= runs.count / 5 else []


def link(index: Sum, runs: Runs) -> Fit:
    """The best of a few functions of `index`, which is rescaled to [-1, 1] in place."""
    values = index.forward(runs)
    half = max(np.ptp(values) / 2, 1e-12)
    index.theta[0] -= values.min() + half
    index.theta /= half
    for product in index.products:
        next(part for part in product if isinstance(part, Factor)).scale(1 / half)
    starts = [
        [],
        [Knot("sharp", [(1, 1)], [0, 0, 0])],
        [Knot("front", [(1, 0)], [0, -2, 0])],
        [Knot("sharp", [(1, 1)], [at, 0, 0]) for at in (-0.4, 0.4)],
    ]
    fits = []
    for knots in starts:
        degrees = [1] if knots else [1, 2, 3]
        factor = Factor(index.copy(), degrees, [1e-3] * len(degrees), knots)
        fits.append(Fit(Sum(products=[[factor]]), runs, 15, 1e-2))
    return min(fits, key=lambda fit: fit.score)


def switch(runs: Runs, inputs: list[int]) -> Fit:
    """A plane, plus a front or a kink along a quadric: the start for a change of regime."""
    plane = polynomial(runs, inputs, 1)
    rest = runs.y - plane.forward(runs)
    monomials = _additive(runs, inputs, 2)
    if 8 * len(inputs) ** 2 < runs.count:
        monomials += tuple(((a, 1), (b, 1)) for a, b in combinations(inputs, 2))
    theta = _solve(runs.columns(monomials), rest)
    values = theta @ runs.columns(monomials)
    fits = []
    for knot in (Knot("front", [(1, 0)], [0, -1.5, 0.1]), Knot("sharp", [(1, 1)], [0, 0, 0.1])):
        root, index = plane.copy(), Sum(monomials, theta / (abs(values).max() + 1e-12), flat=True)
        root.products.append([Factor(index, [], [], [knot])])
        fits.append(Fit(root, runs, 25, 3e-3))
    return min(fits, key=lambda fit: fit.score)


def regimes(runs: Runs, inputs: list[int]) -> Fit | None:
    """Two paraboloids with a soft border between them, from several guesses at the border."""
    monomials = _additive(runs, inputs, 2 if 25 * len(inputs) < runs.count else 1)
    plane, generator = polynomial(runs, inputs, 1), np.random.default_rng(0)
    borders = [plane.theta[1:], principal_direction(runs, inputs).theta[1:]]
    borders += list(generator.standard_normal((3, len(inputs))))
    fits = []
    for slopes in borders:
        border = Sum(plane.monomials, np.r_[0, slopes], flat=True)
        values = border.forward(runs)
        border.theta[0] = -np.median(values)
        border.theta /= np.ptp(values) / 2 + 1e-12
        gate = Factor(border, [], [], [Knot("front", [(1, 0)], [0, -2, 1])])
        rows = runs.columns(monomials)
        first, change = np.split(_solve(np.vstack([rows, rows * gate.forward(runs)]), runs.y), 2)
        difference = Factor(Sum(monomials, change, flat=True), [0, 1], [0, 1])
        fits.append(Fit(Sum(monomials, first, [[gate, difference]], flat=True), runs, 20, 1e-2))
    return min(fits, key=lambda fit: fit.score)


def polynomial(runs: Runs, inputs: list[int], degree: int) -> Sum:
    """The additive least-squares polynomial in `inputs`."""
    monomials = _additive(runs, inputs, degree)
    return Sum(monomials, _solve(runs.columns(monomials), runs.y), flat=True)


def principal_direction(runs: Runs, inputs: list[int]) -> Sum:
    """The linear index along which the output curves most, which a regression line can miss."""
    monomials = _additive(runs, inputs, 1)
    rows = runs.columns(monomials)
    residual = runs.y - _solve(rows, runs.y) @ rows
    centred = rows[1:] - rows[1:].mean(axis=1, keepdims=True)
    spread = centred.std(axis=1) + 1e-12
    centred /= spread[:, None]
    curvatures, directions = np.linalg.eigh(centred * residual @ centred.T)
    return Sum(monomials, [0, *directions[:, abs(curvatures).argmax()] / spread], flat=True)


def envelope(sign: int, runs: Runs, inputs: list[int]) -> Fit | None:
    """The best largest (`sign` 1) or smallest (-1) of a few planes or paraboloids."""
    generator, fits = np.random.default_rng(0), []
    for degree, count in ((1, 2), (1, 3), (1, 4), (1, 6), (2, 2), (2, 3)):
        monomials = _additive(runs, inputs, degree)
        if 4 * count * len(monomials) > runs.count:
            continue
        rows = runs.columns(monomials)
        tries = [_partition(rows, sign * runs.y, count, generator) for _ in range(2 + count)]
        planes = sign * min(tries, key=lambda found: found[0])[1]
        pieces = [Sum(monomials, plane, flat=True) for plane in planes]
        fits.append(Fit(Sum(products=[[Envelope(sign, pieces)]], flat=True), runs, 8, 1e-2))
    # Spare pieces imitate curvature, which growth would supply more cheaply.
    return min(fits, key=lambda fit: fit.score + 0.15 * runs.count * _pieces(fit), default=None)


def linked_sketch(runs: Runs, inputs: list[int]) -> Fit | None:
    """A function of a small sum of products, before that begins to imitate the function."""
    sketch = Growth(Fit(Sum(), runs, 2), patience=3, oblique=False)
    while not sketch.finished and sketch.steps < len(inputs) + 2:
        sketch.step()
    return link(sketch.best.root.copy(), runs) if sketch.best.root.products else None


NESTED_STARTS: dict[str, Callable[[Runs, list[int]], Fit | None]] = {
    "plane": lambda runs, inputs: link(polynomial(runs, inputs, 1), runs),
    "largest": partial(envelope, 1),
    "smallest": partial(envelope, -1),
    "paraboloid": lambda runs, inputs: link(polynomial(runs, inputs, 2), runs),
    "sketch": linked_sketch,
    "curvature": lambda runs, inputs: link(principal_direction(runs, inputs), runs),
    "switch": switch,
    "regimes": regimes,
}


def _pieces(fit: Fit) -> int:
    return sum(isinstance(node, Sum) for node in fit.nodes)


def _partition(
    rows: np.ndarray, y: np.ndarray, count: int, generator: np.random.Generator
) -> tuple[float, np.ndarray]:
    """Alternate between fitting each piece to its runs and giving each run to the top piece."""
    centres = rows[:, generator.choice(len(y), count, replace=False)]
    owner = (centres.T @ rows - np.sum(centres**2, axis=0)[:, None] / 2).argmax(axis=0)
    best = np.inf, np.zeros((count, len(rows)))
    for _ in range(12):
        masked = rows * (owner == np.arange(count)[:, None])[:, None]
        gram = masked @ rows.T + 1e-6 * np.eye(len(rows))
        planes = np.linalg.solve(gram, (masked @ y)[..., None])[..., 0]
        values = planes @ rows
        loss = np.sum((values.max(axis=0) - y) ** 2)
        if loss < best[0]:
            best = loss, planes
        if np.array_equal(owner, values.argmax(axis=0)):
            break
        owner = values.argmax(axis=0)
    return best


def _additive(runs: Runs, inputs: list[int], degree: int) -> tuple[Monomial, ...]:
    pairs = [(k, p) for p in range(1, degree + 1) for k in inputs if p <= runs.degrees[k]]
    return ((), *((pair,) for pair in pairs))


def _solve(rows: np.ndarray, y: np.ndarray) -> np.ndarray:
    return np.linalg.solve(rows @ rows.T + 1e-9 * np.eye(len(rows)), rows @ y)
