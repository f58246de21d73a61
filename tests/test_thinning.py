import numpy as np
import pandas as pd
import pytest
from scipy import sparse, stats

import graphfission as gf
from support.simulation import FAMILIES, STANDARD_ERRORS, simulate

N = 40_000
FRACTIONS = (0.6, 0.3, 0.1)
# The whole family, and the law of a part given its own family's arguments.
LAWS = {
    "gaussian": (gf.Gaussian(2.0), lambda family: stats.norm(5, family.sd)),
    "poisson": (gf.Poisson(3.0), lambda family: stats.poisson(2 * family.exposure)),
    "binomial": (gf.Binomial(13), lambda family: stats.binom(np.asarray(family.trials, int), 0.3)),
    "negative-binomial": (
        gf.NegativeBinomial(2.5, 3.0),
        lambda family: stats.nbinom(family.size, family.size / (family.size + 2 * family.exposure)),
    ),
    "gamma": (gf.Gamma(1.5), lambda family: stats.gamma(family.shape, scale=4 / family.shape)),
}


def uniformised(part, law_of, rng):
    """Uniform on (0, 1) exactly when the part has its law: the randomised probability transform."""
    law = law_of(part.family)
    jump = law.pmf(part.y) if hasattr(law.dist, "pmf") else 0.0
    return law.cdf(part.y) - rng.random(N) * jump


def are_independent_uniforms(columns):
    p_values = [stats.kstest(column, "uniform").pvalue for column in columns]
    for index, first in enumerate(columns):
        for second in columns[:index]:
            table = np.histogram2d(first, second, bins=5, range=[[0, 1], [0, 1]])[0]
            p_values.append(stats.chisquare(table.ravel()).pvalue)
    return min(p_values) > 5e-4 / len(p_values)


@pytest.mark.parametrize("name", LAWS)
def test_parts_have_their_laws_and_are_independent_also_when_thinned_again(name):
    family, law_of = LAWS[name]
    rng = np.random.default_rng(0)
    y = law_of(family).rvs(N, random_state=rng)
    first, *others = gf.thin(y, family, FRACTIONS, rng=0)
    parts = [*gf.thin(*first, (0.25, 0.75), rng=0), *others]  # One seed throughout, as users will.
    assert are_independent_uniforms([uniformised(part, law_of, rng) for part in parts])


def test_the_check_of_independence_fails_at_a_wrong_sd():
    rng = np.random.default_rng(0)
    parts = gf.thin(rng.normal(5, 2.4, N), gf.Gaussian(2.0), 2, rng=0)
    ranks = [stats.rankdata(part.y) / (N + 1) for part in parts]
    assert not are_independent_uniforms(ranks)


def test_families_absorb_the_fractions():
    def second(family):
        return gf.thin(np.ones(N), family, FRACTIONS, rng=0)[1].family

    assert second(gf.Gaussian(2.0)).sd == pytest.approx(2 / np.sqrt(0.3))
    assert second(gf.Poisson(3.0)).exposure == pytest.approx(0.9)
    assert second(gf.Gamma(2.0)).shape == pytest.approx(0.6)
    assert vars(second(gf.NegativeBinomial(2.0))) | {"_lineage": 0} == pytest.approx(
        {"size": 0.6, "exposure": 0.3, "_lineage": 0}
    )
    trials = second(gf.Binomial(13)).trials
    assert set(trials) == {3, 4}
    assert trials.mean() == pytest.approx(3.9, abs=STANDARD_ERRORS * 0.3 / np.sqrt(N))


@pytest.mark.parametrize("name", FAMILIES)
def test_parts_and_folds_recombine_with_their_labels(name):
    y, family, _, _ = simulate(name, np.zeros(30), np.random.default_rng(0))
    y[3] = np.nan
    y = pd.Series(y, index=[f"n{i}" for i in range(30)], name="value")
    for parts in [gf.thin(y, family, FRACTIONS, rng=1), *gf.folds(y, family, n_folds=5, rng=1)]:
        whole = gf.combine(parts)
        pd.testing.assert_series_equal(whole.y, y, rtol=1e-12)
        for argument in family.per_node:
            np.testing.assert_allclose(getattr(whole.family, argument), getattr(family, argument), rtol=1e-12)


@pytest.mark.parametrize("as_matrix", [np.array, sparse.csr_array, sparse.csc_matrix])
def test_a_known_covariance_is_shared_out(as_matrix):
    cov = np.diag([1.0, 2, 3, 1, 2])
    cov[0, 1:] = cov[1:, 0] = [0.5, -0.6, 0.3, 0.4]  # An arrow, which a sparse factor must reorder.
    signals = np.linalg.cholesky(cov) @ np.random.default_rng(0).normal(size=(5, N))
    first, second = gf.thin(signals, gf.Gaussian(cov=as_matrix(cov)), (0.25, 0.75), rng=0)
    expected = np.kron(np.diag([4, 4 / 3]), cov)
    margins = 4.5 * np.sqrt((expected**2 + np.outer(np.diag(expected), np.diag(expected))) / N)  # 55 entries.
    assert (np.abs(np.cov(np.vstack([first.y, second.y])) - expected) < margins).all()
    assert sparse.issparse(first.family.cov) == (as_matrix is not np.array)
    np.testing.assert_allclose(sparse.csr_array(first.family.cov).toarray(), 4 * cov)
    np.testing.assert_allclose(gf.combine([first, second]).y, signals, atol=1e-12)


def test_a_large_sparse_covariance_stays_sparse():
    cov = sparse.diags_array([0.3, 1.0, 0.3], offsets=[-1, 0, 1], shape=(200_000, 200_000))
    assert gf.thin(np.zeros(200_000), gf.Gaussian(cov=cov), 2, rng=0)[0].family.cov.nnz == 599_998


def test_several_columns_share_the_arguments_of_their_rows():
    y = pd.DataFrame({"spring": [4, 0, 9], "autumn": [7, 2, 1]}, index=["a", "b", "c"])
    exposure = pd.Series({"c": 3.0, "a": 1.0, "b": 2.0})
    parts = gf.thin(y, gf.Poisson(exposure), 2, rng=0)
    assert parts[0].family.exposure.to_dict() == {"a": 0.5, "b": 1.0, "c": 1.5}
    pd.testing.assert_frame_equal(gf.combine(parts).y, y.astype(float))


def test_parts_in_another_order_combine_by_label():
    y = pd.Series([4.0, 0, 9], index=["a", "b", "c"])
    first, second = gf.thin(y, gf.Binomial([5, 3, 9]), 2, rng=0)
    pd.testing.assert_series_equal(gf.combine([first, gf.Part(second.y[::-1], second.family)]).y, y)


def test_a_tiny_gamma_shape_gives_positive_parts():
    y = np.random.default_rng(0).gamma(1.0, size=1000)
    parts = gf.thin(y, gf.Gamma(0.01), 10, rng=0)
    assert all((part.y > 0).all() for part in parts)
    np.testing.assert_allclose(gf.combine(parts).y, y)


def test_seeds():
    def draw(rng):
        return gf.thin(np.zeros(5), gf.Gaussian(1.0), 2, rng=rng)[0].y.tolist()

    assert draw(1) == draw(1) != draw(2)
    assert draw(np.random.default_rng(1)) == draw(np.random.default_rng(1))
    assert draw(None) != draw(None)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: gf.thin([1.0], gf.Gaussian(), 2), "estimate_noise"),
        (lambda: gf.folds([1.0], None), "estimate_noise"),
        (lambda: gf.thin([1], gf.Poisson(), (0.5, 0.6)), "add up to 1"),
        (lambda: gf.thin([1], gf.Poisson(), (1.0, 0.0)), "positive"),
        (lambda: gf.thin([1], gf.Poisson(), 0.5), "number of parts"),
        (lambda: gf.thin([1], gf.Poisson(), 10**9), "10,000"),
        (lambda: gf.thin([1], gf.Poisson(), 2, rng=-1), "seed"),
        (lambda: gf.thin([1], "poisson", 2), "family must be"),
        (lambda: gf.folds([1], gf.Poisson(), n_folds=1), "n_folds"),
        (lambda: gf.combine([]), "one or more"),
        (lambda: gf.combine([([1], gf.Poisson()), ([1], gf.Gamma(1))]), "not parts of one y"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(gf.InputError, match=message):
        call()


def test_columns_are_matched_by_name():
    y = pd.DataFrame({"a": [1.0, 2], "b": [30.0, 40]})
    assert gf.Gaussian().deviance(y, y[["b", "a"]]) == 0
    pd.testing.assert_frame_equal(gf.thin(y, gf.Poisson(y[["b", "a"]]), 2)[0].family.exposure, y / 2)


def test_labels_on_the_family_alone_are_not_dropped_silently():
    with pytest.warns(gf.GraphFissionWarning, match="paired by position"):
        gf.thin([1, 2], gf.Poisson(pd.Series({"b": 1.0, "a": 2.0})), 2)


def symmetric(matrix):
    return np.triu(matrix) + np.triu(matrix, 1).T


@pytest.mark.parametrize("name", LAWS)
def test_each_pair_of_a_symmetric_matrix_is_thinned_once_whatever_the_order_of_its_columns(name):
    rng, ids = np.random.default_rng(0), list("abcdefgh")
    y = pd.DataFrame(symmetric(rng.integers(1, 13, (8, 8))), ids, ids, float)[rng.permutation(ids)]
    y.loc["a", "b"] = y.loc["b", "a"] = np.nan
    parts = gf.thin(y, LAWS[name][0], FRACTIONS, rng=0)
    pd.testing.assert_frame_equal(gf.combine(parts).y, y)
    for part in [*parts, *next(gf.folds(y, LAWS[name][0], rng=0))]:
        for matrix in (part.y, getattr(part.family, "trials", part.y)):
            pd.testing.assert_frame_equal(matrix[ids], matrix[ids].T)


def test_a_symmetric_matrix_with_two_sds_for_a_pair_is_refused():
    with pytest.raises(gf.InputError, match=r"symmetric.*its sd"):
        gf.thin(symmetric(np.arange(9.0).reshape(3, 3)), gf.Gaussian([1, 2, 3]), 2)


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
def test_a_test_for_communities_keeps_its_level_on_null_networks(form):
    def p_value(first, second):
        first, second = (sparse.csr_array(part).toarray() for part in (first, second))
        sides = np.linalg.eigh(first + first.T - 2 * first.mean())[1][:, -1] > 0
        is_inside, counts = (sides[:, None] == sides)[pairs], second[pairs]
        return stats.binom.sf(counts[is_inside].sum() - 1, counts.sum(), is_inside.mean())

    rng, pairs, n_sets = np.random.default_rng(0), np.triu_indices(40, 1), 300
    rejected = naive = 0
    for _ in range(n_sets):
        network = symmetric(rng.poisson(1.0, (40, 40)))
        first, second = gf.thin(form(network), gf.Poisson(), 2, rng=rng)
        rejected += p_value(first.y, second.y) <= 0.05
        apart = rng.binomial(network, 0.5)
        naive += p_value(apart, network - apart) <= 0.05
    assert rejected <= stats.binom.isf(5e-4, n_sets, 0.05) < naive
