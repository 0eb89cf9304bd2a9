"""The table of what splines support, and the error for all else."""

from collections.abc import Callable
from typing import Any, NoReturn

# What splines support, by name; where numpoly means something else by a name than NumPy does, its
# entry starts with "numpoly.". The modules beside this one fill it.
OPERATIONS: dict[str, Callable[..., Any]] = {}


def operation(*names: str) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """Register a function as the implementation of these names."""

    def register(function: Callable[..., Any]) -> Callable[..., Any]:
        OPERATIONS.update(dict.fromkeys(names, function))
        return function

    return register


def refuse(what: str) -> NoReturn:
    """Raise the error for anything that splines do not support."""
    raise TypeError(
        f"{what} is not supported for splines; evaluate them first, as in model(*samples), "
        "or see docs/arrays.md for what is"
    )
