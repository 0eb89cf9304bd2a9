"""The mean and the variance of each output, with their standard errors."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import chaospy
import numpy as np

from chaospy_sce import limits
from chaospy_sce.bridge.array import SplineArray
from chaospy_sce.study.methods import NOT_EXACT


@dataclass(frozen=True)
class Moments:
    """Estimates for M outputs.

    Attributes:
        values: The means and the variances, (2, M).
        errors: Their standard errors, (2, M); zeros where they are exact.
    """

    values: np.ndarray
    errors: np.ndarray


def of_sample(y: np.ndarray) -> Moments:
    """The moments of the independent results y (K, M)."""
    return _averaged(_summands(y))


def of_model(model: SplineArray, dist: Any, large_sample: Callable[[], np.ndarray]) -> Moments:
    """The exact moments, or those on a large sample if the inputs allow no exact ones."""
    flat: Any = model.ravel()
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error", UserWarning)
            values = np.array([chaospy.E(flat, dist), chaospy.Var(flat, dist)])
        return Moments(values, np.zeros_like(values))
    except NOT_EXACT:
        x = large_sample()
        parts = [
            of_sample(flat[outputs].evaluator(x).T)
            for outputs in limits.chunks(len(flat), x.shape[1])
        ]
        return Moments(np.hstack([p.values for p in parts]), np.hstack([p.errors for p in parts]))


def controlled(y: np.ndarray, predicted: np.ndarray, known: Moments) -> Moments:
    """The moments of y (K, M), with a model of `known` moments as a control variate.

    The sample then only has to measure what the model misses, which is far less noisy than y.
    """
    plain, seen = of_sample(y), of_sample(predicted)
    missed = _averaged(_summands(y) - _summands(predicted))
    values, errors = known.values + missed.values, np.hypot(missed.errors, known.errors)
    # A model that swings in tails which the sample does not reach would pass that on.
    typical = np.all(abs(seen.values - known.values) <= 4 * seen.errors, axis=0)
    better = typical & (errors < plain.errors) & (values[1] > 0)
    return Moments(np.where(better, values, plain.values), np.where(better, errors, plain.errors))


def _summands(y: np.ndarray) -> np.ndarray:
    """What is averaged for the mean and for the unbiased variance, (2, K, M)."""
    return np.array([y, (y - y.mean(axis=0)) ** 2 * len(y) / (len(y) - 1)])


def _averaged(summands: np.ndarray) -> Moments:
    return Moments(summands.mean(axis=1), summands.std(axis=1, ddof=1) / summands.shape[1] ** 0.5)
