"""Tables with one row for each node, which lists its neighbours in one cell or in several."""

import re
from typing import NamedTuple

import pandas as pd

from graphfission.core.errors import refusal
from graphfission.io.graphs.end_columns import named_ends
from graphfission.io.tables.layout import name_key
from graphfission.io.tables.numbers import is_missing
from graphfission.io.tables.table import Table

_LIST_NAME = re.compile(r"neighbou?r|adj|^nbr?s?(?:ids?|list)?$")
_SERIES_NAME = re.compile(r"(?:neighbou?r|neigh|adj|adjacent|nbr?|nn)s?(?:id)?\.?[0-9]+")
_NUMBERED = re.compile(r".*[0-9]")
_SEPARATORS = (r"[,;|]", r"[,;|\s]")  # Names may hold spaces.
_LIST_OF_NUMBERS = r"[\[(]?[0-9]+(?:[,;| ] ?[0-9]+){2,}[\])]?"
_PADDING = ["0", "-1"]
_SAMPLE_ROWS = 1000
_MOST_COLUMNS = 500


class Neighbours(NamedTuple):
    """Every row's id, and the two ends of each link, as text."""

    ids: pd.Index
    sources: pd.Index
    targets: pd.Index


def as_neighbours(table: Table) -> Neighbours | None:
    """The links, if the table has a column of distinct ids that its other cells refer to."""
    if not 2 <= len(table.columns) <= _MOST_COLUMNS:
        return None
    head = dict(zip(table.columns, table.head(_SAMPLE_ROWS), strict=True))
    owners = [name for name, cells in head.items() if cells.is_unique and (cells != "").all()]
    owners.sort(key=lambda name: (not name, name_key(name) != "id"))  # Row numbers have no name.
    return _from_lists(table, head, owners) or _from_columns(table, head, owners)


def _from_lists(table: Table, head: dict[str, pd.Series], owners: list[str]) -> Neighbours | None:
    named = [name for name in head if _LIST_NAME.search(name_key(name))]
    if not named and named_ends(table) and len(head) > 2:
        return None
    for column in named or table.columns[-1:]:
        if not head[column].str.contains(r"[,;|\s\[]").any():
            continue
        for owner in (name for name in owners if name != column):
            links = _split_lists(table.text(owner), table.text(column))
            # A decimal comma also splits a cell, but the pieces do not name each other.
            if links and (named or len(head) == 2 or _are_mutual(links)):
                return links
        if (named or len(head) == 2) and head[column].str.fullmatch(_LIST_OF_NUMBERS).any():
            raise refusal(
                "lists-without-ids",
                f"The column {column!r} of {table.name} holds lists, but no other column has their ids, one "
                "row for each. Add that column, or write one row for each pair of neighbours.",
            )
    return None


def _split_lists(ids: pd.Series, cells: pd.Series) -> Neighbours | None:
    if not ids.is_unique:
        return None
    single = cells.isin(ids) | is_missing(cells)  # A name such as "Taos, NM" is not a list.
    lists = cells[~single].str.replace(r"^c?[\[({]|[\])}]$", "", regex=True)
    for separator in _SEPARATORS:
        pieces = lists.str.split(separator, regex=True).explode().str.strip(" '\"")
        if _links(ids, pieces):
            return _links(ids, pd.concat([cells[single], pieces]).sort_index(kind="stable"))
    return None


def _from_columns(table: Table, head: dict[str, pd.Series], owners: list[str]) -> Neighbours | None:
    series = [name for name in table.columns if _SERIES_NAME.fullmatch(name_key(name))]
    if len(series) < 2 and (named_ends(table) or table.columns[0] not in owners):
        return None
    numbered = [name for name in table.columns[1:] if _NUMBERED.fullmatch(name)]
    columns = series if len(series) > 1 else numbered if len(numbered) > 1 else table.columns[1:]
    owners = [name for name in owners if name not in columns]
    if len(columns) < 2 or not owners or not table.ids(owners[0]).is_unique:
        return None
    if len(series) <= 2 and _hold_weights([head[name] for name in columns]):
        return None
    listed = pd.concat([table.text(name) for name in columns]).sort_index(kind="stable")
    for owner in owners:
        links = _links(table.text(owner), listed)
        # id,neighbor1,neighbor2 could also be numbered edges, where id is no node.
        if links and (len(series) > 2 or _are_mutual(links)):
            return links
    return None


def _hold_weights(columns: list[pd.Series]) -> bool:
    """A quick look: fractions, or values that recur more often than mutual neighbours could."""
    cells = pd.concat(columns, ignore_index=True)
    cells = cells[~is_missing(cells) & ~cells.isin(_PADDING)]
    recurring = cells.map(cells.value_counts()) > len(columns)
    return bool((recurring | cells.str.fullmatch(r"[0-9]*\.[0-9]*[1-9]")).mean() > 0.1)


def _links(ids: pd.Series, listed: pd.Series) -> Neighbours | None:
    """Pair each listed neighbour with its row's id, if most of them are ids."""
    # A column with gaps has often been through floats.
    listed = listed.where(listed.isin(ids), listed.str.replace(r"^(-?[0-9]+)\.0$", r"\1", regex=True))
    known = listed.isin(ids).to_numpy()
    kept = known | ~(is_missing(listed) | listed.isin(_PADDING).to_numpy())
    if not ids.is_unique or (ids == "").any() or 2 * known.sum() <= kept.sum():
        return None
    return Neighbours(pd.Index(ids), pd.Index(ids.loc[listed.index[kept]]), pd.Index(listed[kept]))


def _are_mutual(links: Neighbours) -> bool:
    """Whether nearly every node is listed by those that it lists, which no column of weights brings about."""
    pairs = pd.MultiIndex.from_arrays([links.sources, links.targets])
    returned = pairs.isin(pairs.swaplevel()) & (links.sources != links.targets)
    return pairs.is_unique and returned.mean() >= 0.9
