"""Each node's own value."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from graphfission.core.arrays import FloatArray
from graphfission.core.formats import percent
from graphfission.core.intervals import Intervals
from graphfission.core.notices import Notice
from graphfission.data.node_data import NodeData, with_stand_ins
from graphfission.graph.graph import timeline_of
from graphfission.own_values.trends import Trends
from graphfission.report.description import (
    CardLine,
    Coefficients,
    Colouring,
    Column,
    Description,
    Findings,
    Layer,
    Verdicts,
)
from graphfission.report.estimates import counts_for_card, estimate_card, estimate_layers, reference_name
from graphfission.report.units import Units, describe_range, describe_run
from graphfission.results.base import Result
from graphfission.results.change import Change
from graphfission.results.groups import covariate_index
from graphfission.results.settings import NodeSettings, shown_settings
from graphfission.results.single_places import EVEN_CHANCES, rank_places, table_of_places, tally_places


class NodeEstimates(Result):
    """Each node's own value with its interval, as `estimate_nodes` returns them.

    Attributes
    ----------
    nodes : DataFrame
        A row for each node, with these columns:

        - ``observed`` is the node's own data, on the scale of the estimate.
        - ``estimate`` is its mean, rate or probability, and ``lower`` and ``upper`` are the interval.
        - ``p_above`` is the probability that its value lies above the reference.
        - ``verdict`` is "above", "below" or "unclear". On each side the false discovery rate is at most
          ``1 - level``, and ``q_value`` is the least such rate at which the node would be listed. A node
          without data has no q-value. An interval lies wholly on the side of its verdict.
        - With covariates, ``residual``, ``residual_lower`` and ``residual_upper`` set its value against what
          they predict. They are a difference for Gaussian data, and else a ratio.
    coefficients : DataFrame
        A row for each covariate, with its ``estimate``, ``lower`` and ``upper`` on the link scale.
    trends : DataFrame or None
        On a graph over time, a row for each place, with these columns:

        - ``slope``, ``lower`` and ``upper`` are its change against the overall trend, on the link scale. They
          are for one ``settings["time_unit"]``, which is a year where the periods span one. They are NaN
          where a straight line does not describe the place.
        - ``p_rising`` is the probability that the slope is positive.
        - ``q_value`` and ``verdict`` are as in ``nodes``, and "above" means rising against the overall trend.
        - With two periods, ``change``, ``change_lower`` and ``change_upper`` give that change from the first
          to the second. They are a difference for Gaussian data, and else a ratio.
    overall_trend : Series or None
        On a graph over time, the ``slope`` of the whole map, with its ``lower`` and ``upper``. They are NaN
        where a straight line does not describe the periods.
    periods : DataFrame or None
        On a graph over time, a row for each period, with the whole map's ``estimate``, ``lower`` and
        ``upper``. For counts that is the period's total over its exposure.
    model_weight : float
        The share of the estimates' prior that came from your ``model``, from 0 to 1.
    level : float
        The share of the nodes whose interval should hold their own value.
    reference : float
        The value that ``p_above`` refers to, in the units of the estimates. Over time, unless one was given,
        it pools all periods and only centres the map's colours: ``p_above`` then refers to ``periods``.
    seed : int
        The seed of the run. Passing it as ``rng`` gives this result again.
    settings : dict
        The options of the run, its seed and the library's version, ready for JSON.
    warnings : list of str
        The run's warnings, including those from matching the data to the graph by label.
    notices : list of Notice
        The same warnings, each with its code and remedy.

    Examples
    --------
    >>> cases = np.repeat([10, 50], 18)
    >>> values = gf.estimate_nodes(gf.Graph.grid(6, 6), cases, gf.Poisson(2000), per=1000, rng=0)
    >>> values.nodes.loc[[0, 35], ["observed", "estimate", "p_above"]].round()
        observed  estimate  p_above
    0        5.0       5.0      0.0
    35      25.0      25.0      1.0
    """

    _kind = "estimates"

    def __init__(
        self,
        _data: NodeData,
        _settings: NodeSettings,
        _columns: Mapping[str, FloatArray],
        _coefficients: Intervals,
        _model_weight: float,
        _trends: Trends | None,
        _notices: Sequence[Notice],
        /,
    ) -> None:
        super().__init__(_data, _settings, _notices)
        self._settings, self._units = _settings, Units.of(_data, _settings.per)
        self.level, self.reference, self.model_weight = _settings.level, _settings.reference, _model_weight
        self.nodes = table_of_places({"observed": _data.observed, **_columns}, _data.graph.nodes, self.level)
        self.nodes[["observed", "estimate", "lower", "upper"]] *= _settings.per
        self.coefficients = pd.DataFrame(_coefficients._asdict(), index=covariate_index(_data))
        timeline = timeline_of(_data.graph)
        self._change = change = _trends and timeline and Change.of(_trends, timeline, self._units, self.level)
        self.trends: pd.DataFrame | None = change.trends if change else None
        self.periods: pd.DataFrame | None = change.periods if change else None
        self.overall_trend: pd.Series | None = change.overall if change else None

    def _headline(self) -> str:
        if self._change:
            return self._change.headline()
        extent = describe_range(self.nodes["estimate"].to_numpy(float))
        reference = self._units.against(
            self._data, self.reference, is_pooled=self._settings.reference_is_pooled
        )
        tally = tally_places(self.nodes, "above", "below")
        return (
            f"The estimated {self._units.words.quantity} {extent}, against {reference}. "
            f"{tally[0].upper()}{tally[1:]} it."
        )

    def _record(self) -> dict[str, Any]:
        trend = {} if self.overall_trend is None else {"overall_trend": self.overall_trend.to_dict()}
        return super()._record() | trend

    def _describe(self) -> Description:
        data, settings, words = self._data, self._settings, self._units.words
        figures = self.nodes.drop(columns=["q_value", "verdict"])
        values = {str(name): column.to_numpy(float) for name, column in figures.items()}
        counts, count_lines = counts_for_card(data)
        verdicts, findings = (None, None) if self._change else self._clear_of_reference()
        shown = Description(
            graph=data.graph,
            speaks_of_places=True,
            weights=with_stand_ins(data).pooling_weights,
            subject=data.labelling.name,
            headline=self._headline(),
            run=describe_run(data, self._units, settings.estimated_sd, f"seed {self.seed}", noun="place"),
            notes=self._notes(),
            level=self.level,
            values=values | counts,
            layers=self._layers(),
            card=[*estimate_card(self.level), *count_lines, *self._further_card_lines()],
            verdicts=verdicts,
            findings=findings,
            coefficients=Coefficients(self.coefficients, words.ratio) if data.covariates else None,
            tables={"nodes": self.nodes} | ({"coefficients": self.coefficients} if data.covariates else {}),
            settings=shown_settings(self.settings),
        )
        return self._change.added_to(shown) if self._change else shown

    def _layers(self) -> list[Layer]:
        words, is_pooled = self._units.words, self._settings.reference_is_pooled
        layers = estimate_layers(
            words, self.reference, self.level, is_pooled=is_pooled, suffix=self._units.suffix
        )
        title = f"Chance of lying above the {reference_name(words, is_pooled=is_pooled)}"
        title += " of that period" if self._change and is_pooled else ""
        layers.append(Layer("p_above", "Chance above", title, EVEN_CHANCES))
        if self._data.covariates:
            as_predicted = "value that the covariates predict"
            colouring = Colouring("log" if words.ratio else "linear", 1 if words.ratio else 0, as_predicted)
            title = f"What the covariates leave unexplained ({words.ratio or 'difference'})"
            layers.append(Layer("residual", "Unexplained", title, colouring))
        return layers

    def _further_card_lines(self) -> list[CardLine]:
        lines = [CardLine("Chance above", ("p_above",), style="chance")]
        if self._data.covariates:
            digits = ("residual", "residual_lower", "residual_upper")
            lines += [
                CardLine("Unexplained", digits[:1], digits),
                CardLine("Its interval", digits[1:], digits),
            ]
        return lines

    def _clear_of_reference(self) -> tuple[Verdicts, Findings | None]:
        words = self._units.words
        reference = reference_name(words, is_pooled=self._settings.reference_is_pooled)
        return rank_places(
            self.nodes,
            self.reference,
            level=self.level,
            is_linear=words.scale == "linear",
            quantity=words.quantity + self._units.suffix,
            title=f"Places above or below the {reference}",
            column=Column("p_above", "Chance above", "chance"),
        )

    def _notes(self) -> list[str]:
        settings, quantity = self._settings, self._units.words.quantity
        notes = [
            f"Each interval is for that place's own {quantity}, and across a map about "
            f"{percent(self.level)} of them hold it.",
            "The coverage of the intervals is measured by simulation, and is an average over the map. A "
            "weak, lone departure is pulled toward its neighbours, and is covered less often.",
        ]
        if settings.estimated_sd is not None:
            notes[0] += (
                " The sd was not given, so the differences between neighbours may be noise or real. Each "
                "interval holds in both cases and between them, and the estimate lies halfway. To shorten "
                "the intervals, give each value's standard error, or for a percentage its base: in a survey, "
                "the number who answered."
            )
        if self._units.words.scale == "log-odds" and self._data.pooling_weights.max() <= 1:
            notes[0] += (
                " With one trial at each place, a difference between neighbours cannot be told from chance. "
                "An interval is then for the probability among places like this one, around it."
            )
        if self._data.hidden is not None:
            notes.append(
                "A place with a hidden count is estimated from the range of that count and from its "
                "neighbours. Its estimate is no reading of the count."
            )
        if settings.model is not None:
            notes.append(f"The held-out parts gave your model {self.model_weight:.0%} of the weight.")
        return notes
