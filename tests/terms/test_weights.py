"""Weights, offsets and trials, against repeated rows and against statsmodels."""

import numpy as np
import pandas as pd
import pytest
import scipy.stats
import statsmodels.api as sm
import xarray

import bayeslasso_zoo as blz
from bayeslasso_zoo._api.options import build_problem
from bayeslasso_zoo.families import Quantile
from bayeslasso_zoo.priors import Lasso, Ridge
from bayeslasso_zoo.sklearn import ShrinkageRegressor

from ..support import assert_same_posterior, no_compilation, quiet_fit, short_fit


@pytest.fixture(scope="module")
def table():
    rng, n = np.random.default_rng(0), 50
    a, b, o = rng.normal(size=(3, n)) * [[1], [3], [0.5]] + [[0], [2], [1]]
    trials = rng.integers(1, 30, n)
    return pd.DataFrame({"a": a, "b": b, "o": o, "w": rng.integers(0, 4, n), "n": trials}).assign(
        y=a + o + rng.normal(size=n),
        z=(a + o - 1 + rng.logistic(size=n) > 0) * 1,
        dead=rng.binomial(trials, 1 / (1 + np.exp(1 - a - o))),
    )


def repeated(table):
    return table.loc[table.index.repeat(table.w)]


def single_trials(table):
    long = table.loc[table.index.repeat(table.n)]
    return long.assign(z=(long.groupby(level=0).cumcount() < long.dead) * 1)


MODELS = [("y ~ a + b + offset(o)", "gaussian"), ("z ~ a + b + offset(o)", "logit")]


@pytest.mark.parametrize(("formula", "family"), MODELS)
@pytest.mark.parametrize("prior", ["flat", Lasso(lam=2)])
def test_a_weight_repeats_a_row_in_a_mode(table, formula, family, prior):
    options = {"family": family, "prior": prior, "unpenalized": ["b"]}
    found = blz.mode(formula, table, weights="w", **options)
    expected = blz.mode(formula, repeated(table), **options)
    pd.testing.assert_frame_equal(found.summary(), expected.summary(), rtol=1e-6)
    assert found.log_likelihood == pytest.approx(expected.log_likelihood)
    assert found.sigma == pytest.approx(expected.sigma)


@pytest.mark.parametrize(
    ("formula", "family"), [("n + z ~ a", "cox"), ("z + big ~ a", "multivariate-bernoulli")]
)
def test_a_family_without_weighted_rows_repeats_them(table, formula, family):
    table, options = table.assign(big=table.b > 2), {"family": family, "prior": "flat"}
    found = blz.mode(formula, table, weights="w", **options)
    pd.testing.assert_frame_equal(found.summary(), blz.mode(formula, repeated(table), **options).summary())


@pytest.mark.parametrize(("formula", "family"), MODELS)
@pytest.mark.parametrize("criterion", ["bic", "cv"])
def test_a_weight_repeats_a_row_in_a_path(table, formula, family, criterion):
    options = {"family": family, "criterion": criterion, "count": 6}
    found = blz.path(formula, table, weights=table.w.to_numpy(), folds=table.n % 3, **options)
    expected = blz.path(formula, repeated(table), folds=repeated(table).n.to_numpy() % 3, **options)
    np.testing.assert_allclose(found.coefs, expected.coefs, atol=1e-7)
    np.testing.assert_allclose(found.scores, expected.scores)


@pytest.mark.parametrize(
    "prior",
    ["lasso", *(pytest.param(p, marks=pytest.mark.exhaustive) for p in ("horseshoe", "g-prior", "beers"))],
)
def test_a_weighted_gaussian_fit_has_the_draws_of_repeated_rows(table, prior):
    found = short_fit("y ~ a + b", table, weights="w", offset="o", prior=prior, draws=10, warmup=10)
    expected = short_fit("I(y - o) ~ a + b", repeated(table), prior=prior, draws=10, warmup=10)
    for name in ("beta", "intercept", "sigma", "r2"):
        np.testing.assert_allclose(found.draws(name), expected.draws(name), rtol=1e-6)
    np.testing.assert_allclose(found.predict(table), expected.predict(table) + table.o, rtol=1e-6)
    each = expected.log_likelihood().sum(axis=2)
    np.testing.assert_allclose(found.log_likelihood().sum(axis=2), each, rtol=1e-6)


@pytest.mark.parametrize(
    ("response", "family"),
    [
        ("dead", "poisson"),
        *(
            pytest.param(*row, marks=pytest.mark.exhaustive)
            for row in [("n", "negative-binomial"), ("I(n % 3)", "ordinal"), ("y", "student")]
        ),
        ("y", Quantile(q=0.3)),
    ],
)
def test_weights_and_offsets_in_the_other_families(table, response, family):
    """An offset that is a column only lowers that column's coefficient."""
    options = {"family": family, "prior": "flat"}
    found = blz.mode(f"{response} ~ a + o + offset(o)", table, weights="w", **options)
    expected = blz.mode(f"{response} ~ a + o", repeated(table), **options)
    np.testing.assert_allclose(found.coef + np.array([0, 1]), expected.coef, atol=1e-5)
    np.testing.assert_allclose(found.se, expected.se, rtol=1e-4)
    assert found.log_likelihood == pytest.approx(expected.log_likelihood)


def test_an_offset_and_strata_in_the_cox_model(table, tmp_path):
    found = blz.mode("n + z ~ a + offset(o) + strata(w)", table, family="cox", prior="flat")
    expected = sm.PHReg(table.n, table[["a"]], table.z, strata=table.w, offset=table.o, ties="efron").fit()
    np.testing.assert_allclose([found.coef, found.se], [expected.params, expected.bse], 1e-5)
    found.save(tmp_path / "mode.nc")
    np.testing.assert_array_equal(blz.load(tmp_path / "mode.nc").predict(table[["a", "o"]]), found.predict())
    with pytest.raises(ValueError, match="row 0, 'w' names a stratum that the fit has not seen"):
        found.predict({"a": [0], "o": [0], "w": [9]})


@pytest.mark.parametrize("link", ["logit", "probit"])
def test_trials_agree_with_statsmodels(table, link):
    found = blz.mode("cbind(dead, n - dead) ~ a + b + offset(o)", table, family=link, prior="flat")
    law = sm.families.Binomial(sm.families.links.Logit() if link == "logit" else sm.families.links.Probit())
    counts, X = np.c_[table.dead, table.n - table.dead], sm.add_constant(table[["a", "b"]])
    expected = sm.GLM(counts, X, law, offset=table.o).fit(method="newton")
    np.testing.assert_allclose(found.summary()[["estimate", "se"]].T, [expected.params, expected.bse], 1e-5)
    assert found.log_likelihood == pytest.approx(expected.llf)
    np.testing.assert_allclose(found.predict(table[["a", "b", "o"]]), expected.predict(), 1e-5)


def test_trials_are_single_rows_taken_together(table):
    options = {"family": "logit", "prior": Ridge(tau=0.2)}
    found = blz.mode("cbind(dead, n - dead) ~ a + b", table, **options)
    np.testing.assert_allclose(found.coef, blz.mode("z ~ a + b", single_trials(table), **options).coef, 1e-7)
    assert blz.path("cbind(dead, n - dead) ~ a + b", table, family="logit", count=5).coef["a"] > 0.5


@pytest.mark.exhaustive
def test_a_fit_to_trials(table, tmp_path):
    options = {"family": "logit", "prior": Ridge(tau=0.5), "offset": "o"}
    fit, long = quiet_fit("cbind(dead, n - dead) ~ a + b", table, **options), single_trials(table)
    other = quiet_fit("z ~ a + b", long, **options)
    assert_same_posterior(fit, other)
    chance = fit.predict_draws()
    expected = scipy.stats.binom.logpmf(table.dead, table.n, chance)
    np.testing.assert_allclose(fit.log_likelihood(), expected, atol=1e-8)
    np.testing.assert_allclose(fit.score(table), other.score(long), atol=0.005)
    simulated = fit.predict_draws(table, predictive=True) * table.n.to_numpy()
    np.testing.assert_allclose(simulated, simulated.round(), atol=1e-9)
    np.testing.assert_allclose(simulated.mean(axis=(0, 1)), fit.predict() * table.n, atol=0.2)
    assert fit.kfold(5).elpd == pytest.approx(fit.loo().elpd, abs=4)
    fit.report(tmp_path / "report.html")
    assert list(fit.select("projection", size=1)) == [True, False]


@pytest.mark.exhaustive
@pytest.mark.parametrize(("formula", "family"), MODELS)
def test_weighted_sweeps(table, formula, family):
    options = {"family": family, "prior": Ridge(tau=0.5), "draws": 4000}
    found = quiet_fit(formula, table, weights="w", sampler="sweep", **options)
    assert_same_posterior(found, quiet_fit(formula, repeated(table), **options))


@pytest.mark.exhaustive
def test_folds_and_a_dropped_row_share_a_program(table):
    options = {"family": "logit", "prior": Ridge(tau=0.5)}
    fit = short_fit("z ~ a + b", table, **options)
    fit.log_likelihood()
    with no_compilation():
        short_fit("z ~ a + b", table[1:], **options)
        with pytest.warns(blz.ConvergenceWarning):
            fit.kfold(10)


def test_padding_leaves_the_likelihood_alone(table):
    kernels = [build_problem("z ~ a + offset(o)", table[:n], family="logit").kernel("auto") for n in (41, 50)]
    assert kernels[0].likelihood.columns.shape == kernels[1].likelihood.columns.shape
    predictor = 0.3 + 0.5 * (table.a - table.a.mean()) / table.a.std() + table.o
    expected = scipy.stats.bernoulli.logpmf(table.z, 1 / (1 + np.exp(-predictor))).sum()
    assert kernels[1].likelihood(np.array([0.3, 0.5])) == pytest.approx(expected, rel=1e-5)


def test_the_dot_skips_columns_with_another_role(table):
    found = blz.mode(
        "y ~ . + offset(log(n))", table[["y", "a", "n", "w", "o"]], weights="w", offset="o", prior="flat"
    )
    assert list(found.coef.index) == ["a"]
    assert "offset log(n) + o" in repr(found)
    paired = blz.mode(
        table[["a", "w", "o"]], table.y - np.log(table.n), weights="w", offset="o", prior="flat"
    )
    np.testing.assert_allclose(paired.coef, found.coef)


def test_new_rows_need_the_offset(table):
    found = blz.mode("y ~ a + offset(o)", table, prior="flat")
    with pytest.raises(ValueError, match="no column 'o'"):
        found.predict(table[["a"]])
    assert list(np.isnan(found.predict({"a": [1, 1], "o": [0, np.nan]}))) == [False, True]
    by_value = blz.mode("y ~ a", table, offset=table.o, prior="flat")
    np.testing.assert_allclose(by_value.predict(), found.predict())
    with pytest.warns(blz.DataWarning, match="predicted without it"):
        np.testing.assert_allclose(by_value.predict(table), found.predict() - table.o)


def test_an_estimator_takes_sample_weight(table):
    estimator, long = ShrinkageRegressor(chains=2, draws=10, warmup=10), repeated(table)
    with pytest.warns(blz.ConvergenceWarning):
        found = estimator.fit(table[["a", "b"]], table.y, table.w).coef_
        np.testing.assert_allclose(found, estimator.fit(long[["a", "b"]], long.y).coef_, 1e-6)


def test_such_files_have_format_2(table, tmp_path):
    fit = short_fit("y ~ a + b", table, weights="w", offset="o")
    for result in (fit, blz.mode("y ~ a", table, offset="o", prior="flat")):
        result.save(path := tmp_path / "result.nc")
        again = blz.load(path)
        np.testing.assert_array_equal(again.predict(), result.predict())
        np.testing.assert_array_equal(again.predict(table), result.predict(table))
        with xarray.open_datatree(path) as file:
            assert 2 in [v for node in file.subtree for k, v in node.attrs.items() if "format" in k]
    fit.save(path)
    np.testing.assert_array_equal(blz.load(path).log_likelihood(), fit.log_likelihood())
    pd.testing.assert_series_equal(fit.score(table), fit.score(repeated(table).drop(columns="w")))


@pytest.mark.parametrize(
    ("formula", "change", "options", "message"),
    [
        ("y ~ a", {"w": -1}, {"weights": "w"}, "'w' has the negative weight -1 in row 7"),
        ("y ~ a", {"o": np.inf}, {"offset": "o"}, "'o' has an infinite value in row 7"),
        ("y ~ a", {"o": np.nan}, {"offset": "o", "missing": "raise"}, "'o' has a missing value in row 7"),
        ("y ~ a", {}, {"weights": [1, 2]}, "each of the 50 rows"),
        ("y ~ a", {}, {"weights": np.zeros(50)}, "weight of zero"),
        ("y ~ a", {}, {"weights": np.full(50, 0.02)}, "add up to 1 observations"),
        ("y ~ a + offset(o)", {}, {"offset": "o"}, "given twice"),
        ("y ~ a:offset(o)", {}, {}, "a term of its own"),
        ("y ~ a + strata(n)", {}, {}, r"takes no strata\(\)"),
        ("cbind(dead, n) ~ a", {}, {}, "use 'logit' or 'probit'"),
        ("cbind(dead, n, w) ~ a", {}, {"family": "logit"}, "successes and then the failures"),
        ("cbind(dead, n) ~ a", {"dead": 0.5}, {"family": "logit"}, "'dead' must be whole .* row 7 has 0.5"),
        ("cbind(dead, n - dead) ~ a", {"dead": 99}, {"family": "logit"}, "row 7 .* exceed the trials"),
        ("n + z ~ a", {"w": 0.5}, {"family": "cox", "weights": "w"}, "must be whole, but row 7 has 0.5"),
    ],
)
def test_refusals(table, formula, change, options, message):
    table = table.astype(float)
    for name, value in change.items():
        table.loc[7, name] = value
    with pytest.raises(ValueError, match=message):
        blz.fit(formula, table, **options)
