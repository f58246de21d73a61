"""What the commands write into --out."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from graphfission import __version__
from graphfission.cli.dataset import Dataset
from graphfission.cli.inputs import COUNT_FAMILIES, Inputs
from graphfission.cli.options import command_line
from graphfission.cli.own_columns import with_own_columns
from graphfission.cli.periods import one_row_a_place
from graphfission.cli.terminal import notes, printable, say
from graphfission.core.csv_tables import in_one_cell
from graphfission.core.errors import InputError, warn
from graphfission.io import output
from graphfission.io.shapes import RESERVED_COLUMNS, shapes_for, write_shapes


@dataclass
class Destination:
    """One run's folder of results.

    Parameters
    ----------
    inputs
        Files that must not be overwritten.
    command
        The shell line that repeats the run.
    geo
        The value of --geo.
    """

    folder: Path
    inputs: list[Path] = field(default_factory=list)
    command: str | None = None
    geo: str | None = None
    _shapes: dict[str, Any] = field(default_factory=dict, init=False)

    @classmethod
    def of_command(cls, folder: Path, inputs: Inputs, geo: str | None = None) -> "Destination":
        """Where the running command writes."""
        return cls(folder, inputs.files, command_line(), geo)

    def check(self, dataset: Dataset, names: list[str]) -> None:
        """Refuse, before the long work, what would fail after it."""
        if self.geo not in (None, "none") and dataset.graph.geometry is None:
            raise InputError(f"--geo {self.geo} needs polygons or lines, as NODES or as GRAPH. Leave it out.")
        names = [*names, output.SUMMARY, *self._map_name(dataset)]
        output.check_destination(self.folder, names, self.inputs, self.command)
        for name in self._map_name(dataset):
            assert dataset.places.geometry is not None
            with _optional(name):
                self._shapes[name] = shapes_for(name, dataset.places.geometry, dataset.graph.crs)

    @contextmanager
    def writing(self, dataset: Dataset, summary: dict[str, Any]) -> Iterator[Path]:
        """Give the folder to write into. Then add summary.json, move all into place and say so."""
        graph = dataset.places
        with output.staged(self.folder, self.inputs) as folder:
            yield folder
            data = {
                "value": dataset.y.name,
                "n_nodes": graph.n_nodes,
                "n_edges": graph.n_edges,
                "n_components": graph.n_components,
                "n_without_data": dataset.y.isna().sum(),
            }
            if dataset.graph.periods is not None:
                data["periods"] = dataset.graph.periods.tolist()
            if dataset.is_suppressed is not None:
                data["n_suppressed"] = dataset.is_suppressed.sum()
                data["n_without_data"] -= data["n_suppressed"]
            header = {"version": __version__, "command": self.command, "data": data}
            output.write_summary(folder, {**header, **summary, "warnings": notes().messages})
            names = sorted(path.name for path in folder.iterdir())
        notes().show()
        say(f"Wrote {', '.join(names)} in {self.folder}", err=True)

    def write_nodes(
        self, dataset: Dataset, columns: pd.DataFrame, folder: Path, trends: pd.DataFrame | None = None
    ) -> None:
        """Write nodes.csv, and the same with the polygons that ``check`` has made ready."""
        frame = with_ids(dataset, columns)
        output.write_csv(frame, folder / "nodes.csv")
        if (periods := dataset.graph.periods) is not None:
            by_place = [] if trends is None else [trends.reset_index(drop=True)]
            frame = with_ids(dataset, pd.concat([*by_place, one_row_a_place(columns, periods)], axis=1))
        polygons = dataset.polygons
        if polygons and self._shapes and dataset.is_suppressed is not None:
            polygons = None
            warn(
                "own-columns-left-out",
                "With --suppressed the shapes are written without their own columns, since a raw count, a "
                "rate or a total among them could give a hidden count away.",
                "Join those that are safe to publish by the column 'id'.",
            )
        for name, shapes in self._shapes.items():
            with _optional(name, folder):
                columns = with_own_columns(frame, polygons) if polygons else frame
                write_shapes(columns, shapes, folder / name)

    def write_report(self, dataset: Dataset, result: Any, more_notes: list[str], folder: Path) -> None:
        """Write report.html, with the tables written so far and warnings that the result does not hold."""
        name = "report.html"
        with _optional(name, folder):
            names: Any = dataset.names
            if dataset.within is not None:
                names = pd.DataFrame({"name": "" if names is None else names, "within": dataset.within})
            tables = sorted(folder.glob("*.csv"))
            result.to_html(folder / name, names=names, command=self.command, notes=more_notes, tables=tables)

    def _map_name(self, dataset: Dataset) -> list[str]:
        wanted = dataset.graph.geometry is not None and self.geo != "none"
        return [f"nodes.{self.geo or 'geojson'}"] if wanted else []


@contextmanager
def _optional(name: str, folder: Path | None = None) -> Iterator[None]:
    """Whatever stops this output, the tables of a long run are worth more."""
    try:
        yield
    except Exception as error:
        if folder is not None:
            (folder / name).unlink(missing_ok=True)
        from_system = getattr(error, "strerror", None) or getattr(error.__cause__, "strerror", None)
        cause = from_system or f"{type(error).__name__}: {error}".strip(": .")
        warn("output-left-out", f"Could not make {name} ({cause}). The other results are not affected.")


def summary_text(result: Any, **options: Any) -> str:
    """What the command prints of a result."""
    with _optional("the printed summary"):
        return printable(result.summary(**options))
    return ""


def record_of(result: Any, dataset: Dataset) -> dict[str, Any]:
    """What summary.json holds of a result with intervals."""
    text = summary_text(result, names=dataset.names)
    return {
        "seed": result.seed,
        "settings": result.settings,
        "reference": result.settings["reference"],
        "summary": text,
    }


def with_ids(dataset: Dataset, columns: pd.DataFrame) -> pd.DataFrame:
    """Per-node columns, after the nodes' ids and names, and their periods if they are by period too."""
    frame, places = columns.reset_index(drop=True), dataset.places
    n_periods = len(frame) // places.n_nodes
    if n_periods > 1:
        frame.insert(0, "period", dataset.graph.nodes.get_level_values(1))
    if dataset.names is not None and "name" not in frame:
        frame.insert(0, "name", dataset.names.to_numpy().repeat(n_periods))
    frame.insert(0, "id", places.nodes.repeat(n_periods))
    return frame


def with_inputs(nodes: pd.DataFrame, dataset: Dataset) -> pd.DataFrame:
    """The table of an atlas starts with the count and what it is out of, or with the standard error."""
    columns: dict[str, Any] = {"count": dataset.y} if dataset.family_name in COUNT_FAMILIES else {}
    if dataset.is_suppressed is not None:
        columns["suppressed"] = dataset.is_suppressed.astype(int).rename("suppressed")
    if dataset.standardisation is not None:
        columns["population"], columns["expected"] = dataset.standardisation
    else:
        columns |= {
            role: dataset.noise[role] for role in ("exposure", "trials", "sd") if role in dataset.noise
        }
    taken, table = {"id", "name", "period", *RESERVED_COLUMNS, *nodes}, pd.DataFrame(index=nodes.index)
    for role, column in columns.items():
        name = str(getattr(column, "name", role))
        # GeoPackage takes names that differ only in case for the same.
        name = f"{name}_{role}" if name.casefold() in taken else name
        table[name] = column
        taken.add(name.casefold())
    return pd.concat([table, nodes], axis=1)


def with_index(frame: pd.DataFrame | pd.Series, name: str) -> pd.DataFrame:
    """A table whose index has become its first column."""
    return frame.rename_axis(name).reset_index()


def with_members(groups: pd.DataFrame, dataset: Dataset) -> pd.DataFrame:
    """Spell out each group's list of nodes, by id and by name. Over time, each place stands once."""
    if dataset.graph.periods is not None:
        places = [
            [label[0] if isinstance(label, tuple) else label for label in own] for own in groups["nodes"]
        ]
        groups = groups.assign(
            nodes=pd.Series([list(dict.fromkeys(own)) for own in places], groups.index, object)
        )
    spelled = groups.assign(nodes=[in_one_cell(labels) for labels in groups["nodes"]])
    if dataset.names is not None:
        spelled["names"] = [
            in_one_cell([n for n in dataset.names.loc[labels] if n]) for labels in groups["nodes"]
        ]
    return spelled
