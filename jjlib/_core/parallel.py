"""Threads over voltages, with BLAS held to one thread inside, and a progress bar."""

import math
import os
import sys
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor, as_completed
from contextlib import contextmanager
from contextvars import copy_context
from functools import cache, partial
from typing import Any, TypeVar

import scipy.linalg  # noqa: F401  (loads the BLAS that numba calls, so that it is limited too)
from threadpoolctl import ThreadpoolController
from tqdm import tqdm

from . import checks, clock

Item = TypeVar("Item")
Result = TypeVar("Result")
_DEFAULT_WORKERS = 8  # More threads mostly wait for the GIL.
_QUIET_SECONDS = 2


def worker_count(workers: int | None) -> int:
    """`workers`, checked, or by default the cores that this process may use."""
    if workers is not None:
        return checks.integer("workers", workers, 1, 256)
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(cores or 1, _DEFAULT_WORKERS)


@cache
def _controller() -> ThreadpoolController:
    return ThreadpoolController()


class _SerialBlas:
    """The BLAS limit is global, so overlapping calls share it and the last one lifts it."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._users = 0
        self._limit: Any = None

    def __enter__(self) -> None:
        with self._lock:
            if not self._users:
                self._limit = _controller().limit(limits=1, user_api="blas")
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
) -> list[Result]:
    """`solve` for each item, on threads and with a progress bar, as the user's options say."""

    def job(item: Item) -> Result:
        result = solve(item)
        advance(1)
        return result

    with progress_bar(len(items), "point", progress) as advance:
        return run_all([partial(job, item) for item in items], worker_count(workers))


def completed(executor: Executor, task: Callable[[Any], Any], jobs: list[Any]) -> Iterator[Any]:
    """Results as they finish. A failed task is raised last, so that the others are kept."""
    futures = [executor.submit(task, job) for job in jobs]
    try:
        yield from (future.result() for future in as_completed(futures) if not future.exception())
        for future in futures:
            future.result()
    finally:
        for future in futures:
            future.cancel()
