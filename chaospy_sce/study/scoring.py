"""Turn the fits of a comparison into its rows and its verdict."""

from collections.abc import Callable
from typing import Any

import numpy as np

from chaospy_sce.study import distances, moments
from chaospy_sce.study.methods import Fit
from chaospy_sce.study.reference import ERRORS, STANDARD_ERRORS, Reference, Score, true_moments

_ROUNDING = 1e-10  # relative errors below this differ only by chance


def scored(
    fits: list[Fit],
    dist: Any,
    evals: np.ndarray,
    validation: tuple[np.ndarray, np.ndarray],
    exact: dict[str, Any],
    large_sample: Callable[[], np.ndarray],
) -> tuple[list[dict[str, Any]], str]:
    """A row for each fit, and the sentences that go under the table.

    Args:
        fits: The methods at each budget.
        dist: The distribution of the inputs.
        evals: All results that the study computed, (K, M).
        validation: The validation samples (D, V) and their results (V, M); V may be 0.
        exact: The values that the user knows.
        large_sample: Gives points (D, n) for what can only be sampled from a fitted model.
    """
    x, y = validation
    models = {i: fit.model for i, fit in enumerate(fits) if fit.model is not None}
    found = {i: moments.of_model(model, dist, large_sample) for i, model in models.items()}
    reference = Reference.of(true_moments(exact, y, None), evals)
    if len(y) and models:
        best = min(models, key=lambda i: reference.losses(y, models[i].evaluator(x).T).mean())
        control = models[best].evaluator(x).T, found[best]
        reference = Reference.of(true_moments(exact, y, control), evals)
    rows, finalists, budget = [], {}, max(fit.runs for fit in fits)
    for i, fit in enumerate(fits):
        scores: dict[str, Score] = dict.fromkeys(ERRORS, (np.nan, np.nan))
        notes = [fit.note] if fit.note else []
        if i in models:
            scores["mean_error"] = reference.moment_score(1, found[i])
            scores["variance_error"] = reference.moment_score(2, found[i])
            if found[i].errors.any():
                notes.append("moments are sampled")
            if len(y):
                predicted = models[i].evaluator(x).T
                losses = reference.losses(y, predicted)
                scores["rms_error"] = float(np.sqrt(losses.mean())), 0.0
                scores["cdf_distance"] = reference.sample_distance(y, predicted)
                if fit.runs == budget:
                    finalists[fit.name] = losses
            if "cdf" in exact:
                values = models[i].evaluator(large_sample())[0]
                scores["cdf_distance"] = distances.to_cdf(exact["cdf"], values, reference.scale[0])
        rows.append(_row(fit, scores, notes))
    lines = [_source(len(y), exact), _verdict(finalists, budget)]
    return rows, "\n".join(filter(None, lines))


def _row(fit: Fit, scores: dict[str, Score], notes: list[str]) -> dict[str, Any]:
    return {
        "name": fit.name,
        "runs": fit.runs,
        "terms": fit.terms,
        **{key: error for key, (error, _) in scores.items()},
        "seconds": fit.seconds,
        "unresolved": tuple(
            key
            for key, (error, margin) in scores.items()
            if margin > 0 and error <= max(margin, _ROUNDING)
        ),
        "note": "; ".join(notes),
    }


def _source(size: int, exact: dict[str, Any]) -> str:
    parts = [f"the exact {', '.join(exact)}"] if exact else []
    parts += [f"{size:,} validation runs"] if size else []
    return f"Reference: {' and '.join(parts)}."


def _verdict(losses: dict[str, np.ndarray], budget: int) -> str:
    """Name the lowest rms error, and the methods that the validation cannot tell from it."""
    if len(losses) < 2:
        return ""
    best, *others = sorted(losses, key=lambda name: losses[name].mean())

    def is_tied(name: str) -> bool:
        gaps = losses[name] - losses[best]
        noise = STANDARD_ERRORS * gaps.std(ddof=1) / len(gaps) ** 0.5
        # A few huge losses make the mean noisy, though the method is worse in nearly every run.
        lost = np.sum(gaps > 0) - np.sum(gaps < 0) > 3 * len(gaps) ** 0.5
        far = losses[name].mean() > 4 * losses[best].mean()
        return bool(gaps.mean() <= _ROUNDING**2 or (gaps.mean() <= noise and not (lost and far)))

    head = f"At {budget:,} runs, {best!r} has the lowest rms_error"
    if tied := ", ".join(repr(name) for name in others if is_tied(name)):
        return f"{head}, but its lead over {tied} lies within the reference's own error."
    return f"{head}, by more than the reference's own error."
