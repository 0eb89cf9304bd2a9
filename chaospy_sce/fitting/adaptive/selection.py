"""Running the strategies on one output, and blending the best of them."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from chaospy_sce.fitting.adaptive.domain import Domain
from chaospy_sce.fitting.adaptive.formula.finished import finish
from chaospy_sce.fitting.adaptive.formula.race import search
from chaospy_sce.fitting.adaptive.formula.runs import TOP_DEGREE, Runs
from chaospy_sce.fitting.adaptive.kriging import krige
from chaospy_sce.fitting.adaptive.surrogate import Candidate, predict

MOST_MEMBERS = 3
WORTHWHILE = 0.98  # a further member must lower the error to this fraction


@dataclass(frozen=True)
class Blend:
    """A weighted mean of candidates, its ranking error, and the strategies that led to them."""

    members: list[Candidate]
    weights: np.ndarray
    error: float
    strategies: frozenset[str]

    @property
    def left_out(self) -> np.ndarray:
        return self.weights @ np.array([member.left_out for member in self.members])


def select(
    domain: Domain,
    z: np.ndarray,
    y: np.ndarray,
    effort: float,
    tick: Callable[[], object],
    only: frozenset[str] | None = None,
) -> Blend:
    """The best blend for the standardised output `y` (K,) at the runs `z` (D, K).

    Args:
        domain: The inputs.
        z: The runs, in random order.
        y: Their values.
        effort: The budget of the search, as a multiple of the usual one.
        tick: Called after each step.
        only: The strategies to run; all by default.
    """
    degrees = tuple(min(len(np.unique(row.round(3))) - 1, TOP_DEGREE) for row in z)
    found = []
    if only != {"kriging"}:
        fits = search(Runs(z, y, degrees), effort, tick, only)
        found = [(name, finish(fit, domain)) for name, fit in fits]
    rival = min((c.error + float(np.mean(c.risks)) for _, c in found), default=np.inf)
    cautious = None
    if not rival < (1e-9 if only is None or "kriging" in only else 1):
        process = krige(z, y[:, None], rival)
        cautious = predict(process.surrogate, domain.probes)
        found += [("kriging", process)] if len(process.left_out) == len(y) else []
        tick()
    found = [(name, _charged(candidate, domain, cautious)) for name, candidate in found]
    found = [pair for pair in found if np.isfinite(pair[1].error)]
    chosen, weights, error = _blend([candidate for _, candidate in found])
    names = frozenset(found[number][0] for number in chosen)
    return Blend([found[number][1] for number in chosen], weights, error, names)


def _charged(candidate: Candidate, domain: Domain, cautious: np.ndarray | None) -> Candidate:
    """The candidate with its risks in its error, as far as it departs from a `cautious` rival."""
    risks = candidate.risks
    if cautious is not None and np.any(risks):
        departure = (predict(candidate.surrogate, domain.probes) - cautious)[:, 0]
        risks = np.minimum(risks, departure**2)
    return replace(candidate, error=candidate.error + float(np.mean(risks)))


def _blend(candidates: list[Candidate]) -> tuple[list[int], np.ndarray, float]:
    """Forward selection of a convex combination, on residuals scaled to the ranking errors."""
    errors = np.array([candidate.error for candidate in candidates])
    chosen, weights, error = [int(errors.argmin())], np.ones(1), errors.min()
    rows = np.array([candidate.left_out for candidate in candidates])
    rows *= np.sqrt(errors / error / (np.sum(rows**2, axis=1) + 1e-300))[:, None]
    while len(chosen) < MOST_MEMBERS and error > 1e-8:
        trials = []
        for other in np.flatnonzero(errors < 6 * errors.min()).tolist():
            members = rows[[*chosen, other]]
            # Residuals on the runs understate how alike two fits are between them.
            gram = members @ members.T
            gram = 0.8 * gram + 0.2 * np.sqrt(np.outer(gram.diagonal(), gram.diagonal()))
            shares = np.linalg.solve(gram + 1e-9 * np.eye(len(gram)), np.ones(len(gram)))
            if other not in chosen and shares.min() > 0:
                trials.append((errors.min() / shares.sum(), other, shares / shares.sum()))
        if not trials or min(trial[0] for trial in trials) > WORTHWHILE * error:
            break
        error, other, weights = min(trials, key=lambda trial: trial[0])
        chosen.append(other)
    return chosen, weights, float(error)
