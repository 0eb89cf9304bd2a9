"""Score `fit_adaptive` against three peers on the same runs, and print a Markdown table.

Each peer is fitted in a few settings and credited with the one that does best on the test points,
which favours the peers. A peer that is not installed is skipped.
"""

import argparse
import importlib.util
import json
import math
import time
import warnings
from pathlib import Path

import chaospy
import numpy as np
from problems import CORE, PROBLEMS, WIDER

import chaospy_sce

ERROR_FLOOR = 1e-10  # smaller errors count as equal
RATIO_FLOOR = 1e-3  # keeps one exact fit from deciding the mean


def lars_chaos(samples, evals):
    """OpenTURNS' sparse polynomial chaos, over several degrees and two truncations."""
    import openturns as ot

    ot.Log.Show(ot.Log.NONE)
    count = len(samples)
    dist = ot.JointDistribution([ot.Uniform(0, 1)] * count)
    selection = ot.LeastSquaresMetaModelSelectionFactory(ot.LARS(), ot.CorrectedLeaveOneOut())
    settings = [(1.0, p) for p in (2, 3, 5, 8, 14, 24) if math.comb(count + p, p) <= 1500]
    settings += [(0.6, 5)] if count > 4 else []
    for norm, degree in settings:
        order = ot.HyperbolicAnisotropicEnumerateFunction(count, norm)
        if norm == 1:
            order = ot.LinearEnumerateFunction(count)
        basis = ot.OrthogonalProductPolynomialFactory([ot.LegendreFactory()] * count, order)
        size = min(order.getBasisSizeFromTotalDegree(degree), 1500)
        fit = ot.FunctionalChaosAlgorithm(
            samples.T,
            evals[:, None],
            dist,
            ot.FixedStrategy(basis, size),
            ot.LeastSquaresStrategy(selection),
        )
        fit.run()
        model = fit.getResult().getMetaModel()
        yield lambda x, model=model: np.ravel(model(x.T))


def gaussian_process(samples, evals):
    """scikit-learn's process with a length per input and fitted noise, in three smoothnesses."""
    from sklearn.gaussian_process import GaussianProcessRegressor, kernels

    for smoothness in (1.5, 2.5, np.inf):
        lengths = np.full(len(samples), 0.3 * np.sqrt(len(samples)))
        kernel = kernels.ConstantKernel() * kernels.Matern(lengths, (1e-3, 1e3), smoothness)
        kernel += kernels.WhiteKernel(1e-4, (1e-10, 1))
        model = GaussianProcessRegressor(kernel, normalize_y=True).fit(samples.T, evals)
        yield lambda x, model=model: model.predict(x.T)


def boosted_trees(samples, evals):
    """scikit-learn's gradient boosting, in three depths."""
    from sklearn.ensemble import GradientBoostingRegressor

    for depth in (2, 4, 6):
        model = GradientBoostingRegressor(
            n_estimators=500, learning_rate=0.05, max_depth=depth, subsample=0.7, random_state=0
        ).fit(samples.T, evals)
        yield lambda x, model=model: model.predict(x.T)


PEERS = {
    "LARS chaos": ("openturns", lars_chaos),
    "Gaussian process": ("sklearn", gaussian_process),
    "boosted trees": ("sklearn", boosted_trees),
}


def installed_peers():
    found = {}
    for name, (package, fits) in PEERS.items():
        if importlib.util.find_spec(package):
            found[name] = fits
        else:
            print(f"Skipping {name}: {package} is not installed.")
    return found


def peer_error(problem, fits):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return min(problem.error(predict) for predict in fits(*problem.training()))


def own_error(problem):
    """The error of `fit_adaptive`, and the processor seconds that the fit took."""
    dist = chaospy.Iid(chaospy.Uniform(0, 1), problem.inputs)
    samples, evals = problem.training()
    start = time.process_time()
    model = chaospy_sce.fit_adaptive(dist, samples, evals)
    seconds = time.process_time() - start
    return problem.error(lambda x: model(*x)), seconds


def summarise(ratios):
    for title, suite in (("core", CORE), ("wider", WIDER)):
        for kind in ("rough", "smooth"):
            group = [r for name, r in ratios.items() if name in suite and suite[name].kind == kind]
            if group:
                mean = np.exp(np.mean(np.log(group)))
                print(f"{title}, {kind}: geometric mean {mean:.2g}, worst {max(group):.2g}")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help="problems to run; all by default")
    parser.add_argument("--quick", action="store_true", help="run one small problem")
    parser.add_argument("--cache", type=Path, help="JSON file that keeps the peers' errors")
    options = parser.parse_args()
    known = {}
    if options.cache and options.cache.exists():
        known = json.loads(options.cache.read_text())

    peers, ratios = installed_peers(), {}
    columns = ["problem", "inputs", "runs", *peers, "fit_adaptive", "ratio", "seconds"]
    print("|", " | ".join(columns), "|\n|" + " --- |" * len(columns))
    for name in options.names or (["kink"] if options.quick else PROBLEMS):
        problem, stored = PROBLEMS[name], known.setdefault(name, {})
        for peer in peers.keys() - stored.keys():
            stored[peer] = peer_error(problem, peers[peer])
        if options.cache:
            options.cache.write_text(json.dumps(known, indent=1))
        theirs = [stored[peer] for peer in peers]
        error, seconds = own_error(problem)
        ratio = max(error, ERROR_FLOOR) / max(min(theirs, default=np.nan), ERROR_FLOOR)
        ratios[name] = max(ratio, RATIO_FLOOR)
        cells = [name, problem.inputs, problem.runs, *(f"{e:.1e}" for e in [*theirs, error])]
        shown = f"< {RATIO_FLOOR}" if ratio < RATIO_FLOOR else f"{ratio:.2g}"
        print("|", " | ".join(map(str, [*cells, shown, f"{seconds:.1f}"])), "|", flush=True)
    print()
    summarise(ratios)


if __name__ == "__main__":
    main()
