"""Example 2 of the paper, a boundary-value problem with two inputs: its errors, Figures 5 and 6."""

import chaospy
import numpy as np
from matplotlib import pyplot
from projections import fine_rule, is_quick, print_errors, printed_errors, save

import chaospy_sce

DIST = chaospy.Iid(chaospy.Uniform(-1, 1), 2)
MEAN = np.sinh(1)
VARIANCE = (np.e**2 + 8 * np.e - 1) * (1 - np.e**-2) / 16 - MEAN**2


def solution(x1, x2):
    """The solution at the right end of the domain."""
    return np.exp(-abs(x1)) * (1 + np.exp(abs(x2)) / 2)


def draw(functions, points):
    """A surface and its contours for each function."""
    grid = np.meshgrid(*[np.linspace(-1, 1, points)] * 2)
    figure = pyplot.figure(figsize=(8, 3.2 * len(functions)), layout="constrained")
    for row, (title, function) in enumerate(functions):
        heights = function(*grid)
        left = figure.add_subplot(len(functions), 2, 2 * row + 1, projection="3d")
        left.plot_surface(*grid, heights, cmap="viridis", vmin=0.5, vmax=2.4)
        left.set(xlabel="x1", ylabel="x2", zlim=(0.5, 2.4), xticks=[-1, 0, 1], yticks=[-1, 0, 1])
        right = figure.add_subplot(len(functions), 2, 2 * row + 2, xlabel="x1", ylabel="x2")
        filled = right.contourf(*grid, heights, np.linspace(0.5, 2.4, 20), extend="both")
        figure.colorbar(filled, label="y")
        right.set_title(str(title), fontsize="medium")
    return figure


def main():
    quick = is_quick(__doc__)
    printed, models, errors = printed_errors("ode"), {}, {}
    for case in list(printed)[:3:2] if quick else printed:
        nodes, weights = fine_rule(DIST, case.elements, order=case.degree + 6, halvings=0)
        model = chaospy_sce.fit_quadrature(case.expansion(DIST), nodes, weights, solution(*nodes))
        models[case], errors[case] = model, abs(1 - chaospy.Var(model, DIST) / VARIANCE)
    print(f"Mean of the last model: {chaospy.E(model, DIST):.10f}; exact: {MEAN:.10f}")
    print_errors("Variance error of the ODE", errors, printed)
    points = 21 if quick else 101
    polynomials = [(case, model) for case, model in models.items() if case.elements == 1]
    save(draw([("exact", solution), *polynomials], points), 5)
    save(draw([(case, model) for case, model in models.items() if case.elements > 1], points), 6)


if __name__ == "__main__":
    main()
