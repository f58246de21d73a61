"""Time, and peak memory."""

import multiprocessing
import re
import resource
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any


def timed(task: Callable[[], Any]) -> tuple[float, Any]:
    start = time.perf_counter()
    result = task()
    return time.perf_counter() - start, result


def best_times(*tasks: Callable[[], Any], repeats: int) -> list[float]:
    """Each task's fastest run. They take turns, so that a slow spell of the machine hits them alike."""
    rounds = [[timed(task)[0] for task in tasks] for _ in range(repeats)]
    return [min(times) for times in zip(*rounds, strict=True)]


def in_new_process(job: Callable[..., Any], *arguments: Any) -> tuple[float, Any]:
    """The peak resident bytes of a new Python that runs the job, and the job's result."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_with_peak, job, *arguments).result()


def _with_peak(job: Callable[..., Any], *arguments: Any) -> tuple[float, Any]:
    result = job(*arguments)
    status = Path("/proc/self/status")
    # On Linux, getrusage would count the parent's peak too. On macOS it gives bytes.
    if status.exists() and (peak := re.search(r"VmHWM:\s*(\d+) kB", status.read_text())):
        return 1024 * int(peak[1]), result
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss, result
