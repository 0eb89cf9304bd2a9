"""Example 3 of the paper, a function of four inputs with cusps: Figure 7, and the errors behind it.

The paper prints no numbers for it, so ours stand beside the exact variance and Monte Carlo.
"""

import math

import chaospy
import numpy as np
from matplotlib import pyplot
from projections import Case, fine_rule, is_quick, save
from scipy import stats

import chaospy_sce

INPUT = chaospy.Uniform(0, 1)
DIST = chaospy.Iid(INPUT, 4)
OFFSETS, POWER = np.array([0, 1, 2, 4]), 0.6
CASES = [Case(2, 1), Case(4, 1), Case(8, 1), Case(2, 2, 2), Case(2, 4, 2), Case(2, 8, 2)]


def factor(x, offset):
    return (abs(4 * x - 2) ** POWER + offset) / (1 + offset)


def function(x):
    return math.prod(map(factor, x, OFFSETS))


def exact_variance():
    first, second = (2**power / (power + 1) for power in (POWER, 2 * POWER))
    squares = (second + 2 * OFFSETS * first + OFFSETS**2) / (1 + OFFSETS) ** 2
    return squares.prod() - np.prod((first + OFFSETS) / (1 + OFFSETS)) ** 2


def exact_projection(case):
    """The model with exact coefficients, as in the paper.

    A grid graded toward the cusps is too large in four inputs. The function is a product, so each
    factor is projected alone; their product lies in the expansion, where a small rule is exact.
    """
    (x,), weights = fine_rule(INPUT, case.elements)
    factors = chaospy.fit_quadrature(case.expansion(INPUT), x, weights, factor(x[:, None], OFFSETS))
    expansion = case.expansion(DIST)
    nodes, weights = chaospy_sce.generate_quadrature(case.degree, expansion)
    evals = math.prod(own(row) for own, row in zip(factors, nodes))
    return chaospy_sce.fit_quadrature(expansion, nodes, weights, evals)


def gauss_projection(case):
    """The model from runs alone, on a grid with p + 3 Gauss points in each element."""
    expansion = case.expansion(DIST)
    nodes, weights = chaospy_sce.generate_quadrature(case.degree + 2, expansion)
    return chaospy_sce.fit_quadrature(expansion, nodes, weights, function(nodes))


def main():
    cases = CASES[::3] if is_quick(__doc__) else CASES
    samples = np.random.default_rng(0).random((4, 10_000))
    truth, variance = function(samples), exact_variance()
    figure, axes = pyplot.subplots(1, 2, figsize=(10, 3.8), sharey=True, layout="constrained")
    print(f"Exact variance: {variance:.6f}\n{'':41}{'variance error':^26}")
    print(f"{'':34}{'terms':>7}{'exact coeff.':>13}{'Gauss grid':>13}{'CDF distance':>14}")
    for case in cases:
        models = exact_projection(case), gauss_projection(case)
        errors = "".join(f"{abs(1 - chaospy.Var(own, DIST) / variance):13.5e}" for own in models)
        values = models[0](*samples)
        distance = stats.ks_2samp(values, truth, method="asymp").statistic
        print(f"{case!s:34}{len(case.expansion(DIST)):7}{errors}{distance:14.4f}")
        chaospy_sce.plot.cdf(values, log=True, label=str(case), ax=axes[int(case.elements > 1)])
    for ax in axes:
        chaospy_sce.plot.cdf(truth, log=True, label="Monte Carlo", ax=ax)
        ax.lines[-1].set(color="black", linestyle="--", linewidth=1)
        ax.set(xscale="log", xlim=(0.01, 5), ylim=(1e-4, 1.2), xlabel="y", ylabel="P(Y ≤ y)")
        ax.legend(loc="lower right", fontsize="small")
    save(figure, 7)


if __name__ == "__main__":
    main()
