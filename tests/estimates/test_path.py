import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import bayeslasso_zoo as blz

linear_model = pytest.importorskip("sklearn.linear_model")

PENALTIES = ["lasso", "elastic-net", "scad", "mcp", "garrote", "oscar"]
FAMILIES = ["gaussian", "logit", "probit"]
ends_early = pytest.mark.filterwarnings("ignore::bayeslasso_zoo.ConvergenceWarning")


def simulate(n, p, family="gaussian", seed=0):
    """Correlated columns with unit sample deviation, so that standardising changes nothing."""
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((n, p)) + 0.7 * rng.standard_normal((n, 1))
    X = 1 + X / X.std(axis=0, ddof=1)
    y = (X[:, :4] - 1) @ [1, -0.8, 0.5, 0.5] + 0.3 + rng.standard_normal(n)
    return X, y / y.std(ddof=1) if family == "gaussian" else (y > 0).astype(float)


def residuals(family, y, predictor):
    """The log likelihood's derivative in the linear predictor."""
    if family == "probit":
        sign = 2 * y - 1
        return sign * np.exp(stats.norm.logpdf(predictor) - stats.norm.logcdf(sign * predictor))
    return y - (special.expit(predictor) if family == "logit" else predictor)


def slope(penalty, lam, size):
    return {
        "lasso": lam + 0 * size,
        "elastic-net": lam * (1 + size) / 2,
        "scad": np.clip((3.7 * lam - size) / 2.7, 0, lam),
        "mcp": np.maximum(lam - size / 3, 0),
    }[penalty]


def violation(penalty, lam, beta, score, initial):
    if penalty == "oscar":
        # The score lies in the dual norm's ball, and is aligned with beta.
        weights = lam * np.linspace(2, 1, len(beta))
        outside = np.cumsum(np.sort(np.abs(score))[::-1] - weights).max()
        return max(outside, abs(score @ beta - np.sort(np.abs(beta))[::-1] @ weights))
    if penalty == "garrote":
        assert (beta * initial >= 0).all()
        excess = score * initial - lam
        return np.where(beta == 0, excess, np.abs(excess)).max()
    slopes = slope(penalty, lam, np.abs(beta))
    return np.where(beta == 0, np.abs(score) - slopes, np.abs(score - np.sign(beta) * slopes)).max()


@ends_early
@pytest.mark.parametrize("shape", [(200, 12), (40, 150)])
@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("penalty", PENALTIES)
def test_every_path_meets_its_optimality_conditions(penalty, family, shape):
    X, y = simulate(*shape, family)
    options = {"family": family, "criterion": "bic", "unpenalized": [5]}
    if penalty == "garrote" and family != "gaussian" and shape[1] > shape[0]:
        with pytest.raises(ValueError, match=r"garrote.*separate"):
            blz.path(X, y, penalty=penalty, **options)
        return
    path = blz.path(X, y, penalty=penalty, count=30, **options)
    penalized = np.arange(shape[1]) != 5
    initial = blz.path(X, y, lambdas=0, **options).betas[0, penalized] if penalty == "garrote" else None
    assert not path.betas[0, penalized].any()
    assert path.betas[1, penalized].any()
    for lam, intercept, beta in zip(path.lambdas, path.intercepts, path.betas, strict=True):
        residual = residuals(family, y, intercept + X @ beta)
        score = residual @ X / len(y)
        assert max(abs(residual.mean()), abs(score[5])) < 1e-8
        assert violation(penalty, lam, beta[penalized], score[penalized], initial) < 1e-8


@pytest.mark.parametrize("shape", [(200, 12), (30, 100)])
@pytest.mark.parametrize("l1_ratio", [1.0, 0.5, 0.02])
def test_gaussian_paths_match_scikit_learn(shape, l1_ratio):
    X, y = simulate(*shape)
    X *= np.linspace(0.5, 2, shape[1])
    options = {"penalty": "elastic-net", "l1_ratio": l1_ratio} if l1_ratio < 1 else {}
    path = blz.path(X, y, count=15, standardize=False, **options)
    _, expected, _ = linear_model.enet_path(
        X - X.mean(axis=0), y - y.mean(), l1_ratio=l1_ratio, alphas=path.lambdas, tol=1e-14, max_iter=10**6
    )
    np.testing.assert_allclose(path.coefs, expected.T, atol=1e-7)


@pytest.mark.parametrize("shape", [(200, 12), (30, 100)])
def test_ridge_path_and_its_degrees_of_freedom_match_the_closed_form(shape):
    X, y = simulate(*shape)
    path = blz.path(X, y, penalty="elastic-net", l1_ratio=0, lambdas=[2, 0.01])
    centred = X - X.mean(axis=0)
    for lam, beta, df in zip(path.lambdas, path.betas, path.df, strict=True):
        operator = np.linalg.solve(centred.T @ centred + len(y) * lam * np.eye(shape[1]), centred.T)
        np.testing.assert_allclose(beta, operator @ y, atol=1e-8)
        assert df == pytest.approx(1 + np.trace(centred @ operator))


@pytest.mark.filterwarnings("ignore::FutureWarning", "ignore::DeprecationWarning")
@pytest.mark.parametrize("l1_ratio", [1.0, 0.5])
def test_logit_paths_match_scikit_learn(l1_ratio):
    X, y = simulate(200, 12, "logit")
    path = blz.path(X, y, family="logit", penalty="elastic-net", l1_ratio=l1_ratio, lambdas=[0.05, 0.005])
    for lam, beta in zip(path.lambdas, path.betas, strict=True):
        peer = linear_model.LogisticRegression(
            penalty="elasticnet",
            l1_ratio=l1_ratio,
            C=1 / (200 * lam),
            solver="saga",
            tol=1e-11,
            max_iter=10**5,
        ).fit(X - 1, y)
        np.testing.assert_allclose(beta, peer.coef_[0], atol=1e-6)
        np.testing.assert_allclose(path.predict(X, lam=lam), peer.predict_proba(X - 1)[:, 1], atol=1e-6)


def test_garrote_matches_a_non_negative_lasso_in_scikit_learn():
    X, y = simulate(200, 12)
    path = blz.path(X, y, penalty="garrote", count=10)
    initial = linear_model.LinearRegression().fit(X, y).coef_
    for lam, beta in zip(path.lambdas, path.betas, strict=True):
        peer = linear_model.Lasso(lam, positive=True, tol=1e-14, max_iter=10**6).fit(X * initial, y)
        np.testing.assert_allclose(beta, peer.coef_ * initial, atol=1e-7)


def test_oscar_ties_coefficients_exactly_and_counts_each_cluster_once():
    X, y = simulate(200, 12)
    path = blz.path(X, y, penalty="oscar", c=1, count=20)
    distinct = np.array([len(set(np.abs(beta).round(12)) - {0}) for beta in path.betas])
    assert (distinct < np.count_nonzero(path.betas, axis=1)).any()
    np.testing.assert_array_equal(path.df, distinct + 1)


def aliased(n, extra):
    """The design of Dai's section 4.3, with `extra` further columns."""
    rng = np.random.default_rng(1)
    base = rng.standard_normal((n, 2))
    X = np.column_stack([base, -base, rng.standard_normal((n, extra))])
    return X, X[:, 2] + 2 * X[:, 3]


@pytest.mark.parametrize("extra", [0, 120])
@pytest.mark.parametrize("penalty", PENALTIES)
def test_aliased_columns_get_equal_and_opposite_paths(penalty, extra):
    path = blz.path(*aliased(50, extra), penalty=penalty, count=25, criterion="ebic")
    np.testing.assert_allclose(path.betas[:, :2], -path.betas[:, 2:4], atol=1e-12)
    np.testing.assert_allclose(path.betas[-1, :4], [-0.5, -1, 0.5, 1], atol=0.1)


@pytest.mark.parametrize("penalty", ["lasso", "mcp"])
def test_aliased_paths_are_those_of_plain_oem(penalty):
    X, y = aliased(50, 1)
    X, y = (X - X.mean(axis=0)) / X.std(axis=0, ddof=1), y - y.mean()
    path = blz.path(X, y, penalty=penalty, count=20)
    gram, moment, beta = X.T @ X / 50, X.T @ y / 50, np.zeros(5)
    d = np.linalg.eigvalsh(gram)[-1]
    for lam, found in zip(path.lambdas, path.betas, strict=True):
        for _ in range(500):
            u = moment + d * beta - gram @ beta
            soft = np.sign(u) * np.maximum(np.abs(u) - lam, 0)
            beta = (
                soft / d
                if penalty == "lasso"
                else np.where(np.abs(u) > 3 * lam * d, u / d, soft / (d - 1 / 3))
            )
            beta[2:4] = -beta[:2]  # as it is in exact arithmetic
        np.testing.assert_allclose(found, beta, atol=1e-8)


@pytest.mark.parametrize("shape", [(60, 6), (20, 30), (20, 200)])
def test_lambda_zero_is_minimum_norm_least_squares(shape):
    X, y = simulate(*shape)
    X = np.column_stack([X, X.mean(axis=1)]) * np.geomspace(0.1, 10, shape[1] + 1)
    path = blz.path(X, y, lambdas=[0], standardize=False)
    np.testing.assert_allclose(path.coef, np.linalg.pinv(X - X.mean(axis=0), 1e-10) @ y, atol=1e-9)
    assert path.df[0] == min(shape[0], shape[1] + 1)


def test_cross_validation_matches_scikit_learn():
    X, y = simulate(90, 12)
    folds = np.arange(90) % 3
    path = blz.path(X, y, folds=folds, count=30, standardize=False)
    splits = [(np.flatnonzero(folds != k), np.flatnonzero(folds == k)) for k in range(3)]
    peer = linear_model.LassoCV(alphas=path.lambdas, cv=splits, tol=1e-13, max_iter=10**5).fit(X, y)
    np.testing.assert_allclose(path.scores, peer.mse_path_.mean(axis=1), rtol=1e-7)
    np.testing.assert_allclose(path.score_errors, stats.sem(peer.mse_path_, axis=1), rtol=1e-5)
    assert path.lam == peer.alpha_
    np.testing.assert_allclose(path.predict(X), peer.predict(X), atol=1e-6)
    cautious = blz.path(X, y, folds=folds, count=30, standardize=False, criterion="cv-1se")
    assert cautious.lam == path.lambdas[path.scores <= path.scores.min() + path.score_errors[path.best]].max()


@pytest.mark.parametrize("family", ["gaussian", "probit"])
def test_each_fold_is_a_path_of_its_own(family):
    X, y = simulate(80, 6, family)
    folds, lambdas, losses = np.arange(80) % 2, [0.1, 0.01], np.zeros((2, 80))
    for held in (folds == 0, folds == 1):
        rest = blz.path(X[~held], y[~held], family=family, lambdas=lambdas, criterion="aic")
        miss = np.abs(y[held] - [rest.predict(X[held], lam=lam) for lam in lambdas])
        losses[:, held] = miss**2 if family == "gaussian" else -2 * np.log1p(-miss)
    path = blz.path(X, y, family=family, lambdas=lambdas, folds=folds)
    np.testing.assert_allclose(path.scores, losses.mean(axis=1), rtol=1e-7)


@pytest.mark.parametrize("family", FAMILIES)
def test_information_criteria_match_statsmodels(family):
    api = pytest.importorskip("statsmodels.api")
    X, y = simulate(200, 6, family)
    peer = {"gaussian": api.OLS, "logit": api.Logit, "probit": api.Probit}[family](
        y, api.add_constant(X)
    ).fit()
    aic, bic, ebic = (
        blz.path(X, y, family=family, lambdas=[0.05, 0], criterion=name) for name in ("aic", "bic", "ebic")
    )
    np.testing.assert_allclose([aic.scores[1], bic.scores[1]], [peer.aic, peer.bic])
    np.testing.assert_allclose(ebic.scores - bic.scores, 2 * np.log(special.comb(6, bic.df - 1)), atol=1e-9)


def test_information_criteria_warn_when_they_choose_a_saturated_model():
    with pytest.warns(blz.ConvergenceWarning, match="criterion='cv'"):
        blz.path(*simulate(30, 200), criterion="aic")


def test_the_grid_keeps_its_order_and_the_seed_sets_the_folds(diabetes):
    mixed, ordered = (blz.path("y ~ .", diabetes, lambdas=grid) for grid in ([1, 20, 0, 5], [20, 5, 1, 0]))
    assert list(mixed.lambdas) == [1, 20, 0, 5]
    pd.testing.assert_frame_equal(mixed.coefs.loc[ordered.lambdas], ordered.coefs)
    pd.testing.assert_frame_equal(mixed.summary().loc[ordered.lambdas], ordered.summary())
    assert mixed.lam == ordered.lam
    assert (blz.path("y ~ .", diabetes, lambdas=[20, 5, 1, 0], seed=1).scores != ordered.scores).all()
    assert "lasso path" in repr(mixed)
    assert "beta[bmi]" in repr(mixed)
    assert "end of the grid" not in repr(mixed)
    assert "end of the grid" in repr(blz.path("y ~ .", diabetes, lambdas=[30, 20]))


@pytest.mark.parametrize("penalty", PENALTIES)
def test_raw_columns_on_very_different_scales_converge(diabetes, penalty):
    table = diabetes.assign(tc=diabetes.tc * 1e4, ltg=diabetes.ltg / 1e2)
    path = blz.path("y ~ .", table, penalty=penalty, standardize=False, lambdas=[10, 0.1, 1e-13])
    np.testing.assert_allclose(path.betas[-1], blz.mode("y ~ .", table, prior="flat").coef, rtol=1e-5)


@pytest.mark.parametrize("family", ["gaussian", "logit"])
@pytest.mark.parametrize("penalty", PENALTIES)
def test_smallest_problems_keep_their_dimensions(penalty, family):
    X, y = simulate(60, 4, family)
    options = {"penalty": penalty, "family": family}
    assert blz.path(X[:, :1], y, lambdas=0.01, **options).coefs.shape == (1, 1)
    assert blz.path(X[:, :1], y, count=1, intercept=False, **options).intercept is None
    free = blz.path(X[:, :2], y, count=2, unpenalized=[0, 1], **options)
    np.testing.assert_allclose(free.coef, blz.path(X[:, :2], y, lambdas=0, family=family).coef, atol=1e-8)
    with pytest.warns(blz.DataWarning, match="constant"):
        np.testing.assert_allclose(blz.path(np.ones(60), y, count=2, **options).predict([1.0]), y.mean())


@pytest.mark.parametrize("family", ["logit", "probit"])
def test_separation_ends_only_the_paths_that_it_makes_infinite(family):
    X, _ = simulate(80, 5)
    y = X[:, 0] > 1
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert np.isfinite(blz.path(X, y, family=family, count=20).scores).all()
    with pytest.warns(blz.ConvergenceWarning, match="separate"):
        assert len(blz.path(X, y, family=family, penalty="scad", criterion="bic").lambdas) < 100
    for options in ({"lambdas": 0}, {"unpenalized": [0]}):
        with pytest.raises(ValueError, match="separation"):
            blz.path(X, y, family=family, **options)
    partly = np.column_stack([X[:, 1:], y & (X[:, 1] > 1.5)])
    with pytest.raises(ValueError, match="separation"):
        blz.path(partly, y, family=family, lambdas=0, criterion="aic")


def test_tables_with_words_gaps_and_odd_names(diabetes):
    table = pd.DataFrame(
        {"mg/dl": diabetes.glu, "<b>": diabetes.sex.map({1: "f", 2: "m"}), "größe": diabetes.bmi}
    )
    table["ill"] = np.where(diabetes.y > 150, "yes", "no")
    table.loc[3, "größe"] = np.nan
    with pytest.warns(blz.DataWarning, match="dropped 1"):
        path = blz.path("ill ~ .", table, family="logit", count=10, folds=diabetes.age // 20)
    assert list(path.coefs) == ["mg/dl", "<b>[T.m]", "größe"]
    assert "event: yes" in repr(path)
    predicted = path.predict(table.iloc[:5, ::-1])
    assert np.isnan(predicted).tolist() == [False, False, False, True, False]
    assert path.predict(table.iloc[[4]]) == pytest.approx(predicted[4])
    with pytest.raises(ValueError, match="'x'"):
        path.predict(table.head(1).assign(**{"<b>": "x"}))
    with pytest.raises(ValueError, match="within the path's lambdas"):
        path.predict(lam=123.0)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"penalty": "laso"}, "did you mean 'lasso'"),
        ({"gamma": 3}, "gamma has no meaning"),
        ({"penalty": "scad", "gamma": 2}, "above 2"),
        ({"penalty": "elastic-net", "l1_ratio": 2}, "l1_ratio"),
        ({"penalty": "oscar", "c": -1}, "c must be"),
        ({"lambdas": [1, -1]}, "lambdas"),
        ({"lambdas": [np.nan]}, "lambdas"),
        ({"lambdas": []}, "lambdas"),
        ({"count": 0}, "count"),
        ({"count": 10**12}, "fewer lambdas"),
        ({"criterion": "gacv"}, "criterion"),
        ({"folds": 1}, "folds"),
        ({"folds": 1000}, "more than the 442 rows"),
        ({"folds": [0, 1]}, "each of the 442"),
        ({"folds": np.zeros(442)}, "two different labels"),
        ({"per_clique": True}, "per_clique"),
        ({"family": blz.families.Gaussian(sigma2_prior=(1, 1))}, "sigma2_prior"),
    ],
)
def test_bad_options_are_refused(diabetes, options, message):
    with pytest.raises(ValueError, match=message):
        blz.path("y ~ .", diabetes, **options)


def test_unusable_responses_are_refused(diabetes):
    with pytest.raises(ValueError, match="class of the response 'y'"):
        blz.path("y ~ .", diabetes.assign(y=np.arange(442) == 0), family="logit")
