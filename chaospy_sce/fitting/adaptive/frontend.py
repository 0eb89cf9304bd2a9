"""`fit_adaptive`: from the user's runs to a spline model and its report."""

from collections.abc import Callable
from typing import Any

import numpy as np

from chaospy_sce.bridge.array import SplineArray
from chaospy_sce.expansion.evaluation import Evaluator
from chaospy_sce.expansion.linear import Linear
from chaospy_sce.fitting.adaptive.conversion.assembly import assemble
from chaospy_sce.fitting.adaptive.domain import domains
from chaospy_sce.fitting.adaptive.estimate import estimated_errors
from chaospy_sce.fitting.adaptive.outputs import Outputs
from chaospy_sce.fitting.adaptive.plan import Plan, best_plan
from chaospy_sce.fitting.adaptive.report import AdaptiveReport, breaks_along
from chaospy_sce.fitting.runs import checked_runs
from chaospy_sce.progress import progress_bar
from chaospy_sce.univariate.law import Law
from chaospy_sce.univariate.marginals import marginals

FEWEST_RUNS = 5
QUIET_SECONDS = 5.0


def fit_adaptive(
    dist: Any, samples: Any, evals: Any, retall: bool = False, *, progress: bool | None = None
) -> Any:
    """Fit a spline model whose knots, degrees and terms are chosen from the runs.

    The same runs give the same model, with or without `retall`. The model is only known to be
    good where there are runs: a peak or a step that no run touched is not in it, nor in the
    estimate of its error.

    Args:
        dist: The distribution of the D independent inputs.
        samples: The inputs of K runs, (D, K). They should be spread like `dist`.
        evals: The results, (K, ...). They may be noisy.
        retall: Whether to return a report too. Its error estimate repeats the search on parts of
            the runs, which adds about half to the time.
        progress: Whether to show progress. By default it appears after five seconds.

    Returns:
        The model, in the shape of one result; with `retall`, the model and an `AdaptiveReport`.

    Raises:
        ValueError: If the runs are too few, not finite, or do not match `dist` or each other.

    Examples:
        >>> import chaospy
        >>> dist = chaospy.Uniform(0, 10)
        >>> samples = dist.sample(40, rule="halton")
        >>> model, report = fit_adaptive(dist, samples, abs(samples - 3.7), retall=True)
        >>> report.knots[0].round(6), report.degrees
        (array([3.7]), (1,))
        >>> float(chaospy.E(model, dist).round(6))
        2.669
    """
    laws = marginals(dist)
    x, y, shape = checked_runs(len(laws), samples, evals)
    _require_usable(laws, x)
    # Every subset that is taken from here on is then a fair sample.
    order = np.random.default_rng(0).permutation(len(y))
    x, outputs = x[:, order], Outputs.standardised(y[order])
    bar = progress_bar(progress, QUIET_SECONDS, desc="searching", unit=" steps", leave=False)
    # Trial formulas may overflow; their scores then rule them out.
    with bar, np.errstate(all="ignore"):
        plan = best_plan(domains(laws, x), x, outputs.values, bar.update)
        bar.set_description_str("converting", refresh=False)
        varies = outputs.spread > 0
        # With many noisy runs, the model is far more accurate than the runs are.
        smallest = float(plan.errors[varies].min(initial=1)) * min(1, 300 / len(y))
        standard = assemble(plan.domain, plan.parts, len(varies), smallest, bar.update)
        linear = Linear(standard.basis, standard.coefficients * outputs.spread[:, None])
        model = SplineArray.of(linear.shifted(outputs.mean), shape)
        if not retall:
            return model
        bar.set_description_str("validating", refresh=False)
        errors = _errors(x, outputs, plan, standard, bar.update)
    used = standard.basis.used
    return model, AdaptiveReport(
        error=float(errors[varies].mean()) if varies.any() else 0.0,
        errors=errors.reshape(shape),
        knots=tuple(
            used[k].space.knots.copy() if k in used else np.empty(0) for k in range(len(x))
        ),
        degrees=tuple(used[k].space.degree if k in used else 0 for k in range(len(x))),
        terms=len(standard.basis.terms),
        inputs=tuple(used),
        breaks=tuple(breaks_along(plan.domain, plan.parts, k) for k in range(len(x))),
        forms=tuple(dict.fromkeys(part.surrogate.name for part in plan.parts)),
    )


def _errors(
    x: np.ndarray,
    outputs: Outputs,
    plan: Plan,
    standard: Linear,
    tick: Callable[[], object],
) -> np.ndarray:
    """The error of the surrogates, plus what was lost in making them a spline; (M,)."""
    if not plan.parts:
        return np.zeros(len(outputs.mean))
    points = plan.domain.points
    lost = np.mean((Evaluator(standard)(points).T - plan.predict(points)) ** 2, axis=0)
    return estimated_errors(x, outputs.values, plan, tick) + lost


def _require_usable(laws: tuple[Law, ...], x: np.ndarray) -> None:
    if x.shape[1] < FEWEST_RUNS:
        raise ValueError(
            f"fit_adaptive needs at least {FEWEST_RUNS} runs to tell a fit from chance, got "
            f"{x.shape[1]}; add runs, or fit a fixed expansion with fit_regression"
        )
    if not np.ptp(x, axis=1).any():
        raise ValueError("samples must differ from each other, got the same point in every run")
    for index, (law, row) in enumerate(zip(laws, x)):
        if row.min() > law.upper or row.max() < law.lower:
            raise ValueError(
                f"all samples of input {index} lie outside its support [{law.lower:g}, "
                f"{law.upper:g}]; check that the rows of samples are in the order of dist"
            )
