"""Moves that add a kink or a front at an angle to the inputs."""

from functools import partial
from typing import Any

import numpy as np

from chaospy_sce.fitting.adaptive.formula.fit import Fit
from chaospy_sce.fitting.adaptive.formula.moves import Move
from chaospy_sce.fitting.adaptive.formula.scanning import Addition, scan
from chaospy_sce.fitting.adaptive.formula.tree import Envelope, Factor, Sum, inputs_of


def ridges(fit: Fit, seed: int) -> list[Move]:
    """The best knot along each of a few directions among the inputs in use."""
    inputs = inputs_of(fit.root)
    if len(inputs) < 2:
        return []
    # The hosts take turns: the whole formula, and each piece of an envelope.
    hosts = [fit.root, *(p for n in fit.nodes if isinstance(n, Envelope) for p in n.pieces)]
    hosts.sort(key=lambda host: -np.sum((fit.residual * (host.weight != 0)) ** 2))
    host = hosts[seed % min(len(hosts), 3)]
    z, residual = fit.runs.z[inputs], fit.residual * np.sign(host.weight)
    spread = z.std(axis=1)
    standard = (z - z.mean(axis=1, keepdims=True)) / spread[:, None]
    directions = list(np.random.default_rng(seed).standard_normal((2, len(inputs))))
    # What a smooth fit leaves of a ridge lies along its crest, so it is thinnest across it.
    for weights in (residual.clip(0) ** 3, (-residual).clip(0) ** 3):
        centred = standard - (standard @ weights / (weights.sum() + 1e-300))[:, None]
        directions.append(np.linalg.eigh(centred * weights @ centred.T)[1][:, 0])
    moves = []
    for direction in directions:
        slopes = direction / spread
        values = slopes @ z
        half = np.ptp(values) / 2 + 1e-12
        theta = np.r_[-values.min() - half, slopes] / half
        index = Sum([(), *(((k, 1),) for k in inputs)], theta, flat=True)
        for addition in scan(fit, host.weight, index.forward(fit.runs), 1, [], False)[1:]:
            moves.append(
                Move(addition.merit, partial(_add, fit.nodes.index(host), index, addition))
            )
    return sorted(moves, key=lambda move: -move.merit)


def _add(number: int, index: Sum, addition: Addition, nodes: list[Any]) -> None:
    factor = Factor(index.copy(), [], [])
    addition.add_to(factor)
    factor.scale(1e-3)
    nodes[number].products.append([factor])
