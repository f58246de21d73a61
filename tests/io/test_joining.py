import numpy as np
import pandas as pd
import pytest

from graphfission import GraphFissionWarning, InputError
from graphfission.io.joining import join


def joined(nodes, ids):
    labels, rows = join(pd.Index(nodes), pd.Index(ids), by_order_hint="Join by order.")
    return list(labels), list(rows)


@pytest.mark.parametrize(
    ("nodes", "ids", "rows"),
    [
        (["a", "b", "c"], ["a", "b", "c"], [0, 1, 2]),
        (["a", "b", "c"], ["c", "a", "b"], [1, 2, 0]),
        ([7, 8], ["8", "7"], [1, 0]),
        (["7", "8"], [8, 7], [1, 0]),
        ([7, 8], [8.0, 7.0], [1, 0]),
        (["01", "1"], ["1", "01"], [1, 0]),
        (["NA", "null", "nan"], ["nan", "NA", "null"], [1, 2, 0]),
        (["Doña", "東京"], [" 東京 ", "Doña"], [1, 0]),
        ([(0, 1), (0, 0)], [(0, 0), (0, 1)], [1, 0]),
        ([1, "a"], ["a", 1], [1, 0]),
        (["a", "b"], pd.Categorical(["b", "a"]), [1, 0]),
        ([2**60, 2**60 + 1], [str(2**60 + 1), str(2**60)], [1, 0]),
    ],
)
def test_equal_labels_match_in_silence(nodes, ids, rows):
    assert joined(nodes, ids) == ([ids[row] for row in rows], rows)


@pytest.mark.parametrize(
    ("nodes", "ids"),
    [
        ([1001, 37001], ["37001", "01001"]),
        (["01001", "37001"], [37001, 1001]),
        (["01001", "37001"], ["37001.0", "1001.0"]),
        (["01001", "37001"], [37001.0, 1001.0]),
        (["716,953", "716.000"], [716000, 716953]),
        (["1.000", "2.000"], [2, 1]),
        (["5e+05", "1.2e+07"], [12000000, 500000]),
        ([100000, 7], ["7", "1e+05"]),
        (["ashe", "Don\u0303a"], ["Doña", "Ashe"]),
    ],
)
def test_a_spreadsheets_spelling_matches_with_a_note(nodes, ids):
    with pytest.warns(GraphFissionWarning, match="spell differently"):
        assert joined(nodes, ids) == (ids[::-1], [1, 0])


@pytest.mark.parametrize(
    ("nodes", "ids", "message"),
    [
        (["1", "2"], ["01", "001", "2"], "more than one way"),
        (["a", "b"], ["a", "b", "a"], "more than one row: 'a'"),
        (["a", "b"], ["a", ""], "blank in 1 row"),
        ([1, 2], [1, np.nan], "blank in 1 row"),
        (["a", "b"], ["c", "d"], "No id of the table.*Join by order.$"),
        (range(1, 11), range(1, 51), "belong to another table.*lacks 40 of"),
        (range(50), range(1, 51), "numbered differently.*Join by order.$"),
        (range(1, 51), [str(i) for i in range(50)], "numbered differently"),
        (range(1, 51), range(1, 100, 2), "numbered differently"),
        ([i for i in range(50) if i != 7], range(1, 51), "numbered differently"),
        (range(50), [i for i in range(1, 51) if i != 7], "numbered differently"),
    ],
)
def test_refusals(nodes, ids, message):
    with pytest.raises(InputError, match=message):
        joined(nodes, ids)


def test_a_node_without_a_row_keeps_its_place_and_takes_the_tables_type():
    with pytest.warns(GraphFissionWarning, match="no row for 1 node"):
        assert joined([0, 1, 2], ["2", "1"]) == (["0", "1", "2"], [-1, 1, 0])
    with pytest.warns(GraphFissionWarning, match="no row for 1 node"):
        assert joined([(0, 0), (0, 1)], [(0, 1)]) == ([(0, 0), (0, 1)], [-1, 0])


@pytest.mark.parametrize("kind", [int, str])
def test_islands_follow_in_order_of_id(kind):
    with pytest.warns(GraphFissionWarning, match="island"):
        labels, rows = joined([2, 1], [kind(i) for i in (10, 1, 9, 2)])
    assert labels == [kind(i) for i in (2, 1, 9, 10)]
    assert rows == [3, 1, 2, 0]
