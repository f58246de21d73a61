"""What every result has: its settings, its warnings, and ways to be shown."""

from collections.abc import Sequence
from os import PathLike
from typing import Any

from graphfission.core.errors import warn_of
from graphfission.core.notices import Notice
from graphfission.data.node_data import NodeData
from graphfission.report.description import Description
from graphfission.report.names import GivenNames
from graphfission.report.summary import summarise
from graphfission.results.settings import Settings, as_record


class Result:
    """A subclass gives a headline and a description, from which the summary, plot and page are drawn.

    Attributes
    ----------
    seed : int
    settings : dict
        All that it takes to repeat the run, ready for JSON.
    warnings : list of str
    notices : list of Notice
        The same warnings, each with its code and remedy.
    """

    def __init__(self, data: NodeData, settings: Settings, notices: Sequence[Notice]) -> None:
        self._data = data
        self.settings, self.seed = as_record(settings), settings.seed
        self.notices: list[Notice] = []
        self.warnings: list[str] = []
        self._add_notices([*data.notices, *notices])

    def summary(self, *, names: GivenNames = None) -> str:
        """What was found, and what the intervals do and do not cover, in plain words.

        ``names``, indexed by node, gives what to call the nodes in place of their labels. Over time, it is
        indexed by place.
        """
        return summarise(self._describe(), names)

    def plot(self, ax: Any = None, *, layer: str = "estimate", period: Any = None) -> Any:
        """Draw the map on matplotlib axes, and return them.

        ``layer`` is any layer of the report, such as ``"observed"``, ``"estimate"``, ``"lower"``,
        ``"upper"``, ``"verdict"``, and for own values ``"p_above"`` and ``"residual"``.

        Over time, ``period`` is the label of the period to draw, by default the last. All periods share one
        colour scale. A layer such as ``"slope"`` is the same in each.
        """
        from graphfission.report.plots import plot_map

        description = self._describe()
        layer = description.first_layer if layer == "estimate" else layer
        return plot_map(description, ax, layer=layer, period=period)

    def to_html(
        self,
        path: str | PathLike[str],
        *,
        names: GivenNames = None,
        command: str | None = None,
        notes: Sequence[str] = (),
        tables: Sequence[str | PathLike[str]] | None = None,
    ) -> None:
        """Write a report: one file that opens with no network.

        Parameters
        ----------
        names : Series or DataFrame, optional
            By node, or over time by place, a name to show and to search for. A second column, such
            as the state, tells namesakes apart.
        command : str, optional
            The command that repeats the run.
        notes : sequence of str
            Further warnings to show, such as those from reading the files.
        tables : sequence of paths, optional
            CSV files that the page holds for download, in place of the result's own tables.
        """
        from graphfission.report.page import write_report

        write_report(self._describe(), path, names=names, command=command, notes=notes, tables=tables)

    def _repr_html_(self) -> str:
        from graphfission.report.page import notebook_view

        return notebook_view(self._describe())

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {self._headline()}>"

    def _headline(self) -> str:
        """The finding, in a sentence or two."""
        raise NotImplementedError

    def _describe(self) -> Description:
        raise NotImplementedError

    def _add_notices(self, notices: Sequence[Notice]) -> None:
        self.notices += notices
        self.warnings += map(str, notices)


def warn_of_new(result: Result, already: Sequence[Notice]) -> None:
    """Raise the result's warnings, but for those that were raised on the way."""
    for notice in result.notices:
        if notice not in already:
            warn_of(notice)
