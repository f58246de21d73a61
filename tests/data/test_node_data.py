import numpy as np
import pandas as pd
import pytest

import graphfission as gf
from support.notices import refused_as, warned_of

GRAPH = gf.Graph.from_edges([("a", "b"), ("b", "c"), ("c", "d")])
Y = pd.Series([1.0, 2, 9, 12], index=list("abcd"))
EXPOSURE = pd.Series([1.0, 2, 1, 3], index=list("abcd"))


def fitted(y, family=None, **options):
    return gf.TrendFilter(lam=0.5).fit(GRAPH, y, family, **options).fitted_


def read_only(array):
    array.flags.writeable = False
    return array


@pytest.mark.parametrize(
    "y",
    [
        np.array([1, np.nan, 9, 12], dtype=np.float32),
        np.array([1, 0, np.nan, 0, 9, 0, 12, 0])[::2],
        read_only(np.array([1, np.nan, 9, 12])),
        np.ma.array([1, 99, 9, 12], mask=[0, 1, 0, 0]),
        pd.array([1, None, 9, 12], dtype="Int64"),
        pd.Series([1, None, 9, 12], dtype="Int64", index=list("abcd")),
        pd.DataFrame({"y": [1, None, 9, 12]}, index=list("abcd")),
        [1, None, 9, 12],
        np.array([[1], [np.nan], [9], [12]]),
    ],
)
def test_every_kind_of_array_gives_the_same_fit_and_is_left_alone(y):
    before = repr(y)
    np.testing.assert_array_equal(fitted(y), fitted(np.array([1, np.nan, 9, 12])))
    assert repr(y) == before


def test_pandas_is_matched_by_label():
    shuffled = fitted(Y[::-1], gf.Poisson(EXPOSURE.iloc[[2, 0, 3, 1]]))
    assert shuffled.index.tolist() == list("abcd")
    np.testing.assert_array_equal(shuffled, fitted(Y.to_numpy(), gf.Poisson(EXPOSURE.to_numpy())))


def test_an_array_beside_a_reordered_series_is_not_read_silently():
    with warned_of("order-unclear", "exposure"):
        fitted(Y[::-1], gf.Poisson(EXPOSURE[::-1].to_numpy()))


def test_an_array_on_nodes_numbered_out_of_order_is_not_read_silently():
    with warned_of("order-unclear", "2, 0, 1"):
        gf.TrendFilter().fit(gf.Graph.from_edges([(2, 0), (0, 1)], nodes=[2, 0, 1]), [1, 2, 3])


@pytest.mark.parametrize("first", [0, 1])
def test_an_array_follows_the_numbers_of_an_edge_list(first):
    graph = gf.Graph.from_edges(np.array([(2, 0), (3, 1)]) + first)
    np.testing.assert_allclose(gf.TrendFilter(lam=100).fit(graph, [1, 10, 3, 20]).fitted_, [2, 15, 2, 15])


def test_an_array_follows_a_chain_of_other_ids():
    ids = [70, 12, 45]
    assert gf.Graph.from_edges([ids[:2], ids[1:]]).nodes.tolist() == ids


def test_labels_that_only_one_side_has():
    with pytest.warns(gf.GraphFissionWarning) as caught:
        fit = fitted(pd.Series({"z": 5.0, "a": 1.0, "c": 1.0, "d": 1.0, "y": 7.0}))
    assert len(caught) == 2
    assert fit.to_dict() == {"a": 1, "b": 1, "c": 1, "d": 1, "y": 7, "z": 5}
    assert fit.index.tolist() == list("abcdyz")


def test_labels_that_match_nothing_are_refused():
    with refused_as("ids-unmatched", "y.to_numpy()"):
        fitted(Y.reset_index(drop=True))
    with pytest.raises(gf.InputError, match="labels of exposure"):
        fitted(Y, gf.Poisson(EXPOSURE.reset_index(drop=True)))


def test_no_exposure_and_no_count_is_no_data():
    np.testing.assert_array_equal(
        fitted([1, 0, 9, 12], gf.Poisson([1, 0, 1, 1])), fitted([1, np.nan, 9, 12], gf.Poisson())
    )


@pytest.mark.parametrize(
    ("covariates", "code", "shown"),
    [
        ({"x": [1, 2, 3, 5], "one": [4, 4, 4, 4]}, "covariate-constant", "'one'"),
        (
            {"x": [1, 2, 3, 5], "other": [0, 1, 0, 0], "twice": [3, 5, 7, 11]},
            "covariates-collinear",
            "'x', 'twice'",
        ),
        ({"x": [1, None, 3, 5]}, "other", "1 node: 'b'"),
        ({"kind": ["1", "2", "n/a", "5"]}, "other", "to_numeric"),
    ],
)
def test_bad_covariates_are_named(covariates, code, shown):
    with refused_as(code, shown):
        fitted(Y, covariates=pd.DataFrame(covariates, index=Y.index))
