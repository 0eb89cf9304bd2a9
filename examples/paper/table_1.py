"""Example 1 of the paper: Table 1, and Figures 1 to 4."""

from itertools import groupby

import chaospy
import numpy as np
from matplotlib import pyplot
from projections import fine_rule, is_quick, print_errors, printed_errors, save
from scipy.special import ndtr

import chaospy_sce

DIST = chaospy.Uniform(-1, 1)
FUNCTIONS = {
    "oscillatory": ("sin(3πx)", lambda x: np.sin(3 * np.pi * x)),
    "nonsmooth": ("exp(-3|x|)", lambda x: np.exp(-3 * abs(x))),
    "near_jump": ("Φ(20x)", lambda x: ndtr(20 * x)),
}


def project(function, case):
    """The model with exact coefficients, and the relative error of its variance."""
    nodes, weights = fine_rule(DIST, case.elements, halvings=4)
    evals = function(nodes[0])
    model = chaospy.fit_quadrature(case.expansion(DIST), nodes, weights, evals)
    variance = weights @ (evals - weights @ evals) ** 2
    return model, abs(1 - chaospy.Var(model, DIST) / variance)


def draw_b_splines():
    figure, axes = pyplot.subplots(1, 2, figsize=(9, 3), layout="constrained")
    for ax, knots in zip(axes, ([0.2, 0.4, 0.6, 0.8], [0.2, 0.4, 0.6, 0.6, 0.8])):
        expansion = chaospy.generate_expansion(2, chaospy.Uniform(0, 1), rule="spline", knots=knots)
        chaospy_sce.plot.basis(expansion, whitened=False, ax=ax)
        ax.set(title=f"interior knots {knots}", xlabel="x")
    return figure


def panel(case):
    if case.elements == 1:
        return "PCE"
    return f"SCE, p={case.degree}, {'odd' if case.elements % 2 else 'even'} mesh"


def draw_models(formula, function, models):
    panels = [(title, list(cases)) for title, cases in groupby(models, panel)]
    rows, x = (len(panels) + 1) // 2, np.linspace(-1, 1, 1001)
    figure = pyplot.figure(figsize=(10, 3 * rows), layout="constrained")
    for place, (title, cases) in enumerate(panels, 1):
        ax = figure.add_subplot(rows, 2, place, title=title, xlabel="x", ylabel=formula)
        for case in cases:
            label = f"p={case.degree}" if case.elements == 1 else f"{case.elements} elements"
            ax.plot(x, models[case](x), linewidth=1, label=label)
        ax.plot(x, function(x), "k--", linewidth=1, label="exact")
        ax.legend(fontsize="small", loc="upper left", bbox_to_anchor=(1, 1))
    return figure


def main():
    quick = is_quick(__doc__)
    save(draw_b_splines(), 1)
    for number, (name, (formula, function)) in enumerate(FUNCTIONS.items(), 2):
        printed, models, errors = printed_errors(name), {}, {}
        for case in list(printed)[4:6] if quick else printed:
            models[case], errors[case] = project(function, case)
        print_errors(f"Variance error of {formula}", errors, printed)
        save(draw_models(formula, function, models), number)


if __name__ == "__main__":
    main()
