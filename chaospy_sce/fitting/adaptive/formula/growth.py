"""Greedy growth of one formula: enlarge, refit, prune, and stop when nothing pays."""

import numpy as np

from chaospy_sce.fitting.adaptive.formula.extension import extensions
from chaospy_sce.fitting.adaptive.formula.fit import FLOOR, Fit
from chaospy_sce.fitting.adaptive.formula.moves import combined
from chaospy_sce.fitting.adaptive.formula.outlook import handicap
from chaospy_sce.fitting.adaptive.formula.pruning import prune, thinned
from chaospy_sce.fitting.adaptive.formula.refinement import refinements
from chaospy_sce.fitting.adaptive.formula.revision import revisions
from chaospy_sce.fitting.adaptive.formula.ridges import ridges
from chaospy_sce.fitting.adaptive.formula.simplifying import simplify
from chaospy_sce.fitting.adaptive.formula.stairs import stairs
from chaospy_sce.fitting.adaptive.formula.tree import Sum

MOST_PARAMETERS = 220
CUTS = (0.6, 0.35)  # the share of the coefficients that each retreat keeps


class Growth:
    """A search from one starting formula, which advances a step at a time.

    Args:
        fit: The start.
        patience: How strongly to prefer completing a product to starting another.
        oblique: Whether ridges at an angle may be added.
    """

    def __init__(self, fit: Fit, patience: float = 1.0, oblique: bool = True) -> None:
        self.best = self.current = fit
        self.patience, self.oblique = patience, oblique
        self.work, self.steps, self.stalls = 0.0, 0, 0
        self.setbacks, self.record, self.unseen = 0, fit.score, handicap(fit)
        self.tried: set[tuple] = set()

    @property
    def outlook(self) -> float:
        """The error to expect once the best formula has been made a spline."""
        return self.best.error + self.unseen

    @property
    def finished(self) -> bool:
        solved = max(1e3 * FLOOR, 0.01 * self.unseen)
        return self.setbacks > len(CUTS) or not solved < self.best.error < np.inf

    def step(self) -> None:
        runs, before = self.current.runs, self.current.runs.work
        self.steps += 1
        fit = self._enlarged()
        if fit.score < self.current.score:
            fit = prune(fit)
        slow = fit.score > self.current.score - 0.15 * runs.count
        if self.stalls or self.steps % (2 if slow else 4) == 0:
            fit = _best_trial(fit, revisions(fit, self.tried, 2 + 2 * self.stalls), 8)
        if self.steps % 4 == 0:
            fit = simplify(fit)
        if self.oblique and slow and (self.stalls or self.steps % 4 == 1):
            moves = ridges(fit, self.steps)[: 1 + bool(self.stalls)]
            fit = _best_trial(fit, [move.apply(fit) for move in moves], 12)
        progress = 1 + 0.002 * runs.count
        self.stalls = 0 if fit.score < self.record - progress else self.stalls + 1
        self.current, self.record = fit, min(self.record, fit.score)
        if fit.score < self.best.score:
            if fit.score < self.best.score - 0.1 * runs.count:
                self.setbacks = 0
            self.best, self.unseen = fit, handicap(fit)
        if self.stalls > 2 or fit.size > min(MOST_PARAMETERS, 0.6 * runs.count):
            self._retreat()
        self.work += runs.work - before

    def _retreat(self) -> None:
        """Go back to a fraction of the best formula, from which growth may find a better way."""
        if self.setbacks < len(CUTS):
            fit = simplify(thinned(self.best, CUTS[self.setbacks]))
            self.current = fit if np.isfinite(fit.score) else self.best
            self.stalls, self.record = 0, self.current.score
        self.setbacks += 1

    def _enlarged(self) -> Fit:
        """The best of the leading moves, even if it is worse: a later move may redeem it."""
        fit = self.current
        breadth = 2 + min(len(fit.runs.z), 16) // 3 + 2 * self.stalls
        moves = refinements(fit) + stairs(fit) + extensions(fit, breadth, self.patience)
        moves.sort(key=lambda move: -move.merit)
        best, record = fit, -np.inf
        together = combined(moves) if len(fit.runs.z) > 4 and self.steps > 2 else []
        for move in together + moves[: 3 + 2 * self.stalls]:
            if record > max(1.5 * move.merit, 0):
                break
            trial = Fit(move.apply(fit), fit.runs, 5, 1e-2)
            gain = (fit.score - trial.score) / max(trial.size - fit.size, 1) ** 0.5
            if gain > record:
                best, record = trial, gain
        polished = Fit(best.root.copy(), fit.runs, 12, 3e-3)
        return polished if polished.score < best.score else best


def _best_trial(fit: Fit, roots: list[Sum], steps: int) -> Fit:
    trials = [Fit(root, fit.runs, steps, 1e-2) for root in roots]
    best = min(trials, key=lambda trial: trial.score, default=fit)
    if best is not fit and best.score < fit.score + 30:
        polished = Fit(best.root.copy(), fit.runs, 12)
        best = prune(polished if polished.score < best.score else best)
    return best if best.score < fit.score else fit
