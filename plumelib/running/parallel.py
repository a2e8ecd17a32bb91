"""The same pieces of work on this machine's cores or on a Dask cluster."""

import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, CancelledError, Executor, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from datetime import date
from functools import partial
from typing import Any

from plumelib.errors import InputError

# Called as map(function, pieces, what): the results in order, with `what` on the progress bar.
Map = Callable[[Callable[[Any], Any], Sequence[Any], str], list[Any]]
_MOST_JOBS = 4  # each holds a piece of the record in memory
# The command line sets this. A caller's own program, with its threads, is not ours to fork.
_may_fork = False
_function: Callable[[Any], Any]  # of a forked worker


def local_cores() -> int:
    """The number of cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def workers(scheduler: str | None = None, jobs: int | None = None) -> Iterator[Map]:
    """A map over up to `jobs` threads, or over the Dask cluster at the address `scheduler`.

    Threads suit work that releases the GIL for long, such as parsing, or has large results.
    """
    if scheduler is None:
        yield partial(_in_threads, jobs or min(local_cores(), _MOST_JOBS))
        return
    try:
        from distributed import Client
    except ImportError:
        raise InputError('--scheduler needs Dask. Install it: pip install ".[dask]"') from None
    try:
        client = Client(scheduler, timeout=15, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"--scheduler {scheduler}: no Dask scheduler there ({error}).") from None
    with client:
        yield partial(_on_cluster, client, scheduler)


def _in_threads(
    jobs: int, function: Callable[[Any], Any], pieces: Sequence[Any], what: str
) -> list[Any]:
    return _results(ThreadPoolExecutor(jobs), function, pieces, what)


def _in_forks(function: Callable[[Any], Any], pieces: Sequence[Any], what: str) -> list[Any]:
    """A local `Map` for many short array operations, between which threads queue for the GIL.

    A forked process has `function` and its data already. Where there can be none, threads serve.
    """
    jobs = min(local_cores(), _MOST_JOBS, len(pieces))
    if not _may_fork or jobs < 2:
        return _in_threads(max(jobs, 1), function, pieces, what)
    from concurrent.futures import ProcessPoolExecutor
    from multiprocessing import active_children, get_context

    try:
        pool = ProcessPoolExecutor(jobs, get_context("fork"), _adopt, (function,))
        pool.submit(int)  # which forks them all
    except (OSError, NotImplementedError):  # no semaphores, or a limit on processes
        for child in active_children():
            child.kill()
        return _in_threads(jobs, function, pieces, what)
    try:
        return _results(pool, _call, pieces, what)
    except BrokenExecutor:
        raise InputError(
            f"{what}: a worker was killed, most likely for lack of memory. Close other programs, "
            "or give fewer files at a time."
        ) from None


def _adopt(function: Callable[[Any], Any]) -> None:
    """Set up a forked worker. It leaves interrupts to its parent, and does not outlive it."""
    from multiprocessing import parent_process

    def follow(parent: Any) -> None:
        parent.join()
        os._exit(1)

    global _function
    _function = function
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    threading.Thread(target=follow, args=[parent_process()], daemon=True).start()


def _call(piece: Any) -> Any:
    return _function(piece)


def _results(
    pool: Executor, function: Callable[[Any], Any], pieces: Sequence[Any], what: str
) -> list[Any]:
    try:
        return [f.result() for f in _bar([pool.submit(function, p) for p in pieces], what)]
    finally:
        pool.shutdown(cancel_futures=True)


def _on_cluster(
    client: Any, address: str, function: Callable[[Any], Any], pieces: Sequence[Any], what: str
) -> list[Any]:
    from distributed import KilledWorker

    # Before there are workers, since an adaptive cluster starts them only for waiting work.
    futures = [client.submit(function, piece, pure=False) for piece in pieces]
    results: list[Any] = []
    try:
        for future in _bar(futures, what):
            _await(client, address, future, what)
            results.append(future.result())
    except KilledWorker:
        piece = pieces[len(results)]
        first = piece[0] if isinstance(piece, tuple) else piece
        name = f" ({first})" if isinstance(first, os.PathLike | date) else ""
        raise InputError(
            f"{what}: piece {len(results) + 1} of {len(pieces)}{name} killed every worker that "
            "tried it. Give the workers more memory, or run without --scheduler to see why."
        ) from None
    except CancelledError:
        raise InputError(f"--scheduler {address}: it stopped, or cancelled the work.") from None
    return results


def _await(client: Any, address: str, future: Any, what: str) -> None:
    """Wait for `future` for as long as it takes, but only so long on a cluster with no worker."""
    given = os.environ.get("PLUMELIB_WORKER_WAIT_S", "60")
    try:
        limit_s = float(given)
    except ValueError:
        raise InputError(f"PLUMELIB_WORKER_WAIT_S is {given!r}. Give seconds.") from None
    from tqdm import tqdm

    deadline = None
    while not future.done():
        with suppress(TimeoutError):
            future.exception(timeout=1)
        if future.done() or client.nthreads():
            deadline = None
        elif deadline is None:
            deadline = time.monotonic() + limit_s
            tqdm.write(f"{what}: waiting up to {given} s for a worker at {address}.", sys.stderr)
        elif time.monotonic() > deadline:
            raise InputError(
                f"--scheduler {address}: no worker came in {given} s. Start one with "
                f"`dask worker {address}`, or allow more seconds in PLUMELIB_WORKER_WAIT_S."
            )


def _bar(futures: list[Any], what: str) -> Iterable[Any]:
    if not (sys.stderr and sys.stderr.isatty()):
        return futures
    from tqdm import tqdm

    return tqdm(futures, desc=what, delay=1, leave=False)
