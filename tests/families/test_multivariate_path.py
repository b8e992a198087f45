"""`path` for correlated binary outcomes."""

from dataclasses import replace

import numpy as np
import pytest
from sklearn.linear_model import LogisticRegression

import bayeslasso_zoo as blz
from bayeslasso_zoo.families import MultivariateBernoulli
from bayeslasso_zoo.families._multivariate.estimates.criteria import CRITERIA

from ..multivariate import PAIR, TRIPLE, scores, simulate
from ..support import quiet_fit

COUNTY = ["poverty", "unemployment", "pop_change"]
EMOTIONS = "amazed + happy + relaxing + quiet + sad + angry ~ ."


def path(formula, data, order=2, **options):
    return blz.path(formula, data, family=MultivariateBernoulli(order), **options)


def assert_optimal(result, data, standardize=True, free=()):
    score, beta = scores(result, data), result.coef.to_numpy()
    spread = result._rows.X.std(axis=0, ddof=1)[:, None]
    weights = ~result.coef.index.isin(free)[:, None] * (spread if standardize else 1)
    bound, slopes = (
        np.asarray(result.lam) * weights + 0 * beta,
        score[1:] - np.outer(result._rows.X.mean(0), score[0]),
    )
    np.testing.assert_allclose(score[0], 0, atol=1e-8)
    excess = np.where(beta == 0, np.abs(slopes) - bound, np.abs(slopes - bound * np.sign(beta)))
    assert (excess <= 1e-8 * spread).all()


@pytest.fixture(scope="module")
def data():
    return simulate(rows=600)


@pytest.mark.parametrize(("standardize", "free"), [(True, []), (False, ["x3"])])
def test_every_solution_is_optimal(data, standardize, free):
    result = path(TRIPLE, data, order=3, count=12, standardize=standardize, unpenalized=free)
    assert list(result.summary().nonzero[:2] > 7 * len(free)) == [False, True]
    for position in range(12):
        assert_optimal(replace(result, best=position), data, standardize, free)


def test_one_outcome_matches_scikit_learn(data):
    X = data[["x1", "x2", "x3"]]
    for lam in 0.05, 0.003:
        ours = path("a ~ x1 + x2 + x3", data, lambdas=[lam], standardize=False)
        options = {"C": 1 / (600 * lam), "l1_ratio": 1, "solver": "saga", "tol": 1e-12, "max_iter": 10_000}
        theirs = LogisticRegression(**options, random_state=0).fit(X, data.a)
        np.testing.assert_allclose(ours.coef.a, theirs.coef_[0], atol=1e-5)
        np.testing.assert_allclose(ours.intercept, theirs.intercept_, atol=1e-5)


@pytest.mark.parametrize("criterion", [*CRITERIA, "cv", "cv-1se"])
def test_each_criterion_finds_the_graph(data, criterion):
    result = path(TRIPLE, data, criterion=criterion, count=15)
    found = set(result.graph().set_index(["clique", "term"]).index)
    assert {("a", "x1"), ("b", "x2"), ("a:b", "x3")} <= found
    assert 0 < result.best < 14


def test_cross_validation_is_the_held_out_loss(data):
    few = data[:40]
    result = path(PAIR, few, lambdas=[0.05], criterion="cv", folds=40, standardize=False)
    losses = [
        -np.log(
            path(PAIR, few.drop(index=i), lambdas=[0.05], standardize=False).predict_joint(few[i : i + 1])
        ).loc[i, (few.a[i], few.b[i])]
        for i in range(40)
    ]
    assert result.scores[0] == pytest.approx(np.mean(losses))


def test_a_penalty_per_clique(data):
    result = path(PAIR, data, per_clique=True, criterion="bgacv")
    assert result.score < result.scores.min()
    assert list(result.lam.index) == ["a", "b", "a:b"] and result.lam.nunique() == 3
    assert_optimal(result, data)
    np.testing.assert_allclose(result.predict()[:, 0], result.predict_joint(outcomes="a").iloc[:, 1])
    assert "a penalty per clique" in repr(result)


def test_twins_constants_separation_and_more_terms_than_rows():
    data = simulate(rows=30).drop(columns=["site", "c"])
    noise = {f"z{j}": column for j, column in enumerate(np.random.default_rng(0).normal(size=(40, 30)))}
    data = data.assign(a=(data.x1 > 0) * 1, twin=data.x1, flat=1.0, once=(data.index == 0) * 1.0, **noise)
    with pytest.warns(blz.DataWarning, match="constant column 'flat'|'once' is constant within") as caught:
        names = ("approximate-loo", "gacv", "cv")
        results = [path("a + b ~ .", data, criterion=name, count=10, folds=3) for name in names]
    assert len(caught) == 4
    for result in results:
        assert np.isfinite(result.scores).all() and (result.coefs["flat"] == 0).all(axis=None)
        assert_optimal(replace(result, best=9), data)
        np.testing.assert_allclose(result.coefs["x1"], result.coefs["twin"], atol=1e-3)


def test_nothing_to_penalise(data):
    result = path(PAIR, data, unpenalized=["x1", "x2", "x3"], per_clique=True)
    np.testing.assert_allclose(
        result.coef, blz.mode(PAIR, data, family=result.family, prior="flat").coef, atol=1e-6
    )


def test_refusals(data):
    with pytest.raises(ValueError, match="lasso"):
        path(PAIR, data, penalty="scad")
    with pytest.raises(ValueError, match="criterion"):
        path(PAIR, data, criterion="gcv2")
    with pytest.raises(ValueError, match="no random effects"):
        blz.path(PAIR, data, family=MultivariateBernoulli(group="site"))


@pytest.fixture
def county(reference):
    table = reference("county/county.csv").dropna().drop(columns=["fips", "name"])
    return table.assign(**{name: (table[name] > table[name].median()) * 1 for name in COUNTY})


def test_county(county):
    formula = " + ".join(COUNTY) + " ~ ."
    lasso = path(formula + " - state", county, order=3, criterion="bgacv")
    assert_optimal(lasso, county)
    assert lasso.coef.poverty.median_income < 0 and lasso.coef.unemployment.bachelors < 0
    mixed = blz.mode(formula, county, family=MultivariateBernoulli(group="state"))
    assert mixed.group_test().p_value < 1e-10 and mixed.group_sd.idxmax() == "unemployment"


def test_emotions(reference):
    table = reference("emotions/emotions.csv")
    train, test = table[:400], table[400:]
    with pytest.warns(blz.DataWarning, match="no row has 'amazed' = 1 with 'quiet' = 1"):
        ising = path(EMOTIONS, train, criterion="gacv")
    assert_optimal(ising, train)
    assert ((ising.predict(test) > 0.5) == test.iloc[:, -6:]).mean(axis=None) > 0.77


@pytest.mark.exhaustive
def test_county_and_emotions_under_priors(county, reference):
    formula, family = " + ".join(COUNTY) + " ~ .", MultivariateBernoulli(group="state")
    sampled = quiet_fit(formula, county, family=family, chains=2, draws=400, warmup=200)
    limits = sampled.summary("group_sd")[:3]
    assert (
        blz.mode(formula, county, family=family)
        .group_sd[:3]
        .between(*limits[["lower", "upper"]].T.values)
        .all()
    )
    table = reference("emotions/emotions.csv")
    train, test = table[:400], table[400:]
    fit = quiet_fit(
        EMOTIONS, train, family="multivariate-bernoulli", prior="horseshoe", chains=2, draws=300, warmup=200
    )
    assert ((fit.predict(test) > 0.5) == test.iloc[:, -6:]).mean(axis=None) > 0.77
