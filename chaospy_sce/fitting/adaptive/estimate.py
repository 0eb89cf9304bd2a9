"""An estimate of the error on new runs that accounts for the search."""

from collections.abc import Callable

import numpy as np

from .plan import Plan, make_plan

LAST: list = []
FOLDS = 5
EFFORT = 0.3
ENOUGH_HELD_OUT = 400


def held_out_errors(
    x: np.ndarray, values: np.ndarray, plan: Plan, tick: Callable[[], object]
) -> np.ndarray:
    """Each output's mean squared error (M,), from searches that never saw the runs they predict."""
    count = len(values)
    records = []
    for fold in range(min(FOLDS, -(-FOLDS * ENOUGH_HELD_OUT // count))):
        held = np.arange(count) % FOLDS == fold
        rival = make_plan(plan.domain, x[:, ~held], values[~held], tick, EFFORT, plan.strategies)
        misses = np.mean((rival.predict(x[:, held]) - values[held]) ** 2, axis=0)
        records.append(
            (
                misses,
                np.mean(rival.left_out**2, axis=0),
                rival.errors,
                rival.doubt,
                np.mean(plan.left_out[held] ** 2, axis=0),
            )
        )
    LAST[:] = (np.array(records), np.mean(plan.left_out**2, axis=0), plan.errors, plan.doubt)
    return np.mean([r[0] for r in records], axis=0)
