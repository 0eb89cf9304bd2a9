"""Growth from many starts, with more and more of the budget going to the leaders."""

from collections.abc import Callable

import numpy as np

from chaospy_sce.fitting.adaptive.formula.fit import Fit
from chaospy_sce.fitting.adaptive.formula.growth import Growth
from chaospy_sce.fitting.adaptive.formula.runs import Runs
from chaospy_sce.fitting.adaptive.formula.seeds import NESTED_STARTS, usable_inputs
from chaospy_sce.fitting.adaptive.formula.simplifying import simplify
from chaospy_sce.fitting.adaptive.formula.tree import Sum

FIRST_ROUND = 0.25
# How many searches go on in each later round, and the work that each may have used by its end.
ROUNDS = ((4, 0.7), (2, 1.5), (1, 2.8))
GOOD_ENOUGH = 1e-13
SEARCH_RUNS = 1200
REFINING_RUNS = 6000
FINALISTS = 5
# Starts from a constant: whether the sum takes monomials, and the patience of its growth.
PLAIN_STARTS = {"sums": (False, 1), "monomials": (True, 1), "products": (False, 8)}


def search(
    runs: Runs, effort: float, tick: Callable[[], object], only: frozenset[str] | None = None
) -> list[tuple[str, Fit]]:
    """The best few formulas, each with the name of its start.

    Many runs, which must be in random order, are searched in part and then fitted in full.
    """
    unit = effort * np.clip((runs.count / 400) ** 0.7, 0.35, 2.0)
    field = _race(runs.first(SEARCH_RUNS), unit, tick, only)
    names = [name for name in _ranked(field) if np.isfinite(field[name].outlook)]
    names = [name for name in names if field[name].outlook < 30 * field[names[0]].outlook]
    if runs.count <= SEARCH_RUNS:
        return [(name, simplify(field[name].best)) for name in names[:FINALISTS]]
    fits = []
    for name in names[:2]:
        wider = Fit(field[name].best.root.copy(), runs.first(REFINING_RUNS), 10)
        if np.isfinite(wider.error):
            growth = Growth(wider, oblique=field[name].oblique)
            _advance(growth, unit, tick)
            fits.append((name, Fit(simplify(growth.best).root.copy(), runs, 4, 1e-2)))
    return [(name, fit) for name, fit in fits if np.isfinite(fit.error)]


def _race(
    runs: Runs, unit: float, tick: Callable[[], object], only: frozenset[str] | None
) -> dict[str, Growth]:
    field: dict[str, Growth] = {}

    def enter(name: str, growth: Growth) -> bool:
        """Run the first round, and say whether it settled the race."""
        field[name] = growth
        # Sums of products gain an input or two in a step, so many inputs need a longer start.
        start = np.clip(len(runs.z) / 4, 1, 3) if name in PLAIN_STARTS else 1
        _advance(growth, FIRST_ROUND * start * unit, tick)
        if growth.best.error < 1e-7:
            _advance(growth, ROUNDS[0][1] * start * unit, tick)
        return growth.best.error < (1e-10 if growth.finished or growth.setbacks else GOOD_ENOUGH)

    for name, (flat, patience) in list(PLAIN_STARTS.items())[: 2 if len(runs.z) == 1 else 3]:
        wanted = (
            only is None or name in only or (name == "sums" and not only <= PLAIN_STARTS.keys())
        )
        if wanted and enter(name, Growth(Fit(Sum(flat=flat), runs, 2), patience, oblique=flat)):
            return field
    inputs = usable_inputs(runs, field[_ranked(field)[0]].best.root)
    for name, start in NESTED_STARTS.items() if inputs else ():
        fit = start(runs, inputs) if only is None or name in only else None
        if fit and enter(name, Growth(fit)):
            return field
    for count, work in ROUNDS:
        order = [field[name] for name in _ranked(field)]
        for growth in [growth for growth in order if not growth.finished][:count]:
            if growth is order[0] or order[0].best.error > 1e-8:
                _advance(growth, work * unit, tick)
    return field


def _advance(growth: Growth, work: float, tick: Callable[[], object]) -> None:
    while not growth.finished and growth.work < work:
        growth.step()
        tick()


def _ranked(field: dict[str, Growth]) -> list[str]:
    return sorted(field, key=lambda name: field[name].outlook)
