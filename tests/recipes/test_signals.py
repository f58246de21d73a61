import tracemalloc

import numpy as np
import pandas as pd
import pytest
from scipy import sparse, stats

import graphfission as gf
from experiments.studies import markers
from graphfission.data import signals
from graphfission.inference.shuffles import shuffle_tails
from support.simulation import FAMILIES, simulate

GRID = gf.Graph.grid(16, 16)
COUNTS, EXPOSURE, IS_MARKER = markers.simulate(256, 30, 2, np.random.default_rng(0))
BANDS = np.arange(256) * 3 // 256
SIZES = np.append(np.inf, np.linspace(1, 4, 29))
FAMILY = gf.NegativeBinomial(SIZES, EXPOSURE)

pytestmark = pytest.mark.filterwarnings("ignore:In .* signals that were checked")


@pytest.mark.parametrize("form", [sparse.csr_matrix, sparse.csc_array, sparse.coo_array])
def test_sparse_parts_stay_sparse_and_add_up(form, monkeypatch):
    monkeypatch.setattr(signals, "_CELLS_IN_A_BLOCK", 1000)
    parts = gf.thin(form(COUNTS), FAMILY, (0.25, 0.75), rng=0)
    assert [type(part.y) for part in parts] == [form, form]
    assert (parts[0].y != gf.thin(sparse.csr_array(COUNTS), FAMILY, (0.25, 0.75), rng=0)[0].y).nnz == 0
    assert parts[0].family.exposure == pytest.approx(EXPOSURE / 4)
    whole = gf.combine(parts)
    assert np.array_equal(whole.y.toarray(), COUNTS)
    assert whole.family.size[0, 1:] == pytest.approx(SIZES[1:])
    train, test = next(gf.folds(form(COUNTS), gf.Poisson(), n_folds=4, rng=0))
    assert (train.family.exposure, np.array_equal((train.y + test.y).toarray(), COUNTS)) == (0.75, True)


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
def test_each_signal_is_thinned_at_its_own_size_and_with_its_own_noise(form):
    rng, n = np.random.default_rng(0), 20_000
    y = np.column_stack([rng.poisson(5, n), rng.negative_binomial(1, 1 / 6, n), rng.poisson(5, n)])
    parts = gf.thin(form(y), gf.NegativeBinomial([np.inf, 1, np.inf]), 2, rng=0)
    correlations = np.corrcoef(np.hstack([signals.as_dense(part.y) for part in parts]).T)
    assert np.abs(correlations - np.eye(6)).max() < 4 / np.sqrt(n)


def test_sizes_are_each_signals_own_and_are_matched_by_name():
    frame = pd.DataFrame(COUNTS).add_prefix("gene ")
    sizes = gf.estimate_size(GRID, frame, exposure=EXPOSURE)
    assert sizes.tolist() == [gf.estimate_size(GRID, frame[name], exposure=EXPOSURE) for name in frame]
    assert sizes.tolist() == gf.estimate_size(GRID, sparse.csr_array(COUNTS), exposure=EXPOSURE).tolist()
    first, second = (
        gf.fission(GRID, frame, gf.NegativeBinomial(own, EXPOSURE), rng=0).compare(BANDS)
        for own in (sizes, sizes[::-1])
    )
    assert first.equals(second)
    assert set(first.query("q_value < 0.001")["signal"]) <= set(frame.columns[IS_MARKER])
    assert first["q_value"].tolist() == pytest.approx(stats.false_discovery_control(first["p_value"]))


def test_the_check_names_overdispersion_across_signals():
    stored = sparse.csr_array(COUNTS)
    assert "sizes from estimate_size" in gf.check_data(GRID, stored, gf.Poisson(EXPOSURE))[0]
    sizes = gf.estimate_size(GRID, stored, exposure=EXPOSURE)
    assert gf.check_data(GRID, stored, gf.NegativeBinomial(sizes, EXPOSURE)) == []


def test_a_search_scores_sparse_counts_as_it_would_dense_ones():
    def flat(graph, y, family, times):
        assert sparse.issparse(y)
        return np.tile(times * y.sum(axis=0) / family.exposure.sum(), (256, 1))

    stored = sparse.csr_array(COUNTS)
    search = gf.GraphSearchCV(flat, {"times": [0.5, 1, 2]}, n_folds=3, rng=0).fit(GRID, stored, FAMILY)
    train, test = next(gf.folds(stored, FAMILY, n_folds=3, rng=0))
    by_hand = test.family.deviance(test.y.toarray(), flat(GRID, *train, 1)) / COUNTS.size
    assert (search.best_params_, search.cv_results_["fold_0"][1]) == ({"times": 1}, pytest.approx(by_hand))


@pytest.mark.parametrize("name", FAMILIES)
def test_a_comparison_agrees_with_the_contrast_of_one_signal(name):
    y, family, _, _ = simulate(name, 1.0 * (BANDS == 0), np.random.default_rng(0))
    y[7] = np.nan
    split = gf.fission(GRID, y, family, rng=0)
    contrast = split.infer(gf.Basis.from_labels(BANDS)).contrast(BANDS == 0, BANDS > 0)
    expected = contrast if contrast.name == "difference" else np.log(contrast)
    row = split.compare(pd.Series(BANDS)[::-1]).iloc[0]
    tolerance = 0.3 if name == "negative-binomial" else 1e-6  # Its totals are not weighted by the fit.
    assert row[2:5].tolist() == pytest.approx(
        expected.tolist(), abs=tolerance * (row["upper"] - row["estimate"])
    )
    assert (row["p_value"] < 0.05) == (row["lower"] > 0)


def test_the_saddlepoint_has_the_far_tail_of_a_hypergeometric():
    values, observed = np.repeat([1.0, 0.0], [40, 360]) - 0.1, np.array([12, 20, 30, 36])
    tails = shuffle_tails(np.tile(values, (4, 1)), 80, observed - 8.0)
    assert tails == pytest.approx(stats.hypergeom.sf(observed - 1, 400, 40, 80), rel=0.05)
    assert tails[-1] < 1e-20


def test_noise_gives_no_markers_where_testing_on_the_same_data_does():
    n_sets, any_found = 25, np.zeros(2)
    for seed in range(n_sets):
        rng = np.random.default_rng(seed)
        counts, exposure, _ = markers.simulate(256, 40, 1, rng)
        q_values = (
            markers.split_q_values(GRID, counts, exposure, rng),
            markers.same_data_q_values(counts, exposure),
        )
        any_found += np.nanmin(q_values, axis=1) <= 0.05
    assert any_found[0] <= stats.binom.isf(1e-3, n_sets, 0.05) < any_found[1]


def test_no_dense_copy_is_made(monkeypatch):
    monkeypatch.setattr(signals, "_CELLS_IN_A_BLOCK", 20_000)
    graph, stored = (
        gf.Graph.grid(50, 50),
        sparse.csr_array(np.random.default_rng(0).poisson(0.01, (2500, 800))),
    )
    tracemalloc.start()
    table = gf.fission(graph, stored, gf.Poisson(), rng=0).compare(
        np.arange(2500) % 2, names=np.arange(800) + 1
    )
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert table["signal"].max() == 800
    assert peak < 8 * 2500 * 800 / 2


@pytest.mark.parametrize(
    ("module", "line"), [("anndata._core.anndata", "adata.X"), ("torch_geometric.data", "from_edge_index")]
)
def test_containers_are_refused_with_their_conversion(module, line):
    container = type("Container", (), {"__module__": module})()
    for call in (lambda: gf.thin(container, gf.Poisson(), 2), lambda: gf.fission(container, COUNTS)):
        with pytest.raises(gf.InputError, match=line):
            call()


@pytest.mark.parametrize("base", [np.ndarray, sparse.csr_matrix])
def test_the_matrix_of_a_sliced_anndata_is_taken(base):
    view = type("View", (base,), {"__module__": "anndata._core.views"})
    y = COUNTS.view(view) if base is np.ndarray else view(COUNTS)
    assert type(gf.fission(GRID, y, FAMILY, rng=0).selection.y) is base


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
def test_a_table_in_another_order_than_the_rows_is_doubted(form):
    with pytest.warns(gf.GraphFissionWarning, match="exposure is in another order"):
        split = gf.fission(GRID, form(COUNTS), gf.Poisson(pd.Series(EXPOSURE)[::-1]))
    with pytest.warns(gf.GraphFissionWarning, match="regions is in another order"):
        split.compare(pd.Series(BANDS)[::-1])
    with pytest.warns(gf.GraphFissionWarning, match="exposure is in another order"):
        part = gf.thin(form(COUNTS), gf.Poisson(pd.Series(EXPOSURE)[::-1]), 2)[0]
    assert part.family.exposure == pytest.approx(EXPOSURE / 2)


def test_a_family_shows_how_many_values_it_has():
    family = gf.NegativeBinomial(np.ones((1, 30)), exposure=[1.0] * 256)
    assert sorted(repr(family)[len("NegativeBinomial(") : -1].split(", ")) == [
        "exposure=<256 values>",
        "size=<1 by 30 values>",
    ]


def test_a_square_matrix_keeps_its_sizes_and_exposures_apart():
    graph, stored = gf.Graph.grid(5, 6), sparse.csr_array(COUNTS[:30])
    sizes = gf.estimate_size(graph, stored)
    assert gf.fission(graph, stored, gf.NegativeBinomial(sizes)).selection.family.size.shape == (1, 30)
    with pytest.raises(gf.InputError, match="match none of the nodes"):
        gf.fission(graph, stored, gf.Poisson(pd.Series(EXPOSURE[:30]).add_prefix("spot ")))


@pytest.mark.parametrize("n_signals", [2, 3])
def test_beside_periods_a_value_for_each_place_is_still_by_place(n_signals):
    y = pd.DataFrame(np.ones((6, n_signals)), pd.MultiIndex.from_product([range(3), [2020, 2021]]))
    part = gf.thin(y, gf.Poisson(pd.Series([2, 4, 6])), 2)[0]
    assert part.family.exposure.tolist() == [1, 1, 2, 2, 3, 3]


def test_sizes_follow_their_signals():
    def sizes_of(y, sizes):
        return 2 * np.ravel(gf.thin(y, gf.NegativeBinomial(sizes), 2)[0].family.size)

    wide, sizes = pd.DataFrame(COUNTS[:8]), pd.Series(np.arange(1.0, 31))
    for y in (wide, COUNTS[:8]):
        assert sizes_of(y, sizes[::-1]) == pytest.approx(sizes)
    with pytest.warns(gf.GraphFissionWarning, match="fits the signals as well"):
        sizes_of(wide.iloc[:, :20], sizes)
    repeated = ["gene"] * 30
    assert sizes_of(wide.set_axis(repeated, axis=1), sizes.set_axis(repeated)) == pytest.approx(sizes)
    part = gf.thin(wide.add_prefix("gene "), gf.NegativeBinomial(sizes.add_prefix("gene ")), 2)[0]
    assert sizes_of(part.y.iloc[:, ::-1], part.family.size) == pytest.approx(sizes[::-1] / 2)
    with pytest.raises(gf.InputError, match="leaves out signals: 'gene 0'"):
        sizes_of(part.y, part.family.size[1:])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: gf.thin(sparse.csr_array(COUNTS), gf.Gaussian(1), 2), "toarray"),
        (lambda: gf.thin(sparse.csr_array(COUNTS / 2), gf.Poisson(), 2), "not a whole number"),
        (lambda: gf.thin(sparse.eye_array(3, 2), gf.Poisson([1, 0, 1]), 2), "exposure is 0 at 1 node: 1"),
        (lambda: gf.thin(sparse.eye_array(3, 2), gf.Poisson([1, 1, -1]), 2), "negative at 1 node: 2"),
        (lambda: gf.thin(sparse.eye_array(2, 3), gf.NegativeBinomial([1, 1, 0]), 2), "size is 0 or less"),
        (lambda: gf.fission(GRID, sparse.csr_array(COUNTS.T), gf.Poisson()), "each of 256 nodes"),
        (lambda: gf.fission(GRID, COUNTS, FAMILY).infer(gf.Basis.from_labels(BANDS)), "use compare"),
        (lambda: gf.fission(GRID, COUNTS, FAMILY).compare(0 * BANDS), "1 region"),
        (lambda: gf.fission(GRID, COUNTS, FAMILY).compare(BANDS[1:]), "255 labels"),
        (lambda: gf.fission(GRID, COUNTS, FAMILY).compare(BANDS, names="gene"), "1 names"),
        (lambda: gf.fission(GRID, COUNTS[:, 1:], FAMILY), "each of 29 signals"),
        (lambda: gf.fission(GRID, sparse.csr_array((256, 0)), gf.Poisson()), "a column for each signal"),
        (lambda: gf.fission(GRID, COUNTS * (np.arange(30) != 4)), "In the signal 4"),
    ],
)
def test_misuse_is_named(call, message):
    with pytest.raises(gf.InputError, match=message):
        call()


@pytest.mark.filterwarnings("ignore::graphfission.GraphFissionWarning")
def test_no_interval_leaves_out_a_0_that_the_test_keeps():
    counts = np.random.default_rng(0).negative_binomial(0.3, 0.03, (64, 200))
    table = gf.fission(gf.Graph.grid(8, 8), counts, gf.Poisson(), rng=0).compare(np.arange(64) < 20)
    leaves_out = (table["lower"] > 0) | (table["upper"] < 0)
    assert leaves_out.any()
    assert (table["p_value"][leaves_out] <= 0.05).all()


@pytest.mark.filterwarnings("ignore::graphfission.GraphFissionWarning")
@pytest.mark.parametrize(
    "select",
    [
        lambda graph, y: gf.thin(y, gf.Gaussian(1.0), 2, rng=0)[0].y,
        lambda graph, y: gf.thin(np.column_stack([y, y[::-1]]), gf.Gaussian(1.0), 2, rng=0)[0].y[:, 0],
        lambda graph, y: next(gf.folds(y, gf.Gaussian(1.0), n_folds=2, rng=0))[0].y,
        lambda graph, y: gf.fission(graph, y, gf.Gaussian(1.0), rng=0).selection.y,
        lambda graph, y: gf.fission(graph, y, rng=0).selection.y,
    ],
)
def test_signals_that_are_split_one_by_one_with_one_seed_share_no_noise(select):
    parts = [select(gf.Graph.grid(30, 30), y) for y in np.random.default_rng(0).normal(size=(2, 900))]
    assert abs(np.corrcoef(parts)[0, 1]) < 3.5 / 30  # With shared noise it would be 1/2.
