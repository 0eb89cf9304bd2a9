"""Check, keep and store the results of a model as they come in."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from chaospy_sce.study.checkpoint import Checkpoint, keys_of


class RunError(RuntimeError):
    """A run failed, or gave a result that cannot be used. The model's own error is the cause.

    Attributes:
        indices: The positions among the nodes of the run, or of the batch, that failed.
        finished: The results so far, by the position of their node.
    """

    indices: list[int]
    finished: dict[int, np.ndarray]


class Ledger:
    """The results at `nodes`, which are (D, K) or (K,). A batch is a list of their positions."""

    def __init__(
        self, func: Any, nodes: np.ndarray, vectorized: bool, check: Callable | None
    ) -> None:
        self.nodes, self.vectorized = nodes, vectorized
        self._check, self._finite = check, check is not None
        self.results: dict[int, np.ndarray] = {}
        self.checkpoint: Checkpoint | None = None
        self._name = str(getattr(getattr(func, "func", func), "__name__", type(func).__name__))
        self._shape: tuple[int, ...] | None = None
        self._unsaved: list[int] = []
        self._runs_come_first, self._transposed = not vectorized, False

    def resume(self, checkpoint: Checkpoint) -> None:
        """Take the runs that `checkpoint` has, and store all further ones there."""
        self.checkpoint, self._keys = checkpoint, keys_of(np.atleast_2d(self.nodes))
        wanted, makers = {key: index for index, key in enumerate(self._keys)}, set()
        for key, maker, result in checkpoint.read():
            if key in wanted:
                self.results[wanted[key]], self._shape = result, result.shape
                makers.add(maker)
        if any(result.shape != self._shape for result in self.results.values()):
            raise ValueError(
                f"checkpoint {checkpoint.path} holds results of different shapes for these nodes; "
                "give each model its own file"
            )
        if self._finite:
            for index, result in self.results.items():
                if not np.isfinite(result).all() or np.iscomplexobj(result):
                    raise self.failure(
                        [index], "is stored with a result that is not finite and real"
                    )
        self._check_first()
        if makers - {self._name}:
            warnings.warn(
                f"checkpoint {checkpoint.path} supplies runs of {min(makers - {self._name})!r} for "
                f"{self._name!r}; if that is another model, give each its own file",
                stacklevel=4,
            )
        if self.missing():
            checkpoint.require_writable()

    def missing(self) -> list[int]:
        """The positions of the nodes without a result."""
        return [index for index in range(self.nodes.shape[-1]) if index not in self.results]

    def argument(self, batch: list[int]) -> Any:
        """What the model is called with. It is a copy, so the model may change it."""
        return self.nodes.take(batch if self.vectorized else batch[0], axis=-1)

    def record(self, batch: list[int], returned: Any) -> None:
        """Keep and store what the model returned for `batch`. Doing so twice is harmless."""
        values = self._numbers(batch, returned)
        values = self._by_run(batch, values) if self.vectorized else values[None]
        if self._shape not in (None, values.shape[1:]):
            raise self.failure(
                batch, f"returned the shape {values.shape[1:]}, but earlier runs have {self._shape}"
            )
        usable = np.ones(len(batch), dtype=bool)
        if self._finite:
            usable = np.isfinite(values).reshape(len(batch), -1).all(axis=1)
        kept = [index for index, good in zip(batch, usable) if good]
        if kept:
            self._shape = values.shape[1:]
        self.results.update(zip(kept, values[usable]))
        self._unsaved += kept
        # A square result may be transposed, which only a batch of another size can tell.
        self._runs_come_first |= len(batch) not in values.shape[1:]
        if self._runs_come_first:
            self.save()
        if not usable.all():
            raise self.failure([batch[usable.argmin()]], "returned NaN or infinity")
        self._check_first()

    def save(self) -> None:
        """Store the results that are not stored yet."""
        if self.checkpoint and self._unsaved:
            runs = [(self._keys[index], self.results[index]) for index in self._unsaved]
            self.checkpoint.write(self._name, runs)
        self._unsaved = []

    def failure(self, batch: list[int], what: str) -> RunError:
        """The error that says `what` happened to `batch`, and names its nodes."""
        listed = ", ".join(f"{i} at {self.nodes[..., i].tolist()}" for i in batch[:8])
        more = f" and {len(batch) - 8} more, up to {batch[-1]}," if len(batch) > 8 else ""
        subject = "the run of node" if len(batch) == 1 else "one of the runs of nodes"
        way_out = (
            f"finished runs are in {self.checkpoint.path}, and the next call goes on from them"
            if self.checkpoint
            else "finished runs are in this error's `finished`; checkpoint= keeps them on disk"
        )
        error = RunError(f"{subject} {listed}{more} {what}; {way_out}")
        error.indices, error.finished = batch, self.results
        return error

    def _check_first(self) -> None:
        if self._check and self.results:
            check, self._check = self._check, None
            check(next(iter(self.results.values())))

    def _numbers(self, batch: list[int], returned: Any) -> np.ndarray:
        try:
            values = np.asarray(returned)
        except (TypeError, ValueError):
            values = np.array(None)
        if values.dtype.kind not in ("biuf" if self._finite else "biufc"):
            kind = "real numbers" if self._finite else "numbers"
            raise self.failure(batch, f"must return {kind} in one shape, got {returned!r:.80}")
        values = values.astype(complex if values.dtype.kind == "c" else float)
        return np.where(returned.mask, np.nan, values) if np.ma.is_masked(returned) else values

    def _by_run(self, batch: list[int], values: np.ndarray) -> np.ndarray:
        count = len(batch)
        if values.shape[:1] == (count,) and self._transposed:
            raise self.failure(batch, "may be transposed, as another batch was")
        if count == 1 and self._shape is not None and values.size == np.prod(self._shape):
            return values.reshape(1, *self._shape)
        if values.shape[:1] == (count,):
            return values
        if values.shape == (1, count) and self.nodes.shape[:-1] == (1,):
            return values[0]  # An elementwise function of the only input.
        for index in self._unsaved:
            self.results.pop(index, None)
        self._unsaved, self._transposed = [], not self._runs_come_first
        hint = "; transpose it" if count in values.shape else ""
        raise self.failure(
            batch,
            f"returned the shape {values.shape}, but with vectorized=True the first axis must hold "
            f"the {count} runs{hint}",
        )
