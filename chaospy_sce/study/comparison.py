"""Fit several expansions to the same runs of a model, and score them."""

import os
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor
from functools import cache, partial
from typing import Any

import numpy as np

from chaospy_sce import limits
from chaospy_sce.bridge import options
from chaospy_sce.fitting.runs import checked_runs
from chaospy_sce.progress import progress_bar
from chaospy_sce.study import methods, reference, sampling
from chaospy_sce.study.result import Comparison
from chaospy_sce.study.running import results_at
from chaospy_sce.study.scoring import scored

_VALIDATION = 1000
_FEWEST_VALIDATION = 10
_LARGE_SAMPLE = 2**16


def compare(
    func: Callable[[Any], Any],
    dist: Any,
    expansions: Mapping[str, Any],
    *,
    runs: int | Sequence[int],
    validation: int | tuple[Any, Any] | None = None,
    exact: Mapping[str, Any] | None = None,
    seed: int = 0,
    vectorized: bool = False,
    executor: Executor | None = None,
    checkpoint: str | os.PathLike | None = None,
    progress: bool | None = None,
) -> Comparison:
    """Find out which expansion gets the most from a number of runs of a model.

    All are fitted to the same scrambled Sobol points. The model runs `max(runs) + validation`
    times, so set `validation` if it is expensive.

    Args:
        func: The model, as for `evaluate`. It takes a node of shape (inputs,).
        dist: The chaospy distribution of the inputs.
        expansions: For each name a polynomial expansion, a spline expansion, or `"adaptive"`.
        runs: A budget of runs, or a list of them. Smaller ones reuse the runs of the largest.
        validation: The size of the separate random sample that serves as the reference, or
            independent runs that you have, as `(samples, evals)` of shapes (inputs, K) and
            (K, ...). By default 1000, or none if `exact` is given.
        exact: Known values, which take the place of the sample's: any of `"mean"` and
            `"variance"`, in the shape of a result, and `"cdf"`, a function, for one output.
        seed: Chooses the samples. NumPy's global random stream is neither used nor moved.
        vectorized: As for `evaluate`.
        executor: As for `evaluate`.
        checkpoint: As for `evaluate`. A later study with the same seed reuses its runs.
        progress: As for `evaluate`.

    Returns:
        The result, which prints as a table and has `rows`, `models` and `plot()`.

    Examples:
        >>> import chaospy
        >>> dist = chaospy.Uniform(-1, 1)
        >>> expansions = {
        ...     "polynomial": chaospy.generate_expansion(2, dist),
        ...     "spline": chaospy.generate_expansion(1, dist, rule="spline", elements=2),
        ... }
        >>> result = compare(lambda x: abs(x[0]), dist, expansions, runs=64)
        >>> print(result.summary)
        Reference: 1,000 validation runs.
        At 64 runs, 'spline' has the lowest rms_error, by more than the reference's own error.
    """
    sampling.require_distribution(dist)
    budgets, known = _budgets(runs), reference.checked_exact(exact)
    seed = options.whole_number("seed", seed, 0)
    size, given = _validation(validation, len(dist), bool(known))
    count = budgets[-1] + size
    limits.require(count * len(dist), limits.VALUES, "values in the samples", "use fewer runs")
    with sampling.private_stream():
        terms = methods.prepared(expansions, dist)
    nodes = sampling.draw(dist, budgets[-1], [seed, 0])
    if size:
        nodes = np.hstack([nodes, sampling.draw(dist, size, [seed, 1], independent=True)])

    def check(result: np.ndarray) -> None:
        reference.require_shape(known, result)
        if given and given[1].shape[1] != result.size:
            raise ValueError(
                f"validation has {given[1].shape[1]} outputs, but results are {result.shape}"
            )

    evals = results_at(func, nodes, vectorized, executor, checkpoint, progress, check)
    x, y, fits = nodes.astype(float), evals.reshape(count, -1), []
    held_out = given or (x[:, budgets[-1] :], y[budgets[-1] :])
    bar = progress_bar(progress, total=len(terms) * len(budgets), unit="fit")
    with sampling.private_stream(), bar:
        for name, own in terms.items():
            for budget in budgets:
                share = x[:, :budget], evals[:budget]
                fits.append(methods.fitted(name, own, dist, *share, quiet=bar.disable))
                bar.update()
        large = cache(partial(_large_sample, dist, seed))
        rows, summary = scored(fits, dist, y, held_out, known, large)
    models = {(fit.name, fit.runs): fit.model for fit in fits if fit.model is not None}
    used = nodes[:, : budgets[-1]], evals[: budgets[-1]]
    checks = held_out[0], held_out[1].reshape(len(held_out[1]), *evals.shape[1:])
    return Comparison(rows, summary, models, *used, checks)


def _budgets(runs: Any) -> list[int]:
    listed = list(runs) if np.iterable(runs) and not isinstance(runs, str) else [runs]
    if not listed:
        raise ValueError(f"runs must hold at least one budget, got {runs!r}")
    return sorted({options.whole_number("runs", budget, 1) for budget in listed})


def _validation(
    validation: Any, inputs: int, has_exact: bool
) -> tuple[int, tuple[np.ndarray, np.ndarray] | None]:
    """How many validation runs to make, and those that the user brought."""
    if validation is None:
        return 0 if has_exact else _VALIDATION, None
    if isinstance(validation, tuple | list) and len(validation) == 2:
        names = "validation samples", "validation evals"
        x, y, _ = checked_runs(inputs, validation[0], validation[1], names)
        options.whole_number("the number of validation runs", len(y), _FEWEST_VALIDATION)
        return 0, (x, y)
    if has_exact and np.ndim(validation) == 0 and validation == 0:
        return 0, None
    return options.whole_number("validation", validation, _FEWEST_VALIDATION), None


def _large_sample(dist: Any, seed: int) -> np.ndarray:
    return sampling.draw(dist, _LARGE_SAMPLE, [seed, 2]).astype(float)
