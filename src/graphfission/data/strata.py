"""A long table of cases and populations by place and stratum, checked."""

from collections.abc import Hashable
from dataclasses import dataclass
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd
import scipy

from graphfission.core.errors import InputError, counted, list_some, note, refusal, warn
from graphfission.core.labels import as_floats

_ALL = r"totals?|all|all (?:ages|races|sexes|persons)|both|both sexes|persons"


@dataclass(frozen=True)
class StratifiedCounts:
    """A place is a node, or a node in one period.

    ``rows`` has ``cases`` and ``population``, and the positions ``place`` and ``stratum``. It holds only the
    places that have all their numbers.
    """

    rows: pd.DataFrame
    places: pd.MultiIndex
    strata: pd.MultiIndex

    @classmethod
    def checked(
        cls, table: Any, places: list[Hashable], strata: list[Hashable], cases: Hashable, population: Hashable
    ) -> "StratifiedCounts":
        """From the names of the table's columns."""
        if not isinstance(table, pd.DataFrame):
            raise InputError(f"table must be a DataFrame, not a {type(table).__name__}.")
        if not strata or not len(table):
            raise InputError("The table has no rows." if strata else "Name at least one column of strata.")
        named = pd.Index([*places, *strata, cases, population], tupleize_cols=False)
        if named.has_duplicates:
            raise InputError(
                f"The column {list_some(named[named.duplicated()])} is named twice. Each has one role."
            )
        place, place_labels = _numbered([_filled(table, name) for name in places])
        stratum, stratum_labels = _numbered([labels_of(_filled(table, name)) for name in strata])
        numbers = {"cases": numbers_of(table, cases), "population": numbers_of(table, population)}
        rows = pd.DataFrame({"place": place, "stratum": stratum, **numbers})
        counts = cls(rows, place_labels, stratum_labels)
        counts._refuse_repeats()
        counts._refuse_respelled_labels()
        for level in range(len(strata)):
            counts = counts._without_totals(level)
        counts._refuse_cases_without_people()
        counts = counts._without_empty_strata()
        counts._check_same_strata()
        return counts._without_incomplete_places()

    def _keeping(self, kept: Any) -> "StratifiedCounts":
        return StratifiedCounts(self.rows[kept], self.places, self.strata)

    def _labels(self, level: int) -> pd.Series:
        return pd.Series(self.strata.get_level_values(level)[self.rows["stratum"]], index=self.rows.index)

    def _spell_row(self, place: int, stratum: int) -> str:
        return f"{spell(self.strata[[stratum]])} at {spell(self.places[[place]])}"

    def _spell_first(self, rows: pd.DataFrame) -> str:
        return self._spell_row(rows["place"].iloc[0], rows["stratum"].iloc[0])

    def _refuse_repeats(self) -> None:
        repeats = self.rows[self.rows.duplicated(["place", "stratum"])]
        if len(repeats):
            raise refusal(
                "duplicate-stratum",
                f"A node has the same stratum again in {counted(len(repeats), 'row')}, such as "
                f"{self._spell_first(repeats)}.",
                "If another column tells them apart, add it to the strata or name it as the period. If not, "
                "remove the repeats.",
            )

    def _refuse_respelled_labels(self) -> None:
        for labels in self.strata.levels:
            alike = labels[labels.str.casefold().str.replace(" ", "").duplicated(keep=False)]
            if len(alike):
                raise InputError(
                    f"The column {labels.name!r} has labels that differ only in case or spaces: "
                    f"{list_some(alike)}. Spell each stratum in one way."
                )

    def _without_totals(self, level: int) -> "StratifiedCounts":
        """A label is a total by its name, or where it has the cases and people of others everywhere."""
        labels, distinct = self._labels(level), self.strata.levels[level]
        totals = distinct[distinct.str.fullmatch(_ALL, case=False)]
        if len(totals):  # A group named Both, with fewer people than another beside it, is a group.
            people = self.rows["population"].groupby([self.rows["place"], labels]).sum(min_count=1).unstack()
            is_smaller = people.lt(people.max(axis=1), axis=0).sum() > people.count() / 2
            totals = totals.difference(people.columns[is_smaller])
        if len(distinct) - len(totals) > 2 and self.rows["place"].nunique() > 1:
            sums = self.rows[["cases", "population"]].groupby([labels, self.rows["place"]]).sum()
            totals = totals.append(
                _sums_of_others(sums.drop(totals, errors="ignore").unstack(fill_value=0).T)
            )
        is_total = labels.isin(totals)
        if is_total.all() or not is_total.any():
            return self
        is_alone = is_total.groupby(self.rows["place"]).transform("all") & (self.rows["cases"] > 0)
        if is_alone.any():
            warn(
                "only-total",
                f"There is only a total at {counted(self.rows['place'][is_alone].nunique(), 'node')}, such "
                f"as {self._spell_first(self.rows[is_alone])}. Such a node has no data.",
            )
        note(
            "total-strata",
            f"Left out {counted(is_total.sum(), 'row')} where {distinct.name!r} is {list_some(totals)}, as "
            "totals of the other strata.",
        )
        return self._keeping(~is_total)

    def _refuse_cases_without_people(self) -> None:
        wrong = self.rows[(self.rows["cases"] > 0) & ~(self.rows["population"] > 0)]
        if len(wrong):
            raise refusal(
                "cases-without-population",
                f"There are cases but no population in {counted(len(wrong), 'row')}, such as "
                f"{self._spell_first(wrong)}. No rate can explain them.",
                "Correct the population, merge that stratum with the next, or leave those rows out.",
            )

    def _without_empty_strata(self) -> "StratifiedCounts":
        """Such as 'age not stated', which has no population anywhere."""
        has_people = self.rows.groupby("stratum")["population"].transform("sum") > 0
        if not has_people.any():
            raise InputError("No row has a population above 0.")
        return self._keeping(has_people)

    def _check_same_strata(self) -> None:
        place, strata = self.rows["place"], np.unique(self.rows["stratum"])
        sizes = place.value_counts().sort_index()
        short = sizes.index[sizes < len(strata)]
        if not len(short):
            return
        for level, name in enumerate(self.strata.names):
            labels = self._labels(level)
            if labels.groupby(place).nunique().max() < labels.nunique():
                raise refusal(
                    "strata-unlike",
                    f"The nodes seem to be divided in different ways: none has all the labels of {name!r}, "
                    f"which are {list_some(labels.unique())}.",
                    "Use the same groups everywhere. Where a group has no people, give it a row of zeros.",
                )
        absent = np.setdiff1d(strata, self.rows["stratum"][place == short[0]])[0]
        warn(
            "strata-differ",
            f"Some strata have no row at {counted(len(short), 'node')}, such as "
            f"{self._spell_row(short[0], absent)}. They were taken to have no people there.",
            "If rows were left out for having few cases or none, the expected counts are too low: get the "
            "table with those rows.",
        )

    def _without_incomplete_places(self) -> "StratifiedCounts":
        rows = self.rows
        is_empty = rows["population"].isna() | (rows["cases"].isna() & (rows["population"] > 0))
        incomplete = np.unique(rows["place"][is_empty])
        if len(incomplete) == rows["place"].nunique():
            raise InputError(
                f"Every node has an empty count or population, such as {self._spell_first(rows[is_empty])}. "
                "Where an empty cell means none, write 0."
            )
        if len(incomplete):
            warn(
                "strata-incomplete",
                f"A count or a population is empty at {counted(len(incomplete), 'node')}, such as "
                f"{self._spell_first(rows[is_empty])}. Such a node has no data, and no part in the rates.",
                "Where an empty cell means none, write 0.",
            )
        return self._keeping(~rows["place"].isin(incomplete))


def column_of(table: pd.DataFrame, name: Hashable, what: str = "The table") -> pd.Series:
    """A column, or a level of the index."""
    n_named = list(table.columns).count(name)
    if n_named == 1:
        return table[name]
    if not n_named and name is not None and name in table.index.names:
        return pd.Series(table.index.get_level_values(name), index=table.index)
    problem = f"{n_named} columns named" if n_named else "no column"
    raise InputError(f"{what} has {problem} {name!r}. Its columns are {list_some(table.columns)}.")


def numbers_of(table: pd.DataFrame, name: Hashable, what: str = "The table") -> pd.Series:
    """A column of floats, by position."""
    values = as_floats(column_of(table, name, what), f"The column {name!r}")
    if (wrong := (values < 0) | np.isinf(values)).any():
        raise refusal(
            "not-counts",
            f"The column {name!r} is negative or infinite in {counted(wrong.sum(), 'row')}: "
            f"{list_some(table.index[wrong])}. Correct them, or leave them empty where there is no data.",
        )
    return pd.Series(values)


def labels_of(column: pd.Series) -> pd.Series:
    """Labels as text, so that an age group such as 40.59 is never a number, and 1 is "1"."""
    text = column.astype(str).str.strip()
    return text.str.removesuffix(".0") if column.dtype.kind == "f" else text


def spell(keys: pd.MultiIndex) -> str:
    """The first few, as in ``age '70+', sex 'f'``."""
    spelled = [
        ", ".join(f"{name} {list_some([label])}" for name, label in zip(keys.names, key, strict=True))
        for key in keys[:3]
    ]
    return "; ".join(spelled) + (f"; and {len(keys) - 3:,} more" if len(keys) > 3 else "")


def _sums_of_others(columns: pd.DataFrame) -> pd.Index:
    """The columns that equal the sum of two or more smaller ones, which least squares proposes."""
    columns = columns[columns.sum().loc[lambda size: size > 0].sort_values().index]
    values, parts = columns.to_numpy(), list[int]()
    triangle: Any = np.linalg.qr(
        values / np.maximum(values.max(axis=1, keepdims=True, initial=0), 1), mode="r"
    )
    for own in range(values.shape[1]):
        shares = (
            scipy.optimize.lsq_linear(triangle[:, parts], triangle[:, own], (0, 1)).x if parts[1:] else []
        )
        subsets = (parts, list(compress(parts, np.round(shares))))
        if not any(
            some[1:] and np.allclose(values[:, some].sum(axis=1), values[:, own], 1e-3) for some in subsets
        ):
            parts.append(own)
    return columns.columns.delete(parts)


def _filled(table: pd.DataFrame, name: Hashable) -> pd.Series:
    column = column_of(table, name)
    if (blank := (column.isna() | column.isin(["", " "])).to_numpy()).any():
        raise refusal(
            "blank-labels",
            f"The column {name!r} is empty in {counted(blank.sum(), 'row')}: "
            f"{list_some(table.index[blank])}. Give every row its label. If those rows are totals, "
            f"leave them out.",
        )
    return column.astype(column.cat.categories.dtype) if column.dtype == "category" else column


def _numbered(columns: list[pd.Series]) -> tuple[Any, pd.MultiIndex]:
    """Each row's position among the distinct combinations, and those."""
    keys = pd.MultiIndex.from_arrays(columns)
    _, first, positions = np.unique(
        np.column_stack(keys.codes), axis=0, return_index=True, return_inverse=True
    )
    return positions.ravel(), keys[first]
