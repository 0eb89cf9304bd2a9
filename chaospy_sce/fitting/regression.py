"""Least squares on an expansion, with the solver that suits its structure."""

import warnings
from typing import Any

import chaospy
import numpy as np

from chaospy_sce.bridge.array import SplineArray
from chaospy_sce.expansion import Linear
from chaospy_sce.expansion.linear import require_coefficients
from chaospy_sce.fitting import banded, dense, runs


def fit_regression(
    polynomials: Any, abscissas: Any, evals: Any, model: Any = None, retall: int = 0
) -> Any:
    """Fit runs by least squares, as `chaospy.fit_regression` does, without its design matrix.

    It warns if the runs leave coefficients undetermined, and then gives the fit of least norm.

    Args:
        polynomials: The expansion, of shape (T,). Polynomials are handed to chaospy.
        abscissas: The samples, of shape (inputs, K).
        evals: The model's results at the samples, of shape (K, ...).
        model: A linear scikit-learn estimator with `fit_intercept=False`, to use in place of least
            squares. It needs the whole design matrix.
        retall: 1 adds the coefficients, of shape (T,) or (T, outputs); 2 also the design matrix,
            of shape (K, T).

    Returns:
        The model, in the shape of one result; with `retall`, a tuple that starts with it.
    """
    expansion = runs.checked_expansion("polynomials", polynomials, retall)
    if expansion is None:
        return chaospy.fit_regression(polynomials, abscissas, evals, model, retall)
    x, y, shape = runs.checked_runs(len(expansion.names), abscissas, evals)
    require_coefficients(len(expansion) * y.shape[1])
    if model is not None:
        _check_estimator(model)
    design = expansion.evaluator(x).T if retall == 2 or model is not None else None
    if model is None:
        coefficients = _least_squares(expansion, x, y)
    else:
        found = model.fit(design, y if shape else y[:, 0]).coef_
        coefficients = np.transpose(found).reshape(len(expansion), -1)
    fitted = runs.assembled(expansion, coefficients, shape)
    results = fitted, coefficients if shape else coefficients[:, 0], design
    return results[: retall + 1] if retall else fitted


def _check_estimator(model: Any) -> None:
    if not hasattr(model, "fit"):
        raise TypeError(f"model must be a scikit-learn estimator, got {model!r}")
    if getattr(model, "fit_intercept", False):
        raise ValueError(
            f"model must be {type(model).__name__}(fit_intercept=False), as the first term is 1"
        )


def _least_squares(expansion: SplineArray, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    linear = expansion.splines
    chosen = linear.selection() if isinstance(linear, Linear) else None
    if chosen is not None and banded.suits(linear.basis, len(chosen), len(y)):
        coefficients, determined = banded.solve(linear.basis, x, y)
        coefficients = coefficients[chosen]
    else:
        coefficients, determined = dense.solve(expansion.evaluator, len(expansion), x, y)
    if chosen is not None and 0 in chosen:
        # Least norm would spread a constant over the terms that the runs leave open.
        constant = np.flatnonzero(y[0] == y[-1])
        constant = constant[np.all(y[:, constant] == y[0, constant], axis=0)]
        coefficients[:, constant] = np.outer(chosen == 0, y[0, constant])
    doubt = _doubt(expansion, x, determined)
    if doubt:
        warnings.warn(doubt, stacklevel=3)
    return coefficients


def _doubt(expansion: SplineArray, x: np.ndarray, determined: bool) -> str | None:
    """Why the runs may not support this expansion, and what to change."""
    remedy = "add samples, or use fewer elements, a lower order or a lower interaction"
    if x.shape[1] < len(expansion):
        return f"{x.shape[1]} samples cannot determine {len(expansion)} terms; {remedy}"
    for k, family in expansion.table.basis.used.items():
        if not len(family.space.knots):
            continue
        breaks = np.unique(family.space.knots)
        counts = np.bincount(np.searchsorted(breaks, x[k], "right"), minlength=len(breaks) + 1)
        if not counts.all():
            edges = np.r_[family.law.lower, breaks, family.law.upper][counts.argmin() :]
            return (
                f"{np.sum(counts == 0)} of the {len(counts)} elements of input {k} hold no samples,"
                f" the first being [{edges[0]:g}, {edges[1]:g}]; add samples there, use fewer "
                'elements or knots, or use spacing="quantile"'
            )
    if not determined:
        return f"the samples leave some of the {len(expansion)} terms undetermined; {remedy}"
    return None
