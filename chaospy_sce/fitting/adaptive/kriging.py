"""The strategy for responses with no simple structure: a Gaussian process."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import cho_solve, solve_triangular
from scipy.linalg.lapack import dtrtri

from chaospy_sce.fitting.adaptive.kernels import Kernel, deviance, likeliest
from chaospy_sce.fitting.adaptive.surrogate import Block, Candidate, Needs, contract

TUNING_RUNS = 400
EXACT_RUNS = 2000  # with more runs, CENTRES of them carry the process
CENTRES = 800
MOST_ROUGH_INPUTS = 12
HOPELESS = 100  # so many times a rival's error cannot be made up by a better kernel


@dataclass
class Process:
    """The posterior mean: `weights` (C, width) on kernels at the `centres` (d, C)."""

    inputs: list[int]
    kernel: Kernel
    centres: np.ndarray
    weights: np.ndarray
    width: int
    name: str = "kriging"

    def on(self, block: Block) -> np.ndarray:
        sides = []
        for axis, size in zip(block.axes, block.shape):
            rows = [row for row, index in enumerate(self.inputs) if index in axis]
            z = np.array([axis[self.inputs[row]] for row in rows]).reshape(-1, size)
            lengths = self.kernel.lengths[rows, None]
            layers = self.kernel.layers(self.centres[rows] / lengths, z / lengths)
            sides.append(np.concatenate(layers))
        weights = np.kron(self.kernel.weights[:, None], self.weights)
        right = (sides[2][:, :, None] * weights[:, None]).reshape(len(weights), -1)
        return contract(sides[0], sides[1], right).reshape(*block.shape, self.width)

    def needs(self, index: int) -> Needs:
        return Needs(3, mesh=True)


def krige(z: np.ndarray, y: np.ndarray, rival: float = np.inf) -> Candidate:
    """The process with the likeliest of a few kernels, for `y` (K, Q) at the runs `z` (D, K).

    The runs must be in random order. If it cannot come near the error of a `rival`, a first
    attempt is returned, which may have seen only the first EXACT_RUNS runs.
    """
    inputs = np.flatnonzero(np.ptp(z, axis=1) > 0)

    def tuned(rough: bool, lengths: np.ndarray, *rest: float) -> Kernel:
        start = Kernel(rough, np.r_[lengths, rest], len(lengths))
        steps = 25 if rough else 50 + min(len(inputs), 40)
        return likeliest(start, z[inputs, :TUNING_RUNS], y[:TUNING_RUNS], steps)

    def conditioned(kernel: Kernel, count: int) -> Candidate:
        return _conditioned(inputs.tolist(), kernel, z[inputs, :count], y[:count])

    spreads = np.log(z[inputs].std(axis=1))
    first = tuned(False, spreads + np.log(len(inputs)) / 2, -4, -4)
    lengths, (noise, narrow) = np.split(first.theta, [len(inputs)])
    active = _active(first, z[inputs, :TUNING_RUNS], y[:TUNING_RUNS])
    inputs, lengths = inputs[active], lengths[active]
    kernels = [Kernel(False, np.r_[lengths, noise, narrow], len(inputs))]
    found = conditioned(kernels[0], EXACT_RUNS)
    if found.error > HOPELESS * rival:
        return found
    kernels.append(tuned(False, lengths + 0.5, noise - 3, -5, -10))
    kernels.append(tuned(False, lengths - 0.5, noise - 3))
    if len(inputs) <= MOST_ROUGH_INPUTS:
        kernels.append(tuned(True, lengths, noise - 2))
    # Leave-one-out errors hinge on a few runs at the edges; the likelihood is steadier.
    few = z[inputs, :TUNING_RUNS], y[:TUNING_RUNS]
    best = min(kernels, key=lambda k: len(few[1]) * deviance(k, *few)[0] + 2 * len(k.theta))
    return conditioned(best, len(y))


def _active(kernel: Kernel, z: np.ndarray, y: np.ndarray) -> np.ndarray:
    """A mask of the inputs to keep: drop the flattest for as long as the likelihood holds."""
    theta, base = kernel.theta.copy(), deviance(kernel, z, y)[0]
    active = np.ones(len(z), dtype=bool)
    for index in np.argsort(-kernel.lengths, kind="stable")[:-1]:
        theta[index] = np.inf
        if len(y) * (deviance(Kernel(False, theta, len(z)), z, y)[0] - base) > 3 + np.sum(~active):
            break
        active[index] = False
    return active


def _conditioned(inputs: list[int], kernel: Kernel, u: np.ndarray, y: np.ndarray) -> Candidate:
    centres = u if len(y) <= EXACT_RUNS else u[:, :CENTRES]
    covariance = kernel.between(centres, centres)
    if len(y) <= EXACT_RUNS:
        lower = _cholesky(covariance, kernel.noise)
        weights = cho_solve((lower, True), y)
        left_out = weights / np.sum(dtrtri(lower, lower=True)[0] ** 2, axis=0)[:, None]
    else:
        weights, left_out = _regressed(kernel, centres, _cholesky(covariance, 1e-10), u, y)
    process = Process(inputs, kernel, centres, weights, y.shape[1])
    error = np.sum(left_out**2) / len(y) * np.exp(3 * len(kernel.theta) / len(y))
    if len(y) <= EXACT_RUNS:
        # Leaving a run out opens a wider hole than a new run falls in, unless noise dominates.
        noise = kernel.noise * np.sum(weights * y) / len(y)
        error *= 0.4 + 0.6 * min(2 * noise / error, 1)
    return Candidate(process, left_out[:, 0] if y.shape[1] == 1 else left_out, float(error))


def _regressed(
    kernel: Kernel, centres: np.ndarray, lower: np.ndarray, u: np.ndarray, y: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Weights and leave-one-out residuals of ridge regression on the centres' kernels."""
    chunks = [slice(start, start + 2048) for start in range(0, len(y), 2048)]

    def features(chunk: slice) -> np.ndarray:
        return solve_triangular(lower, kernel.between(centres, u[:, chunk]), lower=True)

    gram, moments = np.zeros_like(lower), np.zeros((len(lower), y.shape[1]))
    for chunk in chunks:
        rows = features(chunk)
        gram += rows @ rows.T
        moments += rows @ y[chunk]
    root = _cholesky(gram, kernel.noise)
    solution = cho_solve((root, True), moments)
    left_out = np.empty_like(y)
    for chunk in chunks:
        rows = features(chunk)
        leverage = np.sum(solve_triangular(root, rows, lower=True) ** 2, axis=0).clip(max=0.999)
        left_out[chunk] = (y[chunk] - rows.T @ solution) / (1 - leverage[:, None])
    return solve_triangular(lower, solution, lower=True, trans="T"), left_out


def _cholesky(matrix: np.ndarray, noise: float) -> np.ndarray:
    """The factor of `matrix` plus noise, with more noise if rounding has made it indefinite."""
    while True:
        try:
            return np.linalg.cholesky(matrix + noise * np.eye(len(matrix)))
        except np.linalg.LinAlgError:
            noise *= 10
