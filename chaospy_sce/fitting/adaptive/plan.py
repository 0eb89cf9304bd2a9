"""Fitting every target, and sharing the budget among them."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from chaospy_sce.fitting.adaptive.domain import Domain
from chaospy_sce.fitting.adaptive.kriging import krige
from chaospy_sce.fitting.adaptive.outputs import targets
from chaospy_sce.fitting.adaptive.selection import select
from chaospy_sce.fitting.adaptive.surrogate import Part, predict


@dataclass(frozen=True)
class Plan:
    """Surrogates whose sum approximates the standardised outputs.

    Attributes:
        domain: The coordinates that the surrogates are in.
        parts: The surrogates with their loadings.
        left_out: Leave-one-out residuals, (K, M).
        errors: The ranking error of each output, (M,).
        doubt: The error of each output from where its jumps may lie, (M,).
        strategies: Those that won for some target.
        stepped: Whether a surrogate has a step at an angle to the inputs.
    """

    domain: Domain
    parts: list[Part]
    left_out: np.ndarray
    errors: np.ndarray
    doubt: np.ndarray
    strategies: frozenset[str]
    stepped: bool

    def predict(self, x: np.ndarray) -> np.ndarray:
        """The standardised outputs (K, M) at the points `x` (D, K)."""
        z, total = self.domain.scale(x), np.zeros((x.shape[1], len(self.errors)))
        for part in self.parts:
            total += predict(part.surrogate, z) @ part.loading
        return total


def best_plan(
    domains: list[Domain], x: np.ndarray, values: np.ndarray, tick: Callable[[], object]
) -> Plan:
    """The plan in whichever of the `domains` suits the runs best."""
    plans: list[Plan] = []
    for domain in domains:
        plans.append(make_plan(domain, x, values, tick, 1 / len(domains) ** 0.5))
        if plans[-1].errors.max(initial=0) < 1e-14:
            break
    return min(plans, key=lambda plan: plan.errors.sum())


def make_plan(
    domain: Domain,
    x: np.ndarray,
    values: np.ndarray,
    tick: Callable[[], object],
    effort: float = 1.0,
    only: frozenset[str] | None = None,
) -> Plan:
    """Fit the standardised outputs `values` (K, M) at the runs `x` (D, K), in random order."""
    z, found = domain.scale(x), targets(values)
    effort *= min(1, 1.5 / max(found.searched, 1) ** 0.75)
    parts, strategies, stepped = [], frozenset[str](), False
    left_out = values - found.columns @ found.loadings
    errors, doubt = np.mean(left_out**2, axis=0), np.zeros(values.shape[1])
    shares, done = found.loadings**2, 0

    def negligible(first: int, margin: float) -> bool:
        """Whether the targets from `first` on matter less than `margin` times the error."""
        return bool(np.all(shares[first:].sum(axis=0) <= margin * errors + 1e-20))

    while done < found.searched and not negligible(done, 1.0):
        blend = select(domain, z, found.columns[:, done], effort, tick, only)
        loading = found.loadings[done]
        for member, weight in zip(blend.members, blend.weights):
            parts.append(Part(member.surrogate, weight * loading[None]))
            doubt += weight * member.doubt * shares[done]
            stepped |= member.stepped
        left_out += np.outer(blend.left_out, loading)
        errors += blend.error * shares[done]
        strategies |= blend.strategies
        done += 1

    stop = next(k for k in range(done, len(shares) + 1) if negligible(k, 0.02))
    left_out += found.columns[:, stop:] @ found.loadings[stop:]
    errors += shares[stop:].sum(axis=0)
    if stop > done:
        sizes = np.sqrt(shares[done:stop].sum(axis=1))
        sizes /= np.linalg.norm(sizes)
        best = krige(z, found.columns[:, done:stop] * sizes)
        parts.append(Part(best.surrogate, found.loadings[done:stop] / sizes[:, None]))
        residuals = best.left_out.reshape(len(values), -1) @ parts[-1].loading
        left_out += residuals
        errors += np.mean(residuals**2, axis=0)
    return Plan(domain, parts, left_out, errors, doubt, strategies, stepped)
