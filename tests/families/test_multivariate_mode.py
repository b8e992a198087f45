"""`mode` for correlated binary outcomes."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

import bayeslasso_zoo as blz
from bayeslasso_zoo.families import MultivariateBernoulli
from bayeslasso_zoo.families._multivariate.cliques import Cliques
from bayeslasso_zoo.priors import Lasso, Ridge

from ..multivariate import PAIR, TRIPLE, scores, simulate

TERMS = ["x1", "x2", "x3"]


def mode(formula, data, order=2, group=None, **options):
    return blz.mode(
        formula, data, family=MultivariateBernoulli(order, group=group), **{"prior": "flat"} | options
    )


@pytest.fixture(scope="module")
def data():
    return simulate(rows=800)


def test_full_order_is_a_multinomial_logit(data):
    ours = mode(TRIPLE, data, order=None)
    theirs = sm.MNLogit(4 * data.a + 2 * data.b + data.c, sm.add_constant(data[TERMS])).fit(disp=0, tol=1e-12)
    to_patterns = Cliques(3, 3).statistics(np.arange(1, 8))
    np.testing.assert_allclose(np.vstack([ours.intercept, ours.coef]) @ to_patterns, theirs.params, atol=1e-7)
    np.testing.assert_allclose(ours.predict_joint(), theirs.predict(), atol=1e-8)
    assert ours.log_likelihood == pytest.approx(theirs.llf)
    change = np.kron(np.eye(4), to_patterns)
    errors = np.sqrt(np.diag(change.T @ ours.covariance @ change)).reshape(4, 7)
    np.testing.assert_allclose(errors, theirs.bse, rtol=1e-6)


@pytest.mark.parametrize("intercept", [True, False])
def test_one_outcome_is_logistic_regression(data, intercept):
    ours = mode("a ~ x1 + x2 + x3", data, intercept=intercept, unpenalized=["x3"]).summary()
    theirs = sm.Logit(data.a, sm.add_constant(data[TERMS]) if intercept else data[TERMS]).fit(disp=0)
    np.testing.assert_allclose(ours[["estimate", "se"]], np.c_[theirs.params, theirs.bse], rtol=1e-6)


def test_order_one_is_separate_regressions(data):
    separate = [sm.Logit(data[name], sm.add_constant(data[TERMS])).fit(disp=0).predict() for name in "abc"]
    np.testing.assert_allclose(mode(TRIPLE, data, order=1).predict(data).T, separate, atol=1e-8)


def test_without_predictors_the_edge_is_the_log_odds_ratio(data):
    counts = pd.crosstab(data.b, data.c).to_numpy()
    edge = mode("b + c ~ 1", data).graph().set_index("clique").loc["b:c"]
    assert edge.estimate == pytest.approx(np.log(counts[0, 0] * counts[1, 1] / counts[0, 1] / counts[1, 0]))
    assert edge.se == pytest.approx(np.sqrt((1 / counts).sum()))


def test_units_constants_and_missing_values(data):
    clean = mode(PAIR, data.drop(index=3))
    awkward = data.assign(x1=data.x1 * 1e-6, x2=data.x2 + 1e6, flat=7.0, a=data.a.where(data.index != 3))
    with pytest.warns(blz.DataWarning) as caught:
        moved = mode("a + b ~ x1 + flat + x2 + x3", awkward, standardize=False)
    assert len(caught) == 2
    np.testing.assert_allclose(moved.predict(), clean.predict(), atol=1e-7)
    np.testing.assert_allclose(moved.se.loc["x1"] * 1e-6, clean.se.loc["x1"], rtol=1e-6)
    assert (moved.coef.loc["flat"] == 0).all()
    pd.testing.assert_frame_equal(
        moved.predict_conditional(given={"b": data.b}), clean.predict_conditional(given={"b": data.b})
    )


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        ({"a": lambda data: data.x1 > 0}, {}, "separation: the predictors"),
        ({"x3": lambda data: data.a * (data.index < 30)}, {}, "separation: the predictors"),
        ({"a": lambda data: data.a * (1 - data.b)}, {}, "separation: no row has 'a' = 1 with 'b' = 1"),
        ({"x3": lambda data: 2 * data.x1}, {}, "'x1', 'x3' are collinear"),
        ({}, {"prior": "horseshoe"}, "not 'horseshoe'"),
        ({}, {"prior": "lasso", "search": "forward"}, "cannot combine a prior with a stepwise search"),
        ({}, {"group": "site", "search": "forward"}, "cannot combine a stepwise search with random effects"),
        ({}, {"search": "sideways"}, "search must be one of"),
    ],
)
def test_refusals(data, change, options, message):
    with pytest.raises(ValueError, match=message):
        mode(PAIR, data.assign(**change), **options)


def test_modes_under_priors_are_stationary(data):
    centre, spread = data[TERMS].mean().to_numpy(), data[TERMS].std().to_numpy()[:, None]

    def at_mode(prior):
        found = mode(PAIR, data, prior=prior)
        score, level = len(data) * scores(found, data), found.intercept + centre @ found.beta
        np.testing.assert_allclose(score[0], [*(2 * level / (100 + level**2))[:2], level[2] / 25], atol=1e-5)
        return found.beta * spread, (score[1:] - np.outer(centre, score[0])) / spread

    beta, score = at_mode(Ridge(tau=0.3))
    np.testing.assert_allclose(score, beta / 0.09, atol=1e-5)
    beta, score = at_mode(Lasso(lam=20))
    np.testing.assert_allclose(score[beta != 0], 20 * np.sign(beta[beta != 0]), atol=1e-5)
    assert np.abs(score[beta == 0]).max() < 20


@pytest.mark.exhaustive
def test_an_unset_penalty_is_the_posterior_median(data):
    found, fit = (run(PAIR, data, family="multivariate-bernoulli") for run in (blz.mode, blz.fit))
    assert found.hyperparameters == {"lam": np.median(fit.draws("lam"))}


@pytest.mark.parametrize("search", ["forward", "backward"])
def test_stepwise_search(data, search):
    found = mode(TRIPLE, data, search=search, unpenalized=["x2"])
    steps, chosen = found.steps, found.beta != 0
    assert chosen[0, 0] and chosen[2, 3] and chosen[1].all() and not chosen.all()
    assert (np.diff(steps.aic) < 0).all()
    assert steps.aic.iloc[-1] == pytest.approx(2 * (chosen.sum() + 6 - found.log_likelihood))
    np.testing.assert_allclose(scores(found, data)[1:][chosen], 0, atol=1e-9)


def test_forward_search_of_one_outcome_matches_an_exhaustive_one():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(300, 8)) + rng.normal(size=(300, 1))
    y = (X[:, :3] @ [1, -0.7, 0.4] + rng.logistic(size=300) > 0).astype(int)
    steps = blz.mode(X, y, family="multivariate-bernoulli", search="forward").steps

    def aic(columns):
        return sm.Logit(y, np.c_[np.ones(300), X[:, columns]]).fit(disp=0).aic

    chosen = []
    while aic([*chosen, best := min({*range(8)} - {*chosen}, key=lambda j: aic([*chosen, j]))]) < aic(chosen):
        chosen.append(best)
    assert list(steps.term[1:]) == [f"x{j}" for j in chosen]


def test_forward_search_survives_an_empty_cell_and_a_twin(data):
    with pytest.warns(blz.DataWarning, match="no row has 'a' = 1 with 'b' = 1"):
        found = mode(PAIR + " + I(x1)", data.assign(a=data.a * (1 - data.b)), search="forward")
    assert found.predict_joint()[1, 1].max() < 1e-8
    assert found.summary().se["intercept[a:b]"] > 1e5
    assert (found.coef.a[["x1", "I(x1)"]] != 0).sum() == 1


def test_smoothing_finds_the_curve_and_leaves_lines_straight():
    train, test = simulate(rows=1500, curve=1.2), simulate(rows=4000, curve=1.2, seed=1)
    formula = "a + b ~ s(x1) + s(x2) + x3"
    smooth = mode(formula, train, prior=None)
    freedom = smooth.smoothing.set_index(["clique", "component"]).df
    assert freedom["a", "s(x2)"] > 3
    assert freedom.drop(("a", "s(x2)")).mean() < 1.5

    def loss(fit):
        return -np.log(fit.predict_joint(test).to_numpy()[np.arange(len(test)), 2 * test.a + test.b]).mean()

    assert loss(smooth) < min(loss(mode(PAIR, train)), loss(mode(formula, train, prior=Ridge(tau=3))))
    # The reported parameters are those of loss + lam / 2 * the integral of f''^2.
    lam = smooth.smoothing.set_index(["clique", "component"]).lam["a", "s(x2)"]
    curved = [smooth._encoder.names.index(f"s(x2)[{j}]") for j in range(1, 10)]
    np.testing.assert_allclose(scores(smooth, train)[1:][curved, 0], lam * smooth.beta[curved, 0], atol=1e-9)


def test_leave_one_out_smooths_less_than_gacv(tmp_path):
    train, formula = simulate(rows=600, curve=1.2), "a + b ~ s(x1, df=5) + s(x2, df=5) + x3"
    family = MultivariateBernoulli(smoothing="approximate-loo")
    ours, usual = blz.mode(formula, train, family=family), mode(formula, train)
    assert ours.smoothing.df.sum() > usual.smoothing.df.sum() and ours.gacv > usual.gacv
    ours.save(tmp_path / "smooth.nc")
    assert "chosen by approximate-loo" in repr(blz.load(tmp_path / "smooth.nc"))


def test_smoothing_is_refused_where_nothing_is_smoothed(data):
    for call in (blz.mode, blz.path, blz.fit):
        with pytest.raises(ValueError, match=r"serves only mode\(\) with s\(\) terms"):
            call(PAIR, data, family=MultivariateBernoulli(smoothing="approximate-loo"))
    with pytest.raises(ValueError, match="smoothing must be one of"):
        MultivariateBernoulli(smoothing="bic")


def test_a_smooth_interaction(data):
    smooth = mode("a + b ~ s(x1, df=3) * s(x3, df=3)", data)
    assert len(smooth.smoothing) == 3 * 5
    assert smooth.smoothing.df.between(0, 4).all()


def test_random_effects():
    data = simulate(rows=2400, groups=60, group_sd=1.0)
    mixed, fixed = mode(PAIR, data, group="site"), mode(PAIR, data)
    # Even if the 60 effects were seen, their deviation would have this standard error.
    np.testing.assert_allclose(mixed.group_sd[:2], 1, atol=3 / np.sqrt(120))
    assert mixed.group_sd.idxmin() == "a:b"
    test = mixed.group_test()
    assert test.statistic == pytest.approx(2 * (mixed.log_likelihood - fixed.log_likelihood))
    assert test.df == 3 and test.p_value < 1e-10
    # An intercept is known no better than the mean of 60 effects.
    assert mixed.graph().se[0] > mixed.group_sd.a / np.sqrt(60) > fixed.graph().se[0]
    row = data[:1]
    natural = mixed.intercept + row[TERMS].to_numpy()[0] @ mixed.coef + mixed.group_effects.loc["s0"]
    assert mixed.predict_conditional(row, given={"b": 0}).a[0] == pytest.approx(1 / (1 + np.exp(-natural.a)))
    np.testing.assert_allclose(mixed.predict(data[:5]), mixed.predict()[:5])


def test_groups_that_mean_nothing(data):
    mixed = mode(PAIR, data, group="site", prior=None)
    assert mixed.group_test().p_value > 0.05
    assert mixed.group_sd.max() < 0.4


def test_groups_that_determine_an_outcome_are_reported(data):
    with pytest.warns(blz.ConvergenceWarning, match="groups may almost determine"):
        mode("a ~ x1", data.assign(a=data.index % 2), group="site")
