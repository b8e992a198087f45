"""The rank-ordered probit as a user meets it."""

import jax
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayeslasso_zoo as blz
from bayeslasso_zoo._api.catalogue import catalogue
from bayeslasso_zoo._api.options import build_problem
from bayeslasso_zoo.families import RankProbit
from bayeslasso_zoo.priors import MultipleShrinkage

from ..support import quiet_fit, short_fit

ITEMS = ["tea", "milk", "juice"]
FORMULA = "tea + milk + juice ~ age + income"
PRICES = {"price": {item: f"price_{item}" for item in ITEMS}}
NAN = np.nan


@pytest.fixture
def drinks():
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"age": rng.normal(40, 10, 200), "income": rng.normal(size=200)})
    for item, slope in zip(ITEMS, (0.1, -0.05, 0), strict=True):
        table[f"price_{item}"] = price = rng.uniform(1, 3, 200)
        table[item] = slope * (table["age"] - 40) - price + rng.normal(size=200) * 0.5**0.5
    return table


def rank_fit(data, formula=FORMULA, **family):
    return short_fit(formula, data, family=RankProbit(**family))


def coded(data, formula="a + b + c ~ 1", **family):
    return build_problem(formula, pd.DataFrame(data), family=RankProbit(**family)).rows.y


def test_japan_agrees_with_mnp(reference):
    """The figures are MNP 3.1.3's means and standard deviations from 100,000 draws."""
    fit = quiet_fit(
        "ldp + nfp + skg + jcp ~ gender + education + age", reference("japan/japan.csv"), family="rank-probit"
    )
    means = [0.787, 1.094, 0.385, -0.107, -0.219, -0.138, -0.104, -0.104, -0.003, 0.0136, 0.0071, 0.0097]
    sds = np.array([0.411, 0.457, 0.366, 0.152, 0.166, 0.135, 0.075, 0.083, 0.066, 0.0060, 0.0067, 0.0053])
    table, spread = fit.summary(["intercept", "beta"]), fit.draws("Sigma").diagonal(axis1=2, axis2=3)
    assert (abs(table["mean"] - means) < 0.2 * sds).all()
    np.testing.assert_allclose(table["sd"], sds, rtol=0.1)
    np.testing.assert_allclose(spread.sum(axis=2), 3)
    assert (abs(spread.mean(axis=(0, 1)) - [0.963, 1.366, 0.672]) < 0.4 * spread.std(axis=(0, 1))).all()


def test_each_form_of_response():
    table = {"a": [9, 1, NAN], "b": [9, 2, 5], "c": [0, 3, NAN]}
    np.testing.assert_array_equal(coded(table, unranked="below"), [[1, 1, 3], [3, 2, 1], [2, 1, 2]])
    np.testing.assert_array_equal(
        coded(table, unranked="not-offered", best="lowest"), [[2, 2, 1], [1, 2, 3], [NAN, 1, NAN]]
    )
    np.testing.assert_array_equal(coded({"pick": list("cab")}, "pick ~ 1"), [[2, 2, 1], [1, 2, 2], [2, 1, 2]])
    scale = pd.CategoricalDtype(["poor", "fair", "good"], ordered=True)
    words = pd.DataFrame({"a": ["good", "poor"], "b": ["fair", "fair"], "c": ["poor", "fair"]}).astype(scale)
    np.testing.assert_array_equal(coded(words), [[1, 2, 3], [3, 1, 1]])


@pytest.mark.parametrize(
    ("change", "family", "message"),
    [
        ({"b": [1, NAN, 2]}, {}, "item 'b' is unranked in row 1.*'below'.*'not-offered'"),
        ({"b": [1, "n/a", 2]}, {}, "column 'b' should hold numbers, but row 1"),
        ({"b": [1, 2, np.inf]}, {}, "column 'b' has an infinite value in row 2"),
        ({"b": [NAN] * 3}, {"unranked": "not-offered"}, "no judge was offered the item 'b'"),
        ({"a": [5, 6, 7], "b": [-1] * 3, "c": [0] * 3}, {}, "'a', 'b', 'c' is constant"),
        ({}, {"base": "d"}, "base must be one of 'a', 'b', 'c'"),
        ({}, {"best": "first"}, "best must be one of"),
        ({}, {"unranked": "last"}, "unranked must be one of"),
        ({}, {"covariance_df": 1}, "at least 2 for 3 items"),
        ({}, {"item_covariates": ["p"]}, "column for every item"),
        ({"p": 1}, {"item_covariates": {"p": {"a": "p", "b": "p", "d": "p"}}}, "one column for each"),
        ({"p": 1, "q": 2}, {"item_covariates": {"p": ["p", "q", "q"]}}, "cannot be told from the intercepts"),
    ],
)
def test_bad_input_is_named(change, family, message):
    with pytest.raises(ValueError, match=message):
        coded({"a": [1, 2, 3], "b": [2, 3, 1], "c": [3, 1, 2]} | change, **family)


def test_pairs_that_cannot_work_are_refused(drinks):
    with pytest.raises(ValueError, match="needs family='rank-probit', not 'gaussian'"):
        blz.fit("tea ~ age", drinks, prior="multiple-shrinkage")
    with pytest.raises(ValueError, match="'uniform-mixture' does not keep"):
        blz.fit(FORMULA, drinks, family="rank-probit", prior="lasso", sampler="uniform-mixture")
    with pytest.raises(ValueError, match="names each judge's first choice, but 'tea' has"):
        blz.fit("tea ~ age", drinks, family="rank-probit")
    with pytest.raises(ValueError, match="max_clusters"):
        MultipleShrinkage(max_clusters=0)


def test_blanks_without_a_meaning_drop_their_rows(drinks):
    drinks.loc[0, "age"] = drinks.loc[1, ITEMS] = drinks.loc[2, "price_tea"] = NAN
    drinks.loc[3, ["juice", "price_juice"]] = NAN
    family = RankProbit(unranked="not-offered", item_covariates=PRICES)
    with pytest.warns(blz.DataWarning, match="dropped 3 of 200 rows.*'price_tea', 'age'"):
        assert build_problem(FORMULA, drinks, family=family).rows.labels[0] == 3
    with pytest.warns(blz.DataWarning, match="dropped 3 of 200 rows"):
        build_problem(drinks.drop(columns=ITEMS), drinks[ITEMS], family=family)
    with pytest.raises(ValueError, match="'price_tea' has a missing value in row 2"):
        build_problem(FORMULA, drinks[2:], family=family, missing="raise")


@pytest.mark.portable
@pytest.mark.parametrize(("sampler", "length"), [("whitened", 100), ("auto", 5)])
def test_units_of_scores_and_columns_do_not_matter(drinks, sampler, length):
    """Overrelaxation lets a rounding error part two chains within tens of iterations, so it runs briefly."""
    chain = {"sampler": sampler, "draws": length, "warmup": length}
    fit = short_fit(FORMULA, drinks, family=RankProbit(), **chain)
    moved = drinks.assign(age=drinks["age"] * 1e-6, income=drinks["income"] + 1e6)
    moved[ITEMS] *= -1e6
    other = short_fit(FORMULA, moved, family=RankProbit(best="lowest"), **chain)
    np.testing.assert_allclose(other.coef.mul([1e-6, 1], axis=0), fit.coef, atol=1e-6)
    np.testing.assert_allclose(other.predict_pairwise(moved), fit.predict_pairwise(drinks), atol=1e-6)


def test_the_base_item_changes_labels_but_hardly_predictions(drinks):
    last, first = rank_fit(drinks), rank_fit(drinks, base="tea")
    assert (list(last.coef), list(first.coef), first.items) == (["tea", "milk"], ["milk", "juice"], ITEMS)
    assert "base tea" in repr(first)
    assert "Sigma[milk, juice]" in first.summary().index
    assert abs(first.predict() - last.predict()).mean() < 0.01
    assert abs(first.predict_pairwise() - last.predict_pairwise()).mean() < 0.01


def test_predictions_agree_with_exact_and_simulated_ones(drinks):
    fit, new = rank_fit(drinks), drinks[:4]
    draws, first = fit._posterior.joined(), fit.predict(new)
    means = draws["intercept"] + new[["age", "income"]].to_numpy()[0] @ draws["beta"]
    base_wins = [
        stats.multivariate_normal(*pair).cdf([0, 0]) for pair in zip(means, draws["Sigma"], strict=True)
    ]
    assert first[0, 2] == pytest.approx(np.mean(base_wins), abs=0.003)
    np.testing.assert_allclose(fit.predict_draws(new)[:, :, 0, 2].ravel(), base_wins, atol=0.025)
    np.testing.assert_allclose(first.sum(axis=1), 1)
    ranks = np.concatenate([fit.predict_draws(new, predictive=True, seed=seed) for seed in range(50)])
    np.testing.assert_allclose((ranks == 1).mean(axis=(0, 1)), first, atol=0.025)
    wins = (ranks[..., None] < ranks[..., None, :]).mean(axis=(0, 1)) + np.eye(3) / 2
    np.testing.assert_allclose(fit.predict_pairwise(new), wins, atol=0.025)
    limits = fit.predict(new, interval="credible")
    assert ((limits["lower"] < first) & (first < limits["upper"])).all(axis=None)
    assert set(np.unique(fit.predict(new, interval="predictive")["upper"])) <= {0, 1}


def test_prediction_on_awkward_rows(drinks):
    fit, new = rank_fit(drinks), drinks.iloc[:3, ::-1].assign(age=[drinks["age"][0], NAN, 90])
    for predict in (fit.predict, fit.predict_ranks, fit.predict_pairwise):
        result = np.asarray(predict(new))
        np.testing.assert_allclose(result[0], np.asarray(predict(drinks.iloc[0]))[0])
        assert np.isnan(result[1]).all()
    assert fit.predict_ranks(new).loc[2].to_dict() == {"tea": 1, "milk": 3, "juice": 2}


def test_rank_correlation_on_held_out_judges(drinks):
    fit, new = rank_fit(drinks), drinks[:30].assign(age=np.linspace(10, 70, 30))
    found, predicted = fit.rank_correlation(new), fit.predict_ranks(new)
    expected = [stats.kendalltau(-new.loc[i, ITEMS], predicted.loc[i]).statistic for i in new.index]
    np.testing.assert_allclose(found["kendall_tau"], expected)
    apart = fit.rank_correlation(new[["age", "income"]].to_numpy(), new[ITEMS].to_numpy())
    pd.testing.assert_frame_equal(apart, found)
    assert fit.rank_correlation().mean().min() > 0.3
    with pytest.raises(ValueError, match="no column 'milk'"):
        fit.rank_correlation(new.drop(columns="milk"))
    with pytest.raises(ValueError, match="need prior='multiple-shrinkage'"):
        fit.clusters()


def test_first_choices_alone_fit_a_multinomial_probit(drinks):
    picks = drinks.assign(pick=drinks[ITEMS].idxmax(axis=1))
    fit = rank_fit(picks, "pick ~ age + income")
    shares = picks["pick"].value_counts(normalize=True)[fit.items]
    np.testing.assert_allclose(fit.predict().mean(axis=0), shares, atol=0.02)
    with pytest.raises(ValueError, match="level 'gin' in row 1"):
        fit.rank_correlation(picks[:2].assign(pick=["tea", "gin"]))


def test_item_covariates_and_a_constant_column(drinks):
    drinks.loc[:20, ["juice", "price_juice"]] = NAN
    with pytest.warns(blz.DataWarning, match="constant column 'income'"):
        fit = rank_fit(
            drinks.assign(income=1), "tea + milk + juice ~ .", item_covariates=PRICES, unranked="not-offered"
        )
    assert list(fit.coef.index) == ["age", "income"]
    assert (fit.coef.loc["income"] == 0).all()
    price = fit.summary().loc["item_beta[price]"]
    assert abs(price["mean"] + 1) < 4 * price["sd"] < 0.6
    np.testing.assert_array_equal(fit.predict(), fit.predict(drinks))
    assert (fit.predict()[:21, 2] == 0).all()
    assert fit.predict_ranks()["juice"][:21].isna().all()
    assert fit.predict(drinks.assign(price_tea=9))[:, 0].max() < 0.01
    with pytest.raises(ValueError, match="no column 'price_milk'"):
        fit.predict(drinks.drop(columns="price_milk"))


@pytest.mark.exhaustive
def test_multiple_shrinkage_finds_the_clusters():
    rng = np.random.default_rng(0)
    x, group = rng.normal(size=(600, 1)), np.arange(12) % 2
    scores = np.pad(2.0 * (np.arange(12) < 6) - 1 + x * group + rng.normal(size=(600, 12)), ((0, 0), (0, 1)))
    scores[rng.random(scores.shape).argsort(axis=1) >= 6] = NAN
    fit = quiet_fit(
        x, scores, family=RankProbit(unranked="not-offered"), prior="multiple-shrinkage", chains=1
    )
    assert fit.clusters().loc["x0"].tolist() == group.tolist()
    assert fit.clusters().loc["intercept"].tolist() == [1] * 6 + [0] * 6
    np.testing.assert_array_equal(fit.co_clustering("x0") > 0.5, group[:, None] == group)
    assert fit.predict_pairwise([[0.0]])[0, 0, -1] == pytest.approx(stats.norm.cdf(1), abs=0.05)


def test_multiple_shrinkage_holds_nothing_quadratic_in_the_items():
    def held(items):
        rng = np.random.default_rng(0)
        scores = np.where(rng.random((400, items)).argsort(axis=1) < 10, rng.random((400, items)), NAN)
        options = {"family": RankProbit(unranked="not-offered"), "prior": "multiple-shrinkage"}
        kernel = build_problem(rng.random(400), scores, **options).kernel("auto")
        return sum(map(np.size, jax.tree.leaves(kernel))) + kernel.prior.size * kernel.prior.max_clusters

    assert held(200) - held(100) <= 2 * (held(100) - held(50))


@pytest.mark.exhaustive
@pytest.mark.parametrize("prior", catalogue(blz.priors))
def test_every_prior_finds_a_strong_effect_or_gives_its_reason(drinks, prior):
    try:
        fit = short_fit(FORMULA, drinks, family="rank-probit", prior=prior)
    except ValueError as refusal:
        assert prior.startswith(("beers", "spike-and-slab")), refusal
    else:
        assert fit.coef.loc["age", "tea"] > 0.04 > -0.01 > fit.coef.loc["age", "milk"]
