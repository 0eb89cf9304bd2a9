"""An estimate of the error on new runs that accounts for the search."""

from collections.abc import Callable

import numpy as np

from .domain import Domain
from .plan import Plan, make_plan

LAST: list = []
FOLDS = 8
EFFORT = 0.4
ENOUGH_HELD_OUT = 400


def held_out_errors(
    domain: Domain, z: np.ndarray, values: np.ndarray, plan: Plan, tick: Callable[[], object]
) -> np.ndarray:
    """Each output's mean squared error (M,), from searches that never saw the runs they predict."""
    count = len(values)
    records = []
    for fold in range(FOLDS):
        held = np.arange(count) % FOLDS == fold
        if not held.any() or fold * count / FOLDS >= ENOUGH_HELD_OUT:
            break
        rival = make_plan(domain, z[:, ~held], values[~held], tick, EFFORT, plan.strategies)
        misses = np.mean((rival.predict(z[:, held]) - values[held]) ** 2, axis=0)
        records.append(
            (
                misses,
                np.mean(rival.left_out**2, axis=0),
                np.mean(plan.left_out[held] ** 2, axis=0),
                rival.errors,
            )
        )
    LAST[:] = (np.array(records), np.mean(plan.left_out**2, axis=0), plan.errors, plan.doubt)
    return np.mean([r[0] for r in records], axis=0)
