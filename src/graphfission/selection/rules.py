"""Rules that pick one candidate from the errors of its folds."""

import numpy as np

from graphfission.core.arrays import BoolArray, FloatArray

RULES = ("min", "1se", "1se-paired")

# Errors this close are one fit met twice, such as the constant at two large lams.
TIE = 1e-10


def standard_errors(errors: FloatArray) -> FloatArray:
    """Of the mean of each row; NaN for a single fold."""
    n_folds = errors.shape[1]
    return errors.std(axis=1, ddof=1) / np.sqrt(n_folds) if n_folds > 1 else np.full(len(errors), np.nan)


def acceptable(errors: FloatArray, rule: str) -> BoolArray:
    """Which candidates (rows) the rule cannot tell from the best. It picks the simplest of them."""
    means = errors.mean(axis=1)
    best = int(np.argmin(means))
    allowance: FloatArray | float = 0.0
    if rule == "1se":
        allowance = standard_errors(errors)[best]
    elif rule == "1se-paired":
        allowance = standard_errors(errors - errors[best])
    return means <= means[best] + allowance + TIE * abs(means[best])


def choose(errors: FloatArray, complexity: FloatArray, rule: str) -> int:
    candidates = np.flatnonzero(acceptable(errors, rule))
    return int(candidates[np.argmin(complexity[candidates])])


def error_columns(errors: FloatArray) -> dict[str, FloatArray]:
    """The columns that every ``cv_results_`` has."""
    by_fold = {f"fold_{fold}": column for fold, column in enumerate(errors.T)}
    return {"mean_error": errors.mean(axis=1), "standard_error": standard_errors(errors), **by_fold}
