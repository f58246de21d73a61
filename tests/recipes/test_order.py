"""One seed gives one result, in any order of the nodes, the edges and the rows."""

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import graphfission as gf
from support.simulation import patches

pytestmark = pytest.mark.filterwarnings("ignore::graphfission.GraphFissionWarning")

RNG = np.random.default_rng(0)
IDS = pd.Index([f"n{number:02}" for number in range(64)])
EDGES = IDS.to_numpy()[gf.Graph.grid(8, 8).edges]
TABLE = pd.DataFrame({"x": RNG.normal(size=64), "size": RNG.integers(5, 9, 64)}, IDS)
TABLE["count"] = RNG.negative_binomial(5, 5 / (5 + TABLE["size"] * np.exp(patches(8) / 2)))
TABLE["gaps"] = np.where(RNG.random(64) < 0.2, np.nan, 2 * patches(8) + RNG.normal(size=64))
CORRELATION = pd.DataFrame(0.3 ** np.abs(np.subtract.outer(range(64), range(64))), IDS, IDS)


def counts(table):
    return table["count"].to_numpy(), gf.Poisson(table["size"].to_numpy())


def analysis(*data, **options):
    result = gf.analyze(*data, n_splits=2, rng=1, **options)
    ratio = result.contrast(IDS[:20], IDS[40:])
    return result.nodes, result.splits[0].nodes, [result.areas.to_csv(float_format="%.6g")], list(ratio)


def split(graph, table, order):
    drawn = gf.fission(graph, table["gaps"].to_numpy(), order=order, rng=1)
    basis = gf.TrendFilter(order=order).fit(graph, *drawn.selection).basis_
    inference = drawn.infer(basis)
    weighted = inference.linear((table["x"] * table["gaps"].notna()).to_numpy())
    arrays = drawn.selection.y, basis.toarray(), inference.basis.toarray()
    return inference.nodes, list(weighted), *(pd.DataFrame(array, graph.nodes) for array in arrays)


def comparison(graph, table):
    drawn = gf.fission(graph, sparse.csr_array(table[["count", "size"]]), gf.Poisson([1.0, 2.0]), rng=1)
    found = drawn.compare(table["x"].to_numpy() > 0)
    return pd.DataFrame(drawn.selection.y.toarray(), graph.nodes), list(found["p_value"])


def over_time(graph, table):
    return (
        gf.analyze(
            graph.over_time([1, 2]), table[["count", "size"]].to_numpy().ravel(), n_splits=1, rng=1
        ).nodes,
    )


def tuned(graph, table):
    cv = gf.TrendFilterCV(n_folds=2, rng=1).fit(graph, *counts(table))
    return pd.Series(cv.fitted_, graph.nodes), cv.basis_.labels, list(cv.cv_results_["mean_error"])


def searched(graph, table):
    family = gf.Gaussian(correlation=CORRELATION, sd=1.0)
    search = gf.GraphSearchCV(gf.TrendFilter(), {"lam": [1, 2]}, n_folds=2, rng=1).fit(
        graph, table["x"], family
    )
    return search.fitted_, list(search.cv_results_["mean_error"])


def with_own_features(graph, table):
    def model(graph, y, family):
        return np.exp(table["x"].to_numpy()) + y / family.exposure

    return (list(gf.cross_validate(model, graph, *counts(table), n_folds=2, rng=1)),)


ENTRIES = {
    "analyze": lambda graph, table: analysis(graph, *counts(table)),
    "covariates": lambda graph, table: analysis(graph, table["gaps"], covariates=table["x"]),
    "correlation": lambda graph, table: analysis(graph, table["x"], gf.Gaussian(correlation=CORRELATION)),
    "selector": lambda graph, table: analysis(
        graph, *counts(table), selector=lambda graph, y, family: y > 4 + table["x"].to_numpy()
    ),
    "over time": over_time,
    "infer": lambda graph, table: split(graph, table, 0),
    "infer at order 1": lambda graph, table: split(graph, table, 1),
    "compare": comparison,
    "TrendFilterCV": tuned,
    "GraphSearchCV": searched,
    "cross_validate": with_own_features,
    "estimate_noise": lambda graph, table: ([gf.estimate_noise(graph, table["x"].where(table["x"] > 0.5))],),
    "estimate_size": lambda graph, table: ([gf.estimate_size(graph, table["count"])],),
    "check_data": lambda graph, table: (gf.check_data(graph, *counts(table)),),
    "estimate_nodes": lambda graph, table: (gf.estimate_nodes(graph, table["gaps"], rng=1).nodes,),
    "find_clusters": lambda graph, table: (
        [gf.find_clusters(graph, *counts(table), n_draws=19, rng=1).clusters.to_csv(float_format="%.6g")],
    ),
}


@pytest.mark.parametrize("name", ENTRIES)
def test_no_result_depends_on_the_order(name):
    shuffled = gf.Graph.from_edges(np.random.default_rng(1).permutation(EDGES)[:, ::-1])
    expected = ENTRIES[name](gf.Graph.from_edges(EDGES, nodes=IDS), TABLE)
    for found, wanted in zip(ENTRIES[name](shuffled, TABLE.loc[shuffled.nodes]), expected, strict=True):
        if isinstance(found, list):
            assert found == (wanted if isinstance(wanted[0], str) else pytest.approx(wanted, rel=1e-9))
        else:
            assert found.index.unique(0).equals(shuffled.nodes)
            pd.testing.assert_frame_equal(pd.DataFrame(found).sort_index(), pd.DataFrame(wanted), rtol=1e-9)


def test_a_symmetric_matrix_stays_so_on_unsorted_nodes():
    graph, half = gf.Graph.from_edges([("c", "a"), ("a", "b")]), np.array([[9, 4, 7], [5, 8, 30], [2, 6, 11]])
    part = gf.fission(graph, half + half.T, gf.Poisson(), rng=0).selection.y
    assert (part == part.T).all()
