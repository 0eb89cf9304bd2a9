"""Check the options of `rule="spline"`, and spread them over the inputs."""

from collections.abc import Mapping
from numbers import Real
from typing import Any, cast

import numpy as np


class UnknownOption(ValueError, TypeError):
    """An invalid option, which Python would also call an unexpected keyword."""


def whole_number(name: str, value: Any, least: int) -> int:
    """`value` as an integer of at least `least`."""
    number = (
        value.item() if isinstance(value, np.ndarray | np.generic) and not value.ndim else value
    )
    if isinstance(number, bool) or not isinstance(number, Real) or number % 1 or number < least:
        raise ValueError(f"{name} must be a whole number of at least {least}, got {value!r}")
    return int(cast(float, number))


def per_input(name: str, value: Any, inputs: int, least: int) -> list[int]:
    """One whole number for each input, from one for all or a list."""
    if not _is_list(value):
        return [whole_number(name, value, least)] * inputs
    if len(value) != inputs:
        raise ValueError(
            f"{name} must be one number, or one for each of the {inputs} inputs, got {value!r}"
        )
    return [whole_number(name, item, least) for item in value]


def choice(name: str, value: Any, allowed: tuple[str, ...]) -> str:
    """`value`, if it is one of `allowed`."""
    if not isinstance(value, str) or value not in allowed:
        raise ValueError(f"{name} must be {' or '.join(map(repr, allowed))}, got {value!r}")
    return value


def knots_per_input(knots: Any, inputs: int) -> list[tuple[float, ...]]:
    """Each input's knots, from a flat list, a list of lists, or a dict by input."""
    if knots is None:
        return [()] * inputs
    if isinstance(knots, Mapping):
        for key in knots:
            if not isinstance(key, int | np.integer) or not 0 <= key < inputs:
                raise ValueError(f"the keys of knots must be inputs 0 to {inputs - 1}, got {key!r}")
        return [_knot_list(knots.get(k)) for k in range(inputs)]
    if not (_is_list(knots) and any(map(_is_list, knots))):
        return [_knot_list(knots)] * inputs
    if len(knots) != inputs:
        raise ValueError(f"knots must hold a list for each of the {inputs} inputs, got {knots!r}")
    return [_knot_list(own) for own in knots]


def truncation_norm(value: Any, whitening: str) -> float:
    """The q of the q-norm on grades; infinite for the full tensor product."""
    if isinstance(value, bool) or not isinstance(value, Real) or not float(value) >= 0:
        raise ValueError(f"cross_truncation must be a number of at least 0, got {value!r}")
    if whitening == "multilevel":
        return float(value)
    if value not in (1, np.inf):
        raise ValueError(f'cross_truncation={value!r} needs whitening="multilevel"')
    return np.inf


def _is_list(value: Any) -> bool:
    sized = hasattr(value, "__len__") and getattr(value, "ndim", 1) > 0
    return sized and not isinstance(value, str | bytes | Mapping)


def _knot_list(knots: Any) -> tuple[float, ...]:
    if knots is None:
        return ()
    try:
        array = np.asarray(list(knots) if _is_list(knots) else [knots])
    except ValueError:
        array = np.array([None])
    if array.ndim != 1 or array.dtype.kind not in "iuf" or not np.isfinite(array).all():
        raise ValueError(f"knots must be finite numbers, got {knots!r}")
    return tuple(array.astype(float).tolist())
