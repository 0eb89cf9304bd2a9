"""Hand batches of runs to an executor, a bounded number at a time."""

import pickle
import sys
import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, Future, ProcessPoolExecutor, as_completed
from contextlib import suppress
from queue import Empty, SimpleQueue
from typing import Any

from tqdm import tqdm

from chaospy_sce.study.ledger import Ledger, RunError

_UNKNOWN_WORKERS = 64
_RECOUNT_SECONDS = 5.0  # A cluster may grow while it works.


def run_here(func: Callable, batches: list[list[int]], ledger: Ledger, bar: tqdm) -> None:
    """Run the batches one after the other, in this thread."""
    for batch in batches:
        try:
            returned = func(ledger.argument(batch))
        except Exception as error:
            raise ledger.failure(batch, f"raised {type(error).__name__}: {error}") from error
        ledger.record(batch, returned)
        bar.update(len(batch))


def run_on(
    executor: Any, func: Callable, batches: list[list[int]], ledger: Ledger, bar: tqdm
) -> None:
    """Run the batches on `executor`, with two in flight for each worker."""
    flying: dict[Future, list[int]] = {}
    try:
        # As a loop right here, Python 3.11 would let a Ctrl-C at its `continue` escape the `try`.
        _feed(executor, func, deque(batches), flying, ledger, bar)
    except BaseException as error:
        _salvage(flying, ledger, error)
        if isinstance(error, BrokenExecutor) and flying:
            # A pool that loses a worker fails all its runs, and cannot say which was the cause.
            lost = [i for batch in flying.values() for i in batch if i not in ledger.results]
            raise ledger.failure(lost, f"broke the executor: {error}") from error
        raise


def _feed(
    executor: Any,
    func: Callable,
    waiting: deque[list[int]],
    flying: dict[Future, list[int]],
    ledger: Ledger,
    bar: tqdm,
) -> None:
    """Move each batch from `waiting` through `flying` into the ledger."""
    done: SimpleQueue[Future] = SimpleQueue()
    recount = window = 0.0
    while waiting or flying:
        if time.monotonic() >= recount:
            window, recount = 2 * _workers(executor), time.monotonic() + _RECOUNT_SECONDS
        # What has come back goes first, so that nothing is started after a failure.
        while waiting and len(flying) < window and done.empty():
            future = executor.submit(func, ledger.argument(waiting[0]))
            flying[future] = waiting.popleft()
            future.add_done_callback(done.put)
        try:
            future = done.get(timeout=1)
        except Empty:
            continue
        try:
            returned = future.result()
        except BrokenExecutor:
            raise
        except Exception as error:
            what = f"raised {type(error).__name__}: {error}{_pickling_advice(executor, func)}"
            raise ledger.failure(flying[future], what) from error
        ledger.record(flying[future], returned)
        bar.update(len(flying.pop(future)))


def _pickling_advice(executor: Any, func: Callable) -> str:
    """What to change if a process pool cannot send `func`, which Python's error may not say."""
    if isinstance(executor, ProcessPoolExecutor):
        try:
            pickle.dumps(func)
        except Exception:
            return "; a process pool must pickle func, so define it at the top level of a module"
    return ""


def _salvage(flying: dict[Future, list[int]], ledger: Ledger, cause: BaseException) -> None:
    """Keep the runs that have finished and, if there is a checkpoint, those under way."""

    def keep(future: Future) -> None:
        if not future.cancelled() and future.exception() is None:
            with suppress(RunError, OSError):  # The first error is the one to report.
                ledger.record(flying[future], future.result())

    # Dask marks no future as running, and cancelling one there would throw its work away.
    if not ledger.checkpoint or any(future.running() for future in flying):
        for future in flying:
            future.cancel()
    under_way = [future for future in flying if not future.done()]
    for future in flying.keys() - under_way:
        keep(future)
    if ledger.checkpoint and under_way:
        tqdm.write(
            f"{type(cause).__name__}: waiting to store the runs in flight; Ctrl-C gives them up",
            file=sys.stderr,
        )
        for future in as_completed(under_way):
            keep(future)


def _workers(executor: Any) -> int:
    """How many runs go at once. `Executor` has no public way to ask, so these are guesses."""
    for name in ("_max_workers", "max_workers", "num_workers"):
        if isinstance(count := getattr(executor, name, None), int) and count > 0:
            return count
    if threads := getattr(getattr(executor, "_client", None), "nthreads", None):
        return max(sum(threads().values()), 4)  # An adaptive Dask cluster starts with none.
    return _UNKNOWN_WORKERS
