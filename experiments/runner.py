"""Running a study's trials: seeded, in parallel, and resumable."""

import json
import time
import warnings
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import joblib
import numpy as np
import pandas as pd

import graphfission as gf
from experiments.study import Cell, Factors, Row, Settings, Study


class Trial(NamedTuple):
    factors: Factors
    number: int

    @property
    def key(self) -> str:
        return json.dumps([self.factors, self.number], sort_keys=True)


def trials_of(cells: list[Cell]) -> list[Trial]:
    """Interleaved, so that a run cut short has done the same share of every cell."""
    shares = [(n / cell.n_trials, Trial(cell.factors, n)) for cell in cells for n in range(cell.n_trials)]
    return [trial for _, trial in sorted(shares, key=lambda pair: pair[0])]


def run_trial(study: Study, settings: Settings, trial: Trial) -> list[Row]:
    """The seed depends on the factors and the trial's number alone, so no order of work changes a result."""
    rng = np.random.default_rng([zlib.crc32(trial.key.encode()), trial.number])
    with warnings.catch_warnings(record=True) as caught:
        # Studies that are about the checks on the data read them from the result.
        warnings.simplefilter("ignore", gf.GraphFissionWarning)
        warnings.simplefilter("always", gf.ConvergenceWarning)
        try:
            rows = study.measure(rng, settings, **trial.factors)
        except Exception as error:
            error.add_note(f"In trial {trial.number} of {trial.factors}.")
            raise
    return [{**trial.factors, "trial": trial.number, "other_warning": bool(caught), **row} for row in rows]


class Log:
    """Finished trials, one line of JSON each."""

    def __init__(self, path: Path, *, resume: bool) -> None:
        self._path = path
        self.rows: dict[str, list[Row]] = {}
        if resume and path.exists():
            # The last piece is empty, or was cut off in mid-write.
            self.rows = dict(map(json.loads, path.read_text().split("\n")[:-1]))
        path.write_text("".join(map(self._line, self.rows)))

    def add(self, trial: Trial, rows: list[Row]) -> None:
        self.rows[trial.key] = rows
        with self._path.open("a") as file:
            file.write(self._line(trial.key))

    def table(self, trials: list[Trial]) -> pd.DataFrame:
        return pd.DataFrame([row for trial in trials for row in self.rows[trial.key]])

    def _line(self, key: str) -> str:
        return json.dumps([key, self.rows[key]], default=lambda scalar: scalar.item()) + "\n"


def run(
    study: Study, settings: Settings, trials: list[Trial], log: Log, *, jobs: int, deadline: float
) -> int:
    """Run the trials that the log lacks, starting none after the deadline. Returns how many remain."""
    waiting = [trial for trial in trials if trial.key not in log.rows]

    def in_time() -> Iterator[Trial]:
        return (trial for trial in waiting if time.monotonic() < deadline)

    tasks = (joblib.delayed(run_trial)(study, settings, trial) for trial in in_time())
    for trial, rows in zip(waiting, joblib.Parallel(jobs, return_as="generator")(tasks), strict=False):
        log.add(trial, rows)
    return sum(trial.key not in log.rows for trial in trials)
