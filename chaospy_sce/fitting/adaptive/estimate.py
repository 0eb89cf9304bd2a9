"""An estimate of the error on new runs that accounts for the search.

Leave-one-out errors are too small, because every run helped to choose the form. Errors on
held-out folds are too large, because each fold's search had fewer runs. So the folds are used to
measure by what factor leave-one-out flatters, and the model's own error is raised by that factor.
"""

from collections.abc import Callable

import numpy as np

from chaospy_sce.fitting.adaptive.plan import Plan, make_plan

FOLDS = 5
EFFORT = 0.3
ENOUGH_HELD_OUT = 1000
_TINY = 1e-13


def estimated_errors(
    x: np.ndarray, values: np.ndarray, plan: Plan, tick: Callable[[], object]
) -> np.ndarray:
    """The mean squared errors (M,) of a `plan` made from `values` (K, M) at the runs `x` (D, K)."""
    count = len(values)
    misses, claims = [], []
    for fold in range(min(FOLDS, -(-FOLDS * ENOUGH_HELD_OUT // count))):
        held = np.arange(count) % FOLDS == fold
        rival = make_plan(plan.domain, x[:, ~held], values[~held], tick, EFFORT, plan.strategies)
        misses.append(np.mean((rival.predict(x[:, held]) - values[held]) ** 2, axis=0))
        claims.append(np.mean(rival.left_out**2, axis=0) + rival.doubt)
    own, held_out = np.mean(plan.left_out**2, axis=0), np.mean(misses, axis=0)
    if plan.stepped:
        # A step at an angle can leave no residual at all, so there is nothing to scale up.
        return plan.doubt + np.maximum(own, held_out)
    flattery = np.mean((np.array(misses) + _TINY) / (np.array(claims) + _TINY), axis=0)
    return plan.doubt + np.maximum(own, np.minimum(own * flattery, held_out))
