"""Threads over voltages, with BLAS held to one thread inside; executors; a progress bar."""

import math
import os
import sys
import tempfile
import threading
import time
import uuid
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from contextvars import copy_context
from functools import cache, partial
from pathlib import Path
from queue import SimpleQueue
from typing import Any, TypeVar

import scipy.linalg  # noqa: F401  (loads the BLAS that numba calls, so that it is limited too)
from threadpoolctl import ThreadpoolController
from tqdm import tqdm

from . import checks, clock
from .clock import Result

Item = TypeVar("Item")
_DEFAULT_WORKERS = 8  # More threads mostly wait for the GIL.
_JOBS_PER_THREAD = 32  # Enough to share the work evenly. Many quick items go in batches.
_QUIET_SECONDS = 2  # By default, a progress bar appears only after this wait.
_MAX_SUBMITTED = 512  # Enough to fill a cluster, and few enough to drain soon after a time limit.


def worker_count(workers: int | None) -> int:
    """`workers`, checked, or by default the cores that this process may use."""
    if workers is not None:
        return checks.integer("workers", workers, 1, 256)
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(cores or 1, _DEFAULT_WORKERS)


class _SerialBlas:
    """The BLAS limit is global, so overlapping calls share it and the last one lifts it."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._users = 0
        # It sees only the libraries that are loaded, so it is made at the first use.
        self._controller = cache(ThreadpoolController)

    def __enter__(self) -> None:
        with self._lock:
            if not self._users:
                self._limit = self._controller().limit(limits=1, user_api="blas")
            self._users += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._users -= 1
            if not self._users:
                self._limit.restore_original_limits()


serial_blas = _SerialBlas()


def someone_is_watching() -> bool:
    """True in a terminal or a live notebook; False under nbval, papermill or a book build."""
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    if hasattr(shell, "kernel"):
        return bool(shell.get_parent().get("content", {}).get("allow_stdin"))  # type: ignore[union-attr]
    return sys.stderr is not None and sys.stderr.isatty()


@contextmanager
def progress_bar(total: int, unit: str, progress: bool | None) -> Iterator[Callable[[int], Any]]:
    """Give a function that advances a bar; by default it shows only in a long wait."""
    checks.choice("progress", progress, (None, True, False))
    if not (someone_is_watching() if progress is None else progress):
        yield lambda _: None
        return
    delay = 0 if progress else _QUIET_SECONDS
    with tqdm(total=total, unit=unit, leave=False, miniters=0, delay=delay) as bar:
        yield bar.update


def run_all(jobs: Iterable[Callable[[], Result]], workers: int) -> list[Result]:
    """Run the jobs, starting each as soon as `jobs` produces it; results keep their order."""
    with serial_blas:
        if workers == 1:
            return [job() for job in jobs]
        pool = ThreadPoolExecutor(workers)
        with clock.limit(None) as stopper:
            try:
                futures = [pool.submit(copy_context().run, job) for job in jobs]
                return [future.result() for future in futures]
            finally:  # After Ctrl-C or a failure, the running jobs stop at their next check.
                stopper.end = -math.inf
                pool.shutdown(cancel_futures=True)


def map_points(
    solve: Callable[[Item], Result],
    items: Sequence[Item],
    workers: int | None,
    progress: bool | None,
    lost: Any = None,
) -> list[Result]:
    """`solve` for each item, on threads and with a progress bar, as the user's options say.

    An item that a time limit cuts off gives `lost`.
    """
    threads = worker_count(workers)
    batch = 1 + len(items) // (_JOBS_PER_THREAD * threads)

    def job(start: int) -> list[Result]:
        results = [clock.attempt(lost, solve, item) for item in items[start : start + batch]]
        advance(len(results))
        return results

    with progress_bar(len(items), "point", progress) as advance:
        jobs = (partial(job, start) for start in range(0, len(items), batch))
        return [result for results in run_all(jobs, threads) for result in results]


def completed(
    executor: Executor, task: Callable[[Item], Result], jobs: Iterable[Item]
) -> Generator[Result, None, None]:
    """Results as they finish. A failed task is raised last, so that the others are kept.

    The tasks run under the caller's time limit, and none starts after it. Ctrl-C, or closing
    this generator, stops those in a pool of threads or processes at their next `clock.check`.
    """
    timer, left = clock.first_to_end()
    stop_file = Path(tempfile.gettempdir(), f"jjlib-stop-{uuid.uuid4().hex}")
    run = partial(_run_until, time.time() + left, str(stop_file), task)
    pending: set[Future[Any]] = set()
    finished: SimpleQueue[Future[Any]] = SimpleQueue()
    failure = None
    jobs = iter(jobs)
    try:
        while True:
            with suppress(clock.TimeUp):
                for job in jobs:
                    clock.check()
                    pending.add(future := executor.submit(run, job))
                    future.add_done_callback(finished.put)
                    if len(pending) >= _MAX_SUBMITTED:
                        break
            if not pending:
                break
            pending.remove(future := finished.get())
            if future.exception():
                failure = failure or future.exception()
            else:
                results, expired = future.result()
                timer.expired |= expired
                yield from results
    finally:
        _stop([future for future in pending if not future.cancel()], stop_file)
    if failure:
        raise failure


def _run_until(
    deadline: float, stop_file: str, task: Callable[[Item], Result], job: Item
) -> tuple[list[Result], bool]:
    """The task's result, if it has one, and whether it was cut short.

    `deadline` is a time of day, since an executor may share no other clock with the caller.
    """
    if (left := deadline - time.time()) <= 0:
        return [], True
    results = []
    with clock.limit(left) as timer, serial_blas, suppress(clock.TimeUp):
        timer.stop_file = stop_file
        clock.check()
        results.append(task(job))
    return results, timer.expired


def _stop(running: list[Future[Any]], stop_file: Path) -> None:
    """Keep `stop_file` in existence until all that is running has ended."""

    def remove_after_last(_: object) -> None:
        if all(future.done() for future in running):
            stop_file.unlink(missing_ok=True)

    if running:
        stop_file.touch()
    for future in running:
        future.add_done_callback(remove_after_last)
