import numpy as np
import pandas as pd
import pytest

import graphfission as gf
from support.notices import refused_as, warned_of


@pytest.fixture
def table():
    """The young have a rate of 0.01, and the old of 0.03."""
    labels = {"id": list("aabb"), "age": ["40.59", "60+"] * 2}
    return pd.DataFrame({**labels, "n": [1.0, 9, 3, 3], "people": [100.0, 300, 300, 100]})


def expected(table, **options):
    return gf.expected_counts(table, node="id", cases="n", population="people", strata=["age"], **options)


def test_own_rates_are_pooled_over_periods_so_that_a_trend_shows(table):
    years = pd.concat([table.assign(year=2, n=3 * table["n"]), table.assign(year=1)])
    result = expected(years, period="year")
    assert result.index.tolist() == [("a", 1), ("a", 2), ("b", 1), ("b", 2)]
    np.testing.assert_allclose(result, [[10, 400, 20], [30, 400, 20], [6, 400, 12], [18, 400, 12]])


@pytest.mark.parametrize(
    "rates",
    [
        pd.Series({"60+": 0.02, 40.59: 0.01}),
        pd.DataFrame({"age": ["60+", "40.59", "0-39"], "n": [2, 1, 0], "people": 100}),
    ],
)
def test_reference_rates(table, rates):
    np.testing.assert_allclose(expected(table, rates=rates)["expected"], [7, 5])
    with refused_as("rate-missing", "'60+'"):
        expected(table, rates=rates.iloc[1:])


def test_rates_per_100000_are_noticed(table):
    with warned_of("rates-in-other-units"):
        expected(table, rates=pd.Series({"60+": 3000, "40.59": 1000}))


@pytest.mark.parametrize("label", ["All ages", "T"])
def test_a_total_of_the_strata_is_left_out(table, label):
    totals = table.groupby("id", as_index=False)[["n", "people"]].sum().assign(age=label)
    with warned_of("total-strata", repr(label)):
        np.testing.assert_allclose(expected(pd.concat([table, totals])), [[10, 400, 10], [6, 400, 6]])


@pytest.mark.parametrize(
    ("column", "cell", "code", "shown"),
    [
        ("age", "60+", "duplicate-stratum", "'60+' at id 'a'"),
        ("people", 0, "cases-without-population", "'40.59' at id 'a'"),
        ("people", np.nan, "cases-without-population", "'40.59' at id 'a'"),
        ("age", "0-59", "strata-unlike", "'0-59'"),
        ("age", None, "blank-labels", "'age'"),
        ("n", -1, "not-counts", "'n'"),
    ],
)
def test_refusals(table, column, cell, code, shown):
    table.loc[0, column] = cell
    with refused_as(code, shown):
        expected(table)


def test_an_absent_row_has_no_people_and_an_empty_cell_leaves_no_data(table):
    with warned_of("strata-differ"):
        np.testing.assert_allclose(expected(table.iloc[1:]), [[9, 300, 9], [6, 400, 6]])
    table.loc[0, "n"] = np.nan
    with warned_of("strata-incomplete"):
        np.testing.assert_allclose(expected(table), [[np.nan] * 3, [6, 400, 6]])


def test_a_small_group_named_both_is_no_total_and_a_lone_total_is_named():
    columns = {"node": "id", "cases": "n", "population": "people", "strata": "cover"}
    table = pd.DataFrame({"id": list("aaabbb"), "cover": ["public", "private", "Both"] * 2})
    table = table.assign(n=[4, 5, 1, 2, 6, 3], people=[500, 400, 50, 300, 600, 70])
    assert gf.expected_counts(table, **columns)["cases"].tolist() == [10, 11]
    table.loc[6] = ["c", "Total", 7, 900]
    with pytest.warns(gf.GraphFissionWarning) as caught:
        assert gf.expected_counts(table, **columns)["cases"].isna().tolist() == [False, False, True]
    assert caught[0].message.notice.code == "only-total"


@pytest.mark.parametrize("n_places", [2, 30])
def test_subtotals_are_left_out_whatever_their_names(n_places):
    rng = np.random.default_rng(0)
    people = pd.DataFrame(rng.integers(500, 5000, (n_places, 4)), columns=list("pqrs"))
    numbers = {"people": people, "n": pd.DataFrame(rng.poisson(people / 100), columns=people.columns)}

    def long(change):
        columns = {name: change(wide).stack() for name, wide in numbers.items()}
        return pd.DataFrame(columns).rename_axis(["id", "age"]).reset_index()

    with warned_of("total-strata", "'young'", "'any'"):
        nested = expected(long(lambda wide: wide.assign(young=wide["p"] + wide["q"], any=wide.sum(axis=1))))
    np.testing.assert_allclose(nested, expected(long(lambda wide: wide)))
