"""A model along its inputs, and against the runs."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from chaospy_sce.fitting import runs
from chaospy_sce.study import sampling
from chaospy_sce.study.figures import canvas, models

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def response(
    model: Any,
    dist: Any,
    inputs: int | str | Sequence[int | str] = 0,
    *,
    samples: Any = None,
    evals: Any = None,
    at: Any = None,
    output: Any = None,
    names: Sequence[str] | None = None,
    label: str | None = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """Draw a model along one input as a curve, or along two as contours, with its knots.

    The runs are drawn as they are, so they scatter about the model as far as other inputs matter.

    Args:
        model: A spline or polynomial model.
        dist: The distribution, which sets the ranges.
        inputs: An input or a pair of them, by position or by name.
        samples: The nodes of runs to show, of shape (inputs, K).
        evals: Their results, of shape (K, ...).
        at: A point of shape (inputs,) that fixes the other inputs. By default their medians.
        output: The index of the output, if the model has several.
        names: A name for each input. By default q0, q1 and so on.
        label: The curve's entry in the legend, or the label of the colour bar.
        ax: The axes to draw on. By default those of a new figure.

    Returns:
        The axes.
    """
    models.check_with(model, dist)
    titles = canvas.input_names(names, len(dist))
    listed: Any = [inputs] if np.ndim(inputs) == 0 else inputs
    free = [canvas.input_position("inputs", item, titles) for item in listed]
    if len(free) not in (1, 2) or len(set(free)) < len(free):
        raise ValueError(f"inputs must be one input or two different ones, got {inputs!r}")
    one, ranges = models.single(model, output), visible_ranges(dist)
    x, y = np.zeros((len(dist), 0)), np.zeros(0)
    if samples is not None or evals is not None:
        x, results = models.checked_runs(model, len(dist), samples, evals)
        y = results[:, models.chosen(model.shape, output)]
        ranges = np.c_[np.minimum(ranges[:, 0], x.min(1)), np.maximum(ranges[:, 1], x.max(1))]
    lines = [grid(ranges[k], models.knots(one, k), 400 if len(free) == 1 else 120) for k in free]
    mesh = np.array(np.meshgrid(*lines))
    points = np.tile(_anchor(dist, at)[:, None], mesh[0].size)
    points[free] = mesh.reshape(len(free), -1)
    heights = models.values(one, points).reshape(mesh[0].shape)

    ax = canvas.axes(ax)
    if len(free) == 1:
        ax.plot(lines[0], heights, label=label)
        if len(y):
            ax.scatter(x[free[0]], y, s=8, color="0.35", alpha=0.6, linewidths=0, label="runs")
        ax.set(xlabel=titles[free[0]], ylabel=models.output_name(output))
        canvas.legend(ax)
    else:
        filled = ax.contourf(*lines, heights, levels=16)
        ax.figure.colorbar(filled, ax=ax, label=label or models.output_name(output))
        if len(y):
            shading: Any = {"c": y, "cmap": filled.cmap, "norm": filled.norm}
            ax.scatter(
                x[free[0]],
                x[free[1]],
                s=14,
                edgecolors="white",
                linewidths=0.5,
                clip_on=False,
                **shading,
            )
        ax.set(xlabel=titles[free[0]], ylabel=titles[free[1]])
    color = "0.4" if len(free) == 1 else "white"
    for k in free:
        canvas.mark_knots(ax, models.knots(one, k), ranges[k], k == free[0], color)
    return ax


def predicted(
    model: Any,
    samples: Any,
    evals: Any,
    *,
    output: Any = None,
    label: str | None = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """Draw a model's predictions against the actual results. Use runs that it was not fitted to.

    Args:
        model: A spline or polynomial model.
        samples: The nodes, of shape (inputs, K).
        evals: The actual results, of shape (K, ...).
        output: The index of one output. By default all are drawn.
        label: The entry in the legend.
        ax: The axes to draw on. By default those of a new figure.

    Returns:
        The axes.
    """
    count = len(np.atleast_2d(runs.real_array("samples", samples)))
    models.check(model, count)
    x, y = models.checked_runs(model, count, samples, evals)
    if output is not None:
        model, y = models.single(model, output), y[:, models.chosen(model.shape, output)]
    ax = canvas.axes(ax)
    ax.plot(y.ravel(), models.values(model, x).T.ravel(), ".", ms=4, alpha=0.6, label=label)
    ax.plot([y.min(), y.max()], [y.min(), y.max()], color="0.3", linewidth=0.8)
    name = models.output_name(output)
    ax.set(xlabel=f"actual {name}", ylabel=f"predicted {name}")
    canvas.legend(ax)
    return ax


def visible_ranges(dist: Any) -> np.ndarray:
    """Each input's support without its long tails, (D, 2)."""
    x = sampling.draw(dist, 1024)
    bulk = np.quantile(x, [0.002, 0.998], axis=1, method="nearest").T.astype(float)
    bounds = np.c_[dist.lower, dist.upper]
    near = abs(bounds - bulk) < 0.25 * np.ptp(bulk, axis=1, keepdims=True)
    return np.where(near & ~sampling.discrete_inputs(dist)[:, None], bounds, bulk)


def grid(ends: np.ndarray, knots: np.ndarray, count: int) -> np.ndarray:
    """Points between `ends`, with one on each side of a knot so that kinks and jumps are sharp."""
    inside = knots[(ends[0] < knots) & (knots < ends[1])]
    even = np.linspace(ends[0], ends[1], max(count, min(8 * len(inside), 5 * count)))
    return np.unique(np.r_[even, inside, np.nextafter(inside, -np.inf)])


def _anchor(dist: Any, at: Any) -> np.ndarray:
    if at is None:
        return sampling.quantiles(dist, np.full((len(dist), 1), 0.5))[:, 0]
    point = np.ravel(runs.real_array("at", at))
    if len(point) != len(dist) or not np.isfinite(point).all():
        raise ValueError(f"at must hold a number for each of the {len(dist)} inputs, got {at!r}")
    return point
