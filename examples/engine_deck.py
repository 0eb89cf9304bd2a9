"""Polynomials against splines on the Boeing 777 engine deck, by cross-validation.

The deck tabulates thrust and specific fuel consumption (SFC) at 1056 combinations of Mach number,
altitude and throttle. It comes with SMT, the Surrogate Modeling Toolbox (BSD 3-clause licence;
Bouhlel, Hwang, Bartoli, Lafage, Morlier and Martins, Advances in Engineering Software, 2019).
Install that with `pip install smt`.
"""

import argparse
from itertools import product

import chaospy
import numpy as np
from matplotlib import pyplot
from smt.examples.b777_engine.b777_engine import get_b777_engine

import chaospy_sce

OUTPUTS = ["thrust", "SFC"]
FOLDS = 5


def candidates(dist, quick):
    """The expansions that each family may choose from. One element gives polynomials."""

    def expansion(order, elements, **options):
        return chaospy.generate_expansion(order, dist, rule="spline", elements=elements, **options)

    orders, meshes = ([2, 4], [1, 2]) if quick else (range(2, 8), [1, 2, 3, 5])
    totals = [4] if quick else range(2, 13)
    return {
        "polynomials": [expansion(p, 1, whitening="multilevel") for p in totals]
        + [expansion(list(p), 1) for p in product(orders, repeat=3)],
        "splines": [
            expansion(p, list(mesh))
            for p in ([2] if quick else [1, 2, 3])
            for mesh in product(meshes, repeat=3)
            if max(mesh) > 1
        ],
    }


def leave_one_out(expansion, x, y):
    """The mean squared leave-one-out error of least squares, for each output."""
    if len(expansion) > 0.8 * len(y):
        return np.full(y.shape[1], np.inf)
    q, r = np.linalg.qr(expansion(*x).T)
    slack = 1 - np.sum(q**2, axis=1, keepdims=True)
    if slack.min() < 1e-9 or abs(np.diag(r)).min() < 1e-7 * abs(r[0, 0]):
        return np.full(y.shape[1], np.inf)
    return np.mean(((y - q @ (q.T @ y)) / slack) ** 2, axis=0)


def fit_all(families, dist, x, y, quick):
    """A model of each output from each method. All choices are made on these runs alone."""
    models = {}
    for name, expansions in families.items():
        best = np.argmin([leave_one_out(own, x, y) for own in expansions], axis=0)
        models[name] = [
            chaospy_sce.fit_regression(expansions[i], x, own) for i, own in zip(best, y.T)
        ]
    if not quick:
        models["adaptive"] = [chaospy_sce.fit_adaptive(dist, x, own, progress=False) for own in y.T]
    return models


def cross_validate(families, dist, x, y, scarce, quick):
    """Each method's rms error over the standard deviation, (folds, outputs)."""
    folds, errors = np.random.default_rng(0).permutation(len(y)) % FOLDS, {}
    for fold in range(2 if quick else FOLDS):
        train = (folds == fold) == scarce
        for name, models in fit_all(families, dist, x[:, train], y[train], quick).items():
            misses = np.transpose([model(*x[:, ~train]) for model in models]) - y[~train]
            errors.setdefault(name, []).append(np.sqrt(np.mean(misses**2, axis=0)) / y.std(axis=0))
    return {name: np.array(own) for name, own in errors.items()}


def draw(errors):
    figure, axes = pyplot.subplots(1, 2, figsize=(8, 3), layout="constrained")
    for output, ax in enumerate(axes):
        for column, by_method in enumerate(errors.values()):
            for i, (name, own) in enumerate(by_method.items()):
                places = np.full(len(own), column + 0.2 * (i - 1))
                label = None if column else name
                ax.semilogy(places, own[:, output], "o", color=f"C{i}", alpha=0.7, label=label)
        ax.set_xticks(range(len(errors)), [f"{runs} runs" for runs in errors])
        ax.set(title=OUTPUTS[output], ylabel="rms error / std, by fold")
    axes[0].legend()
    figure.savefig("engine_deck.png", dpi=90)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="two folds, and no adaptive fit")
    quick = parser.parse_args().quick
    points, y = get_b777_engine()[:2]
    x = points.T
    dist = chaospy.J(*(chaospy.Uniform(row.min(), row.max()) for row in x))
    families = candidates(dist, quick)
    print("Candidates:", ", ".join(f"{len(own)} {name}" for name, own in families.items()))
    print("The rms error on held-out points over the standard deviation (lowest to highest fold)")
    print(f"{'runs':>5}  {'method':12}", *(f"{name:28}" for name in OUTPUTS))
    errors = {}
    for scarce, runs in ((True, len(y) // FOLDS), (False, len(y) - len(y) // FOLDS)):
        errors[runs] = cross_validate(families, dist, x, y, scarce, quick)
        for name, own in errors[runs].items():
            spread = zip(np.sqrt(np.mean(own**2, axis=0)), own.min(axis=0), own.max(axis=0))
            cells = (f"{rms:.5f} ({low:.5f} to {high:.5f})" for rms, low, high in spread)
            print(f"{runs:5}  {name:12}", *cells, flush=True)
    draw(errors)
    print("Saved engine_deck.png")


if __name__ == "__main__":
    main()
