"""Independent tasks on threads or on a cluster, with progress, and one BLAS thread each."""

import sys
import threading
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from functools import cache
from numbers import Integral
from typing import Any, TypeVar

from graphfission.core.errors import InputError

Item = TypeVar("Item")
Shared = TypeVar("Shared")
Result = TypeVar("Result")
ProgressListener = Callable[[str, int, int], None]

_listeners: list[ProgressListener] = []


@contextmanager
def reporting_progress(listener: ProgressListener) -> Iterator[None]:
    """Call ``listener(label, done, total)`` as long work advances."""
    _listeners.append(listener)
    try:
        yield
    finally:
        _listeners.remove(listener)


def report_progress(label: str, done: int, total: int) -> None:
    for listener in tuple(_listeners):
        listener(label, done, total)


class _OneBlasThread:
    """Holds BLAS to one thread while any caller is inside.

    Threads of ours would oversubscribe the cores otherwise, and BLAS rounds differently with the
    number of its threads, which would make results depend on ``n_jobs``.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._callers = 0
        self._limits: Any = None

    def __enter__(self) -> None:
        with self._lock:
            if self._callers == 0:
                self._limits = _blas_controller().limit(limits=1, user_api="blas")
            self._callers += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._callers -= 1
            if self._callers == 0:
                self._limits.restore_original_limits()


@cache
def _blas_controller() -> Any:
    import scipy.linalg  # noqa: F401  (SciPy's own BLAS must be loaded to be found.)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


one_blas_thread = _OneBlasThread()


def _check_jobs(n_jobs: Any) -> None:
    if n_jobs is not None and (not isinstance(n_jobs, Integral) or n_jobs == 0):
        raise InputError(f"n_jobs must be a number of threads, or -1 for all cores, not {n_jobs!r}.")


def _count_threads(n_jobs: int | None) -> int:
    if n_jobs is None or n_jobs > 0:
        return n_jobs or 1
    import joblib

    return joblib.cpu_count() + 1 + n_jobs


def thread_map(function: Callable[[Item], Result], items: Sequence[Item], n_jobs: int | None) -> list[Result]:
    """Map on threads of this process, for short tasks that keep state between calls."""
    _check_jobs(n_jobs)
    if len(items) <= 1 or (n_threads := _count_threads(n_jobs)) <= 1:
        return [function(item) for item in items]
    pool = ThreadPoolExecutor(n_threads)
    try:
        return list(pool.map(function, items))
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


def parallel_map(
    function: Callable[[Shared, Item], Result],
    shared: Shared,
    items: Sequence[Item],
    *,
    n_jobs: int | None,
    label: str,
) -> list[Result]:
    """``function(shared, item)`` for each item, in order: on threads, or on joblib's active back end."""
    _check_jobs(n_jobs)
    results = []
    report_progress(label, 0, len(items))
    with one_blas_thread:
        for result in _results(function, shared, items, n_jobs):
            results.append(result)
            report_progress(label, len(results), len(items))
    return results


def _results(
    function: Callable[[Shared, Item], Result], shared: Shared, items: Sequence[Item], n_jobs: int | None
) -> Iterator[Result]:
    if n_jobs in (None, 1) and "joblib" not in sys.modules:  # Then no one has chosen a back end.
        return (function(shared, item) for item in items)
    import joblib

    backend = joblib.parallel.get_active_backend()[0]
    if hasattr(backend, "client"):
        return _on_cluster(backend, function, shared, items)
    return_as = "generator" if backend.supports_return_generator else "list"
    pool = joblib.Parallel(n_jobs=n_jobs, prefer="threads", return_as=return_as, batch_size=1)
    return iter(pool(joblib.delayed(_run_task)(item, function, shared) for item in items))


def _run_task(item: Item, function: Callable[[Shared, Item], Result], shared: Shared) -> Result:
    with one_blas_thread:
        return function(shared, item)


def _on_cluster(
    backend: Any, function: Callable[[Shared, Item], Result], shared: Shared, items: Sequence[Item]
) -> Iterator[Result]:
    """joblib itself would wait for ever once a Dask cluster has lost its last worker."""
    import cloudpickle
    import distributed

    client, options = backend.client, backend.submit_kwargs | {"pure": False}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        # A task's result, not scattered data, so that the scheduler can make it again if its worker dies.
        handle = client.submit(cloudpickle.loads, cloudpickle.dumps((function, shared, items)), **options)
    futures = client.map(_run_remote_task, range(len(items)), work=handle, **options)
    try:
        with backend.retrieval_context():
            for future in futures:
                while not future.done():
                    client.wait_for_workers(1, timeout=backend.wait_for_workers_timeout or None)
                    with suppress(TimeoutError):
                        distributed.wait(future, timeout=1)
                yield future.result()
    finally:
        for future in futures:
            future.release()


def _run_remote_task(index: int, work: tuple[Any, Any, Any]) -> Any:
    function, shared, items = work
    return _run_task(items[index], function, shared)
