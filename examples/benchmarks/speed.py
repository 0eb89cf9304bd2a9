"""Speed beside the peers, as ratios of times taken in one run.

Needs the `bench` extra. Each side is warmed up once and gets its best of five runs; chaospy's
polynomial statistics, which take seconds, run once.
"""

import argparse
import functools
import importlib.util
import timeit
import tracemalloc
from unittest import mock

import chaospy
import numpy as np
from scipy.interpolate import NdBSpline

import chaospy_sce


def cube(inputs):
    return chaospy.Iid(chaospy.Uniform(0, 1), inputs)


def splines(order, dist, **options):
    return chaospy.generate_expansion(order, dist, rule="spline", **options)


def best(job, repeats=5):
    job()
    return min(timeit.repeat(job, number=1, repeat=repeats))


def peak_gigabytes(job):
    tracemalloc.start()
    job()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e9


def cusps(x):
    """The response of the paper's Example 3."""
    offsets = np.array([0, 1, 2, 4])
    return np.prod((abs(4 * x.T - 2) ** 0.6 + offsets) / (1 + offsets), axis=1)


def third_example():
    expansion = splines(2, cube(4), elements=8, knots=[0.5, 0.5])
    nodes, weights = chaospy_sce.generate_quadrature(2, expansion)
    return chaospy_sce.fit_quadrature(expansion, nodes, weights, cusps(nodes))


def describe(model, dist):
    return chaospy.Var(model, dist), chaospy.Sens_t(model, dist)


def total_degree(degree, **options):
    dist = cube(4)
    nodes, weights = chaospy.generate_quadrature(degree, dist, rule="gaussian")
    expansion = chaospy.generate_expansion(degree, dist, **options)
    return chaospy.fit_quadrature(expansion, nodes, weights, cusps(nodes)), dist


@functools.cache
def polynomial_statistics(degree):
    return timeit.timeit(functools.partial(describe, *total_degree(degree)), number=1)


def evaluation(quick):
    """Example 3's model at a million points, against SciPy's NdBSpline of the same size."""
    rng, model = np.random.default_rng(0), third_example()
    vector = np.sort(np.r_[0, 0, np.arange(9) / 8, 0.5, 1, 1])
    peer = NdBSpline((vector,) * 4, rng.random((11,) * 4), 2)
    points = rng.random((10**4 if quick else 10**6, 4))
    columns = points.T.copy()
    return best(lambda: model(*columns)), best(lambda: peer(points)), ""


def evaluation_without_numba(quick):
    """The same, as it runs without the `fast` extra."""
    with mock.patch("chaospy_sce.expansion.components.has_numba", return_value=False):
        return evaluation(quick)


def study(quick):
    """All of Example 3 with 14,641 terms, against just Var and Sens_t of 70 polynomials."""
    dist = cube(4)
    ours = best(lambda: describe(third_example(), dist), 1 if quick else 5)
    return ours, polynomial_statistics(1 if quick else 4), f"{peak_gigabytes(third_example):.2f} GB"


def statistics(quick):
    """Var and Sens_t of the same 70 functions, held as splines and as polynomials."""
    degree = 1 if quick else 4
    fitted = total_degree(degree, rule="spline", elements=1, whitening="multilevel")
    return best(lambda: describe(*fitted)), polynomial_statistics(degree), ""


def regression(quick):
    """Basis, fit and total indices, against OpenTURNS: 10 inputs, 286 terms, 2,000 runs."""
    import openturns as ot

    rng, outputs = np.random.default_rng(0), 2 if quick else 50
    x = rng.random((10, 2000))
    y = np.cos(x.T @ rng.random((10, outputs)))

    def ours():
        dist = cube(10)
        expansion = splines(3, dist, elements=1, whitening="multilevel")
        return chaospy.Sens_t(chaospy_sce.fit_regression(expansion, x, y), dist)

    def peer():
        family = ot.OrthogonalProductPolynomialFactory([ot.LegendreFactory()] * 10)
        dist = ot.JointDistribution([ot.Uniform(0, 1)] * 10)
        chaos = ot.LeastSquaresExpansion(
            ot.Sample(x.T), ot.Sample(y), dist, family, 286, "Cholesky"
        )
        chaos.run()
        total = ot.FunctionalChaosSobolIndices(chaos.getResult()).getSobolTotalIndex
        return np.reshape([total(*pair) for pair in np.ndindex(10, outputs)], (10, outputs))

    return best(ours), best(peer), f"indices differ by {abs(ours() - peer()).max():.0e}"


def against_least_squares(expansion, dist, runs, outputs, repeats):
    rng = np.random.default_rng(0)
    x, design = rng.random((len(dist), runs)), rng.random((runs, len(expansion)))
    y = abs(x.T - 0.5) @ rng.random((len(dist), outputs))

    def ours():
        return describe(chaospy_sce.fit_regression(expansion, x, y), dist)

    times = best(ours, repeats), best(lambda: np.linalg.lstsq(design, y), repeats)
    return *times, f"{len(expansion):,} terms, {peak_gigabytes(ours):.2f} GB"


def time_series(quick):
    """Fit, Var and Sens_t for 10 inputs in pairs, 2,500 runs and 1,500 outputs, against lstsq."""
    dist = cube(10)
    expansion = splines(1, dist, elements=2, interaction=2)
    return against_least_squares(expansion, dist, 2500, 15 if quick else 1500, 5)


def thousand_inputs(quick):
    """Fit, Var and Sens_t for 1,000 additive inputs and 5,000 runs, against lstsq."""
    dist = cube(20 if quick else 1000)
    expansion = splines(1, dist, elements=2, interaction=1)
    return against_least_squares(expansion, dist, 5 * len(dist), 1, 1)


JOBS = [
    evaluation,
    evaluation_without_numba,
    study,
    statistics,
    regression,
    time_series,
    thousand_inputs,
]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help=", ".join(job.__name__ for job in JOBS))
    parser.add_argument("--quick", action="store_true", help="tiny sizes, to check that it runs")
    options = parser.parse_args()
    jobs = {job.__name__: job for job in JOBS}
    if unknown := set(options.names) - set(jobs):
        parser.error(f"no benchmark is called {', '.join(unknown)}")
    print(f"{'':25} {'ours (s)':>9} {'peer (s)':>9} {'peer/ours':>10}")
    for name in options.names or jobs:
        if name == "regression" and importlib.util.find_spec("openturns") is None:
            print(f"{name:25} skipped: OpenTURNS comes with the bench extra")
            continue
        ours, peer, note = jobs[name](options.quick)
        print(f"{name:25} {ours:9.4f} {peer:9.4f} {peer / ours:10.2f}  {note}", flush=True)


if __name__ == "__main__":
    main()
