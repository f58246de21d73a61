"""The whole recipe: split, choose a basis, infer; and average over splits."""

from dataclasses import replace
from typing import Any

from graphfission.core.errors import InputError
from graphfission.core.notices import NOT_CONVERGED, Notice
from graphfission.core.options import MOST_PARTS, proportion, whole_number
from graphfission.core.parallel import one_blas_thread, parallel_map
from graphfission.core.seeding import Purpose, RandomSource, resolve_seed, stream
from graphfission.data.node_data import NodeData, as_node_data, with_part
from graphfission.data.sorting import SortedData
from graphfission.families.base import Family
from graphfission.graph.graph import Graph
from graphfission.inference.split_intervals import SplitIntervals, intervals_on
from graphfission.inference.splitter import Splitter
from graphfission.results.analysis import Analysis
from graphfission.results.base import warn_of_new
from graphfission.results.settings import SplitSettings
from graphfission.selection.basis_choice import LamChoice, choose_by_selector, choose_by_trend_filter
from graphfission.trend.basis import span_on


def analyze(
    graph: Graph | NodeData,
    y: Any = None,
    family: Family | None = None,
    *,
    order: int = 0,
    covariates: Any = None,
    level: float = 0.95,
    reference: float | None = None,
    n_splits: int = 20,
    fraction: float = 0.5,
    noise: str | tuple[float, float] = "trimmed",
    selector: Any = None,
    simultaneous: bool = False,
    n_jobs: int | None = None,
    rng: RandomSource = None,
) -> Analysis:
    """Find where a graph's values really differ, with intervals that allow for the search.

    Each split chooses a basis on one part of the data, and computes intervals from the rest. One
    split is a lottery, so the result is the mean of the splits' estimates and of their limits.

    Parameters
    ----------
    graph : Graph or NodeData
        The graph that says which nodes are neighbours, or all the data from `read_data`.
    y : array or Series
        One value for each node, with NaN where there is none. A Series is matched to the nodes by label, and
        an array follows ``graph.nodes``.
    family : Family, optional
        The law of the noise in ``y``. By default it is Gaussian, with its sd estimated from the graph.
    order : int
        The order of the trend: 0 for regions, 1 for a piecewise linear trend, and 2 for a piecewise quadratic
        one.
    covariates : DataFrame, Series or array, optional
        Explanatory variables, with a row for each node. The choice of the basis and the intervals allow for
        them, and the result gives their coefficients.
    level : float
        The confidence level of the intervals, between 0 and 1.
    reference : float, optional
        The value that ``above`` and ``below`` refer to. By default it is the pooled value of all the data.
    n_splits : int
        The number of splits to average. With 1, the intervals have the guarantee of Leiner and Ramdas, and
        regions have tests.
    fraction : float
        The share of the information that goes to selection. More finds finer regions, and less gives shorter
        intervals for them.
    noise : str or (float, float)
        How to bound the sd of Gaussian data where it is unknown. ``"trimmed"`` uses the differences between
        neighbours, ``"paper"`` uses the residuals of two fits, and ``"worst-case"`` uses 0 and the sample sd.
        A pair gives your own low and high bounds. ``"naive"`` takes the estimate for the truth, and is for
        comparison only.
    selector : estimator or function, optional
        What chooses the basis, in place of the tuned trend filter. It is anything with
        ``fit(graph, y, family)`` and then ``basis_``, or a function of those three that returns a `Basis` or
        each node's region. The result's ``settings["order"]`` is then the selector's order if it has one, or
        a list where the splits differ.
    simultaneous : bool
        Whether each split's intervals should hold all at once, by Bonferroni's correction.
    n_jobs : int, optional
        The number of threads, or of tasks on joblib's active back end. Give -1 for all cores. It never
        changes the result.
    rng : int or Generator, optional
        The seed of the random draws. By default each call draws a new one.

    Returns
    -------
    Analysis
        An interval for the local average at each node, and the areas that lie above or below the reference.

    Examples
    --------
    >>> counts = np.random.default_rng(0).poisson(np.repeat([10, 30], [70, 30]))
    >>> result = gf.analyze(gf.Graph.grid(10, 10), counts, gf.Poisson(), reference=10, n_splits=5, rng=0)
    >>> result.areas[["verdict", "n_nodes"]].head(1).to_dict("records")
    [{'verdict': 'above', 'n_nodes': 30}]
    """
    level = proportion("level", level)
    n_splits = whole_number("n_splits", n_splits, 1, MOST_PARTS)
    if selector is not None and (
        isinstance(selector, type) or not (hasattr(selector, "fit") or callable(selector))
    ):
        raise InputError(
            f"selector must be an estimator, such as TrendFilterCV(order=1), or a function: not {selector!r}."
        )
    data = as_node_data(graph, y, family, covariates)
    with one_blas_thread:
        splitter = Splitter.prepare(
            SortedData.of(data),
            order=order,
            fraction=fraction,
            noise=noise,
            added_sd=None,
            seed=resolve_seed(rng),
        )
    settings = replace(
        SplitSettings.of(splitter, level, reference, simultaneous),
        n_splits=n_splits,
        selector=None if selector is None else getattr(selector, "__name__", None) or repr(selector),
    )

    recipe = splitter, selector, level, simultaneous
    runs = parallel_map(_run_split, recipe, range(n_splits), n_jobs=n_jobs, label="Splits")
    splits, choices = [run[0] for run in runs], [choice for _, choice, _ in runs if choice is not None]
    settings = settings.with_orders({order for _, _, order in runs})
    result = Analysis(data, settings, splits, choices, splitter.doubts + _describe_missed_tolerance(choices))
    warn_of_new(result, data.notices)
    return result


def _run_split(
    recipe: tuple[Splitter, Any, float, bool], index: int
) -> tuple[SplitIntervals, LamChoice | None, int]:
    """The intervals, the trend filter's choice of lam, and the order of the basis."""
    splitter, selector, level, simultaneous = recipe
    ordered, (part, held_back) = splitter.ordered, splitter.draw(index)
    seed, order = resolve_seed(stream(splitter.seed, Purpose.SELECTOR, index)), None
    if selector is None:
        selection = with_part(splitter.data, *part)
        span, choice = choose_by_trend_filter(selection, splitter.order, splitter.fraction, seed)
    else:
        basis, order = choose_by_selector(with_part(ordered.given, *ordered.as_given(*part)), selector, seed)
        span, choice = span_on(basis, ordered, held_back.observed), None
    intervals = intervals_on(span, splitter.data, held_back, level, simultaneous=simultaneous)
    return intervals.as_given(ordered), choice, splitter.order if order is None else order


def _describe_missed_tolerance(choices: list[LamChoice]) -> list[Notice]:
    gaps = [choice.gap for choice in choices if not choice.converged]
    if not gaps:
        return []
    text = (
        f"In {len(gaps)} of {len(choices)} splits the fit that chose the basis missed its tolerance "
        f"(relative duality gap up to {max(gaps):.1e}). The intervals still hold, but that basis may be poor."
    )
    return [Notice(NOT_CONVERGED, text)]
