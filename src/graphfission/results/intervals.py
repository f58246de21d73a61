"""What the results of one split and of many have in common."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd

import graphfission
from graphfission.core.arrays import BoolArray, FloatArray, IntArray
from graphfission.core.errors import InputError, counted, list_some
from graphfission.core.labels import is_labelled, refuse_nodes
from graphfission.data.node_data import NodeData
from graphfission.inference.held_back import Intervals, combine_limits
from graphfission.inference.splitter import SplitIntervals, Splitter, read_reference
from graphfission.inference.wording import assemble_summary
from graphfission.trend.region_span import RegionSpan

VERDICTS = ("below", "unclear", "above")


@dataclass(frozen=True)
class Context:
    """The data, and the settings that a result reports."""

    data: NodeData
    settings: dict[str, Any]

    @classmethod
    def of(cls, splitter: Splitter, noise: Any, level: float, reference: Any, **more: Any) -> "Context":
        data = splitter.data
        settings = {
            "family": data.family._law,
            "order": splitter.order,
            "covariates": [] if data.covariates is None else [str(name) for name in data.covariates.names],
            "level": level,
            "reference": read_reference(reference, data),
            "reference_is_pooled": reference is None,
            "fraction": splitter.fraction,
            **more,
            "seed": splitter.seed,
            "version": graphfission.__version__,
        }
        if splitter.bracket is not None:
            settings["noise"] = noise if isinstance(noise, str) else [float(bound) for bound in noise]
            settings["added_sd"] = splitter.added_sd
            settings["estimated_sd"] = splitter.bracket.central
        return cls(data, settings)


class IntervalResult:
    """Attributes
    ----------
    level, reference, seed
    settings : dict
        All that it takes to repeat the run, ready for JSON.
    warnings : list of str
    """

    def __init__(self, context: Context, splits: Sequence[SplitIntervals], warnings: Sequence[str]) -> None:
        self._data = context.data
        self._estimates = splits
        self.settings = dict(context.settings)
        self.level: float = self.settings["level"]
        self.reference: float = self.settings["reference"]
        self.seed: int = self.settings["seed"]
        self.warnings = list(warnings)
        absorbed = (
            self.coefficients.index[self.coefficients["estimate"].isna()] if self._data.covariates else []
        )
        if len(absorbed):
            self.warnings.append(
                f"The chosen basis absorbs {counted(len(absorbed), 'covariate')}, whose effect cannot be "
                f"told from the trend: {list_some(absorbed)}."
            )

    @cached_property
    def coefficients(self) -> pd.DataFrame:
        """By covariate: estimate, lower, upper. They are on the link scale, adjusted for the basis."""
        names = (
            pd.Index([], name="covariate") if self._data.covariates is None else self._data.covariates.names
        )
        by_split = np.array([split.coefficients for split in self._estimates])
        with np.errstate(invalid="ignore"):
            means = np.nansum(by_split, axis=0) / np.sum(~np.isnan(by_split), axis=0)
        return pd.DataFrame(Intervals(*means)._asdict(), index=names)

    def contrast(self, nodes_a: Any, nodes_b: Any) -> pd.Series:
        """Compare the pooled values of two sets of nodes: ``estimate``, ``lower`` and ``upper``.

        It is a difference for Gaussian data, an odds ratio for binomial data, and else a ratio; the
        Series is named so. It is not adjusted for covariates. The interval holds for sets chosen
        beforehand, or from a split's selection part, and not for sets picked from the result.

        Parameters
        ----------
        nodes_a, nodes_b
            Node labels, or a boolean mask over the nodes. They must not overlap.
        """
        in_a, in_b = self._read_nodes(nodes_a, "nodes_a"), self._read_nodes(nodes_b, "nodes_b")
        refuse_nodes(in_a & in_b, self._data.graph.nodes, "The two sets overlap")
        sides = RegionSpan(np.select([in_a, in_b], [0, 1], 2), pd.RangeIndex(3))
        tail, family = (1 - self.level) / 2, self._data.family
        every = (split.held_back for split in self._estimates)
        usable = [
            held_back
            for held_back in every
            if held_back.observed[in_a].any() and held_back.observed[in_b].any()
        ]
        if not usable:
            raise InputError("One of the two sets has no data for inference.")
        with np.errstate(all="ignore"):
            pooled = Intervals(*np.mean([held_back.pooled(sides, tail) for held_back in usable], axis=0)).map(
                family.link
            )
            difference = pooled.estimate[0] - pooled.estimate[1]
            if family._ratio_name is None:
                limits = np.mean([held_back.difference_limits(sides, tail) for held_back in usable], axis=0)
                values = np.array([difference, *limits])
            else:  # Averaged before the ratio is taken, which one split without events would leave open.
                values = np.exp([difference, *combine_limits(pooled)])
        return pd.Series(values, index=list(Intervals._fields), name=family._ratio_name or "difference")

    def summary(self, *, names: pd.Series | None = None) -> str:
        """What was found, and what the intervals do and do not cover, in plain words.

        ``names``, indexed by node, gives what to call the nodes in place of their labels.
        """
        return assemble_summary(self, names)

    def plot(self, ax: Any = None, *, layer: str = "estimate") -> Any:
        """Draw the map on matplotlib axes, and return them.

        ``layer`` is ``"observed"``, ``"estimate"``, ``"lower"``, ``"upper"`` or ``"verdict"``.
        """
        from graphfission.report.plots import plot_map

        return plot_map(self, ax, layer=layer)

    def to_html(
        self,
        path: str | PathLike[str],
        *,
        names: pd.Series | None = None,
        command: str | None = None,
        notes: Sequence[str] = (),
    ) -> None:
        """Write a report: one file that opens with no network.

        Parameters
        ----------
        names : Series, optional
            By node, a name to show and to search for.
        command : str, optional
            The command that repeats the run.
        notes : sequence of str
            Further warnings to show, such as those from reading the files.
        """
        from graphfission.report.page import write_report

        write_report(self, path, names=names, command=command, notes=notes)

    def _repr_html_(self) -> str:
        from graphfission.report.page import notebook_view

        return notebook_view(self)

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {self._headline()}>"

    def _headline(self) -> str:
        """The finding, in a sentence or two."""
        raise NotImplementedError

    def _coverage_notes(self) -> list[str]:
        """What the intervals do and do not cover."""
        raise NotImplementedError

    def _findings(self) -> pd.DataFrame:
        """The areas or regions with a verdict, clearest first, each with its labels under ``nodes``."""
        raise NotImplementedError

    def _node_table(self, intervals: Intervals, **more: Any) -> pd.DataFrame:
        observed = self._data.family._raw_estimate(self._data.y)
        return pd.DataFrame(
            {"observed": observed, **intervals._asdict(), **more}, index=self._data.graph.nodes
        )

    def _read_nodes(self, given: Any, name: str) -> BoolArray:
        nodes = self._data.graph.nodes
        if isinstance(given, pd.Series) and pd.api.types.is_bool_dtype(given):
            given = given.index[given.fillna(False)]
        listed = list(given) if pd.api.types.is_list_like(given) else [given]
        labels = given if isinstance(given, pd.Index) else pd.Index(listed, tupleize_cols=False)
        if pd.api.types.is_bool_dtype(labels) and not is_labelled(given):
            if len(labels) != len(nodes):
                raise InputError(f"The mask {name} has {len(labels):,} entries, for {len(nodes):,} nodes.")
            self._data.labelling.warn_if_unlabelled(name)
            return labels.to_numpy(dtype=bool)
        unknown = labels[~labels.isin(nodes)]
        if len(unknown):
            raise InputError(f"{name} names nodes that are not in the graph: {list_some(unknown)}.")
        if not len(labels):
            raise InputError(f"{name} is empty.")
        return nodes.isin(labels)


def sides_of(intervals: Intervals, reference: float) -> FloatArray:
    """1 where the interval lies above the reference, −1 where it lies below, and else 0."""
    return (intervals.lower > reference).astype(float) - (intervals.upper < reference)


def name_verdicts(sides: FloatArray) -> Any:
    return np.array(VERDICTS, dtype=object)[sides.astype(int) + 1]


def members_of(groups: IntArray, n_groups: int, data: NodeData) -> pd.Series:
    """The labels in each group from 0, the largest node first, as lists. Group −1 is left out."""
    order = np.lexsort((-data.family._sizes(data.y), groups))
    bounds = np.searchsorted(groups[order], np.arange(n_groups + 1)).tolist()
    labels = data.graph.nodes[order].tolist()
    return pd.Series([labels[bounds[group] : bounds[group + 1]] for group in range(n_groups)], dtype=object)
