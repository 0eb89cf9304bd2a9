"""Bars of the shares that the inputs have in the variance."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from chaospy_sce.bridge import options
from chaospy_sce.bridge.array import SplineArray
from chaospy_sce.expansion import Linear, algebra, rebasing, sensitivity
from chaospy_sce.study import polynomials
from chaospy_sce.study.figures import canvas, models
from chaospy_sce.univariate.marginals import marginals

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def sobol(
    model: Any,
    dist: Any,
    *,
    output: Any = None,
    names: Sequence[str] | None = None,
    top: int = 20,
    ax: "Axes | None" = None,
) -> "Axes":
    """Draw the exact first-order and total Sobol index of each input.

    Args:
        model: A spline or polynomial model.
        dist: The distribution of the inputs, which must be independent.
        output: The index of the output, if the model has several.
        names: A name for each input. By default q0, q1 and so on.
        top: With more inputs than this, only so many of the most important are drawn.
        ax: The axes to draw on. By default those of a new figure.

    Returns:
        The axes.
    """
    linear, positions = _orthonormal(model, dist, output), np.arange(len(dist))
    shares = {
        name: np.ravel([sensitivity.group_index(linear, positions == k, total) for k in positions])
        for name, total in (("first order", False), ("total", True))
    }
    ax = _bars(shares, names, top, ax)
    ax.set_ylabel("Sobol index")
    ax.legend()
    return ax


def shapley(
    model: Any,
    dist: Any,
    *,
    output: Any = None,
    names: Sequence[str] | None = None,
    top: int = 20,
    ax: "Axes | None" = None,
) -> "Axes":
    """Draw the exact Shapley effect of each input.

    Args:
        model: A spline or polynomial model.
        dist: The distribution of the inputs, which must be independent.
        output: The index of the output, if the model has several.
        names: A name for each input. By default q0, q1 and so on.
        top: With more inputs than this, only so many of the most important are drawn.
        ax: The axes to draw on. By default those of a new figure.

    Returns:
        The axes.
    """
    effects = sensitivity.shapley_effects(_orthonormal(model, dist, output))[0]
    ax = _bars({"Shapley effect": effects}, names, top, ax)
    ax.set_ylabel("Shapley effect")
    return ax


def _orthonormal(model: Any, dist: Any, output: Any) -> Linear:
    """One output, in terms that are orthonormal under `dist`."""
    models.check_with(model, dist)
    one, laws = models.single(model, output), marginals(dist)
    if not isinstance(one, SplineArray):
        one = polynomials.converted(one, laws)
    return rebasing.orthonormal_under(algebra.linear(one.splines), laws)


def _bars(
    shares: dict[str, np.ndarray], names: Sequence[str] | None, top: int, ax: "Axes | None"
) -> "Axes":
    importance = np.max(list(shares.values()), axis=0)
    titles, top = canvas.input_names(names, len(importance)), options.whole_number("top", top, 1)
    cut = len(titles) > top
    shown = np.argsort(-importance, kind="stable")[:top] if cut else np.arange(len(titles))
    ax, places, width = canvas.axes(ax), np.arange(len(shown)), 0.8 / len(shares)
    for i, (name, heights) in enumerate(shares.items()):
        ax.bar(places - 0.4 + (i + 0.5) * width, heights[shown], width, label=name)
    ax.set_xticks(places, [titles[k] for k in shown], rotation=90 if len(shown) > 8 else 0)
    ax.set_xlabel(f"input (the top {top} of {len(titles)})" if cut else "input")
    return ax
