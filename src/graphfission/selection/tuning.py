"""Choosing the order, the penalty and lam of a trend filter, for checked data."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np
import pandas as pd

from graphfission.core.arrays import FloatArray
from graphfission.data.node_data import NodeData
from graphfission.selection.error_estimators import error_estimator
from graphfission.selection.rules import error_columns
from graphfission.selection.search import Curve, search
from graphfission.trend.problem import Fit, TrendProblem


@dataclass(frozen=True)
class TunedFilter:
    """Every curve that was traced, and the refit at the choice."""

    curves: dict[tuple[int, float], Curve]
    order: int
    l1_ratio: float
    lam: float
    fit: Fit

    def table(self) -> pd.DataFrame:
        frames = [
            pd.DataFrame(
                {
                    "order": order,
                    "l1_ratio": l1_ratio,
                    "lam": curve.lams,
                    "chosen": (curve.lams == self.lam) & ((order, l1_ratio) == (self.order, self.l1_ratio)),
                    "converged": curve.converged,
                    **error_columns(curve.errors),
                }
            )
            for (order, l1_ratio), curve in self.curves.items()
        ]
        return pd.concat(frames, ignore_index=True)


def tune(
    data: NodeData,
    *,
    orders: Sequence[int],
    n_folds: int,
    seed: int,
    l1_ratios: Sequence[float] = (1.0,),
    lams: FloatArray | None = None,
    rule: str = "min",
    method: str = "thinning",
    n_jobs: int | None = 1,
) -> TunedFilter:
    """Every candidate sees the same folds. The lowest curve wins, and the rule picks lam along it."""

    def trace(order: int, l1_ratio: float) -> Curve:
        problem = TrendProblem(data.graph, order, l1_ratio, data.design)
        estimator = error_estimator(method, problem, data, n_folds, seed, n_jobs)
        if lams is not None:
            return Curve(lams, *estimator.errors(lams.tolist()))
        return search(estimator, problem, data, rule)

    curves = {candidate: trace(*candidate) for candidate in product(orders, l1_ratios)}
    order, l1_ratio = min(curves, key=lambda candidate: np.min(curves[candidate].errors.mean(axis=1)))
    curve = curves[order, l1_ratio]
    lam = float(curve.lams[curve.choice(rule)])
    fit = TrendProblem(data.graph, order, l1_ratio, data.design).fit(data.y, data.family, lam)
    return TunedFilter(curves, order, l1_ratio, lam, fit)
