import numpy as np
import pandas as pd
import pytest

import graphfission as gf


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
    with pytest.raises(gf.InputError, match=r"no rate for 1 stratum: age '60\+'"):
        expected(table, rates=rates.iloc[1:])


def test_rates_per_100000_are_noticed(table):
    with pytest.warns(gf.GraphFissionWarning, match="for each person"):
        expected(table, rates=pd.Series({"60+": 3000, "40.59": 1000}))


@pytest.mark.parametrize("label", ["All ages", "T"])
def test_a_total_of_the_strata_is_left_out(table, label):
    totals = table.groupby("id", as_index=False)[["n", "people"]].sum().assign(age=label)
    with pytest.warns(gf.GraphFissionWarning, match="totals of the other strata"):
        np.testing.assert_allclose(expected(pd.concat([table, totals])), [[10, 400, 10], [6, 400, 6]])


@pytest.mark.parametrize(
    ("column", "cell", "words"),
    [
        ("age", "60+", r"same stratum again.*age '60\+' at id 'a'"),
        ("people", 0, "cases but no population"),
        ("people", np.nan, "cases but no population"),
        ("age", "0-59", "divided in different ways"),
        ("age", None, "'age' is empty"),
        ("n", -1, "negative"),
    ],
)
def test_refusals(table, column, cell, words):
    table.loc[0, column] = cell
    with pytest.raises(gf.InputError, match=words):
        expected(table)


def test_an_absent_row_has_no_people_and_an_empty_cell_leaves_no_data(table):
    with pytest.warns(gf.GraphFissionWarning, match="no people there"):
        np.testing.assert_allclose(expected(table.iloc[1:]), [[9, 300, 9], [6, 400, 6]])
    table.loc[0, "n"] = np.nan
    with pytest.warns(gf.GraphFissionWarning, match="has no data"):
        np.testing.assert_allclose(expected(table), [[np.nan] * 3, [6, 400, 6]])


def test_a_small_group_named_both_is_no_total_and_a_lone_total_is_named():
    columns = {"node": "id", "cases": "n", "population": "people", "strata": "cover"}
    table = pd.DataFrame({"id": list("aaabbb"), "cover": ["public", "private", "Both"] * 2})
    table = table.assign(n=[4, 5, 1, 2, 6, 3], people=[500, 400, 50, 300, 600, 70])
    assert gf.expected_counts(table, **columns)["cases"].tolist() == [10, 11]
    table.loc[6] = ["c", "Total", 7, 900]
    with pytest.warns(gf.GraphFissionWarning) as caught:
        assert gf.expected_counts(table, **columns)["cases"].isna().tolist() == [False, False, True]
    assert "only a total at 1 node" in str(caught[0].message)
