"""The strategy for responses with no simple structure: a Gaussian process."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import cho_solve, solve_triangular

from .kernels import LONGEST, Kernel, likeliest
from .surrogate import Block, Candidate, Needs, contract

TUNING_RUNS = 400
EXACT_RUNS = 2000  # with more runs, CENTRES of them carry the process
CENTRES = 800
MOST_ROUGH_INPUTS = 12


@dataclass(frozen=True)
class Warp:
    """Standardises each input, and draws in its tails so that far runs are not left isolated."""

    median: np.ndarray
    spread: np.ndarray

    def __call__(self, index: int, z: np.ndarray) -> np.ndarray:
        return 3 * np.arcsinh((z - self.median[index]) / (3 * self.spread[index]))


@dataclass
class Process:
    """The posterior mean: `weights` (C, width) on kernels at the warped `centres` (d, C)."""

    inputs: list[int]
    warp: Warp
    kernel: Kernel
    centres: np.ndarray
    weights: np.ndarray
    width: int
    name: str = "kriging"

    def on(self, block: Block) -> np.ndarray:
        sides = []
        for axis, size in zip(block.axes, block.shape):
            rows = [row for row, index in enumerate(self.inputs) if index in axis]
            u = np.array([self.warp(self.inputs[row], axis[self.inputs[row]]) for row in rows])
            lengths = self.kernel.lengths[rows, None]
            layers = self.kernel.layers(self.centres[rows] / lengths, u.reshape(-1, size) / lengths)
            sides.append(np.concatenate(layers))
        weights = np.kron(self.kernel.weights[:, None], self.weights)
        right = (sides[2][:, :, None] * weights[:, None]).reshape(len(weights), -1)
        return contract(sides[0], sides[1], right).reshape(*block.shape, self.width)

    def needs(self, index: int) -> Needs:
        return Needs(3, mesh=True)


def krige(z: np.ndarray, y: np.ndarray, rival: float = np.inf) -> list[Candidate]:
    """A process for each form of kernel, for outputs `y` (K, Q) at the runs `z` (D, K).

    The runs must be in random order. The costlier kernels are skipped if the first one is far
    behind the error of a `rival`.
    """
    low, median, high = np.quantile(z, [0.16, 0.5, 0.84], axis=1)
    warp = Warp(median, np.where(high > low, (high - low) / 2, 1))
    inputs = [index for index in range(len(z)) if np.ptp(z[index]) > 0]
    u = np.array([warp(index, z[index]) for index in inputs])
    few, count = slice(TUNING_RUNS), len(inputs)

    def tuned(rough: bool, lengths: np.ndarray, *rest: float) -> Kernel:
        start = Kernel(rough, np.r_[lengths, rest], len(lengths))
        return likeliest(start, u[:, few], y[few], 25 if rough else 40 + min(count, 40))

    smooth = tuned(False, np.full(count, np.log(count) / 2), -4, -4)
    active = smooth.theta[:count] < max(
        min(LONGEST, smooth.theta[:count].min() + 6) - 1, smooth.theta[:count].min() + 1
    )
    inputs, u = [index for index, on in zip(inputs, active) if on], u[active]
    lengths, noise = smooth.theta[:count][active], smooth.theta[count]
    kernels = [Kernel(False, np.r_[lengths, smooth.theta[count:]], len(inputs))]
    found = [_conditioned(inputs, warp, kernels[0], u, y)]
    if found[0].error < 100 * rival:
        kernels = [tuned(False, lengths + 0.5, noise - 3, -5, -10)]
        if len(inputs) <= MOST_ROUGH_INPUTS:
            kernels.append(tuned(True, lengths, noise - 2))
        found += [_conditioned(inputs, warp, kernel, u, y) for kernel in kernels]
    return found


def _conditioned(
    inputs: list[int], warp: Warp, kernel: Kernel, u: np.ndarray, y: np.ndarray
) -> Candidate:
    centres = u if len(y) <= EXACT_RUNS else u[:, :CENTRES]
    covariance = kernel.between(centres, centres)
    if len(y) <= EXACT_RUNS:
        inverse = cho_solve((_cholesky(covariance, kernel.noise), True), np.eye(len(y)))
        weights = inverse @ y
        left_out = weights / inverse.diagonal()[:, None]
    else:
        weights, left_out = _regressed(kernel, centres, _cholesky(covariance, 1e-10), u, y)
    process = Process(inputs, warp, kernel, centres, weights, y.shape[1])
    error = np.sum(left_out**2) / len(y) * np.exp(3 * len(kernel.theta) / len(y))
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
