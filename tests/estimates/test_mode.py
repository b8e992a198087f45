import itertools

import jax
import numpy as np
import pytest
from scipy import optimize, special, stats

import bayeslasso_zoo as blz
from bayeslasso_zoo._api.options import build_problem
from bayeslasso_zoo.families import Gaussian, Logit
from bayeslasso_zoo.priors import ElasticNet, GraphLaplacian, Lasso, Ridge

api = pytest.importorskip("statsmodels.api")

FAMILIES = ["gaussian", "logit", "probit", "cox"]


def simulate(family, n=120, p=6):
    rng = np.random.default_rng(0)
    X = (rng.standard_normal((n, p)) + 0.7 * rng.standard_normal((n, 1))) * np.geomspace(0.3, 3, p) + 2
    signal = (X[:, :3] - 2) / X[:, :3].std(axis=0) @ [0.8, -0.8, 0.7]
    if family == "cox":
        tied_times = np.ceil(8 * rng.exponential(np.exp(-signal)))
        return X, np.column_stack([tied_times, rng.random(n) < 0.7])
    y = signal + 0.4 + rng.standard_normal(n)
    return X, y if family == "gaussian" else (y > 0).astype(float)


def peer_model(family, X, y):
    if family == "cox":
        return api.PHReg(y[:, 0], X, y[:, 1], ties="efron")
    return {"gaussian": api.OLS, "logit": api.Logit, "probit": api.Probit}[family](y, api.add_constant(X))


@pytest.mark.parametrize("family", [*FAMILIES[:3], pytest.param("cox", marks=pytest.mark.portable)])
def test_maximum_likelihood_matches_statsmodels(family):
    X, y = simulate(family)
    found, peer = blz.mode(X, y, prior="flat", family=family), peer_model(family, X, y).fit()
    expected = np.column_stack([peer.params, peer.bse, peer.conf_int(0.1), peer.pvalues])
    np.testing.assert_allclose(found.summary(level=0.9), expected, rtol=1e-6)
    np.testing.assert_allclose(found.covariance, peer.cov_params(), rtol=1e-6)
    np.testing.assert_allclose(found.se, peer.bse[-6:], rtol=1e-6)
    assert found.log_likelihood == pytest.approx(peer.llf)
    means = np.exp((X - X.mean(axis=0)) @ peer.params) if family == "cox" else peer.predict()
    np.testing.assert_allclose(found.predict(X), means, rtol=1e-6)
    assert "maximum likelihood" in repr(found)
    assert not jax.config.jax_enable_x64


def minus_log_prior(prior, u):
    if prior.name == "lasso":
        return prior.lam * np.abs(u).sum()
    if prior.name == "ridge":
        return u @ u / (2 * prior.tau**2)
    if prior.name == "elastic-net":
        return prior.l1 * np.abs(u).sum() + prior.l2 * u @ u / 2
    one, other = u[np.array(prior.edges or list(itertools.combinations(range(len(u)), 2))).T]
    a, b = np.sqrt(prior.r) * np.array([prior.a, prior.b])
    edges = np.logaddexp(-b * np.abs(one + other), -b * np.abs(one - other)).sum()
    return prior.r * u @ u / 2 + a * np.abs(u).sum() - edges


def objective_and_estimate(family, prior, X, y, free=0):
    """Minus the log posterior, written from its definition, and the mode in its coordinates.

    The last `free` columns are unpenalised.
    """
    p, scale = X.shape[1], X.std(axis=0, ddof=1)
    found = blz.mode(X, y, prior=prior, family=family, unpenalized=range(p - free, p))
    Z = (X - X.mean(axis=0)) / scale
    name = found.family.name
    cox = peer_model(name, Z, y) if name == "cox" else None

    def objective(values):
        beta, level, log_sigma = values[:p], values[p], values[p + 1]
        if name == "gaussian":
            shape, rate = found.family.sigma2_prior or (0, 0)
            sigma = np.exp(log_sigma)
            squares = ((y - level - Z @ beta) ** 2).sum() / 2 + rate
            power = len(y) + p - free + 2 * shape + 2
            return squares / sigma**2 + power * log_sigma + minus_log_prior(prior, beta[: p - free] / sigma)
        total = minus_log_prior(prior, beta[: p - free])
        total += np.log1p((beta[p - free :] * Z[:, 0].std() / 10) ** 2).sum()
        if name == "cox":
            return total - cox.loglike(beta)
        normal = found.family.intercept_prior
        total += ((level - normal[0]) / normal[1]) ** 2 / 2 if normal else np.log1p(level**2 / 100)
        log_cdf = special.log_expit if name == "logit" else special.log_ndtr
        return total - log_cdf((2 * y - 1) * (level + Z @ beta)).sum()

    level = (found.intercept or 0) + X.mean(axis=0) @ found.beta
    return objective, np.r_[found.beta * scale, level, np.log(found.sigma or 1)]


def assert_no_move_helps(objective, estimate, pairs=True):
    """Moves of one coordinate, of two together and of each cluster: the edges of the penalties' faces."""
    axes, sizes = np.eye(len(estimate)), np.abs(estimate).round(9)
    moves = [*axes, *(np.sign(estimate) * (sizes == size) for size in set(sizes))]
    if pairs:
        moves += [one + sign * other for one, other in itertools.combinations(axes, 2) for sign in (1, -1)]
    least = objective(estimate)
    assert min(objective(estimate + step * move) for move in moves for step in (1e-6, -1e-6)) > least - 1e-11


PRIORS = [
    Lasso(lam=8),
    Ridge(tau=0.3),
    ElasticNet(l1=8, l2=5),
    GraphLaplacian(a=4, b=1, r=4),
    GraphLaplacian(a=4, b=4, r=4, edges=[(0, 1), (1, 2), (3, 4)]),
]


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("prior", PRIORS, ids=lambda prior: prior.name)
def test_the_mode_maximises_the_posterior(prior, family):
    objective, estimate = objective_and_estimate(family, prior, *simulate(family), free=1)
    assert_no_move_helps(objective, estimate)
    assert (estimate[:5] == 0).any() == (prior.name != "ridge")
    assert estimate[:5].any()


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("prior", [Lasso(lam=2), Ridge(tau=0.3), ElasticNet(l1=0.2, l2=20)], ids=str)
def test_the_mode_with_more_columns_than_rows(prior, family):
    objective, estimate = objective_and_estimate(family, prior, *simulate(family, 25, 90), free=1)
    assert_no_move_helps(objective, estimate, pairs=False)


@pytest.mark.parametrize(
    "family", [Gaussian(sigma2_prior=(3, 20)), Logit(intercept_prior=(-1, 0.2))], ids=str
)
def test_the_family_s_own_priors_count(family):
    assert_no_move_helps(*objective_and_estimate(family, Lasso(lam=3), *simulate(family.name)))


def test_a_general_optimiser_finds_no_higher_graph_mode_and_ties_are_exact():
    X, y = simulate("gaussian", p=4)
    objective, estimate = objective_and_estimate("gaussian", GraphLaplacian(a=1, b=3, r=4), X, y)
    for start in np.random.default_rng(0).standard_normal((5, 6)):
        assert optimize.minimize(objective, start, method="Powell").fun > objective(estimate) - 1e-9
    assert len(set(np.abs(estimate[:3]).round(13))) < 3


@pytest.mark.parametrize("family", ["gaussian", "probit"])
def test_the_graph_mode_of_collinear_columns_with_fewer_rows(family):
    X, y = simulate(family, 20, 25)
    prior = GraphLaplacian(a=0.5, b=0.1, r=1)
    assert_no_move_helps(*objective_and_estimate(family, prior, np.cumsum(X, axis=1), y))
    raw = blz.mode(X * np.geomspace(1e3, 1e-2, 25), y, prior=prior, family=family, standardize=False)
    assert raw.coef["x0"] != 0
    assert raw.coef["x24"] == 0


def test_the_approximate_likelihood_gives_the_lasso_on_the_normal_approximation():
    X, y = simulate("logit")
    found = blz.mode(X, y, prior=Lasso(lam=4), family=Logit(approximate=True))
    peer = peer_model("logit", X - X.mean(axis=0), y).fit()
    estimate = np.r_[found.intercept + X.mean(axis=0) @ found.beta, found.beta]
    score = np.linalg.solve(peer.cov_params(), peer.params - estimate)[1:] / X.std(axis=0, ddof=1)
    np.testing.assert_allclose(score[found.beta != 0], 4 * np.sign(found.beta[found.beta != 0]), rtol=1e-6)
    assert np.abs(score[found.beta == 0]).max() < 4


def test_an_unset_hyperparameter_takes_its_posterior_median(diabetes):
    found = blz.mode("y ~ .", diabetes, seed=3)
    lam = float(np.median(blz.fit("y ~ .", diabetes, seed=3).draws("lam")))
    assert found.hyperparameters == {"lam": lam}
    assert found.coef.equals(blz.mode("y ~ .", diabetes, prior=Lasso(lam=lam)).coef)
    assert found.coef["ldl"] == 0
    assert f"lam {lam:.4g}" in repr(found)
    with pytest.raises(ValueError, match="no standard errors"):
        _ = found.se
    problem = build_problem("y ~ .", diabetes)
    np.testing.assert_allclose(
        problem.family.lasso_estimate(problem.design, problem.rows, {}, lam, found.sigma), found.coef
    )


@pytest.mark.exhaustive
@pytest.mark.parametrize("prior", [Lasso(lam="em"), "ridge", ElasticNet(l2=1), "graph-laplacian"], ids=str)
def test_every_prior_can_leave_its_hyperparameters_unset(diabetes, prior):
    found, fit = blz.mode("y ~ .", diabetes, prior=prior), blz.fit("y ~ .", diabetes, prior=prior)
    assert found.hyperparameters == {name: np.median(fit.draws(name)) for name in found.hyperparameters}
    assert (np.abs(found.coef - fit.coef) < fit.draws("beta").std(axis=(0, 1))).all()


@pytest.mark.parametrize("family", ["logit", "probit"])
def test_one_far_mislabelled_point_is_not_separation(family):
    X, _ = simulate(family)
    y = X[:, 0] > 2
    X[0, 0], y[0] = 40, False
    assert_no_move_helps(*objective_and_estimate(family, Ridge(tau=100), X, y))
    assert np.isfinite(blz.mode(X, y, prior="flat", family=family).se).all()


@pytest.mark.parametrize("prior", PRIORS[:4], ids=str)
def test_twins_share_a_nearly_noiseless_effect(prior):
    X, _ = simulate("gaussian")
    X, y = np.column_stack([X, X[:, 0]]), X[:, 0] + 1e-9 * np.sin(np.arange(120))
    coef = blz.mode(X, y, prior=prior).coef
    assert coef["x0"] == pytest.approx(coef["x6"], rel=1e-9)
    assert 0.3 < coef["x0"] <= 0.5
    with pytest.raises(ValueError, match="'x0', 'x6' are collinear"):
        blz.mode(X, y, prior="flat")


@pytest.mark.parametrize("prior", ["flat", *PRIORS[:4]], ids=str)
def test_one_column_no_intercept_and_nothing_penalised(prior):
    X, y = simulate("gaussian")
    assert blz.mode(X[:, 0], y, prior=prior).coef.shape == (1,)
    found = blz.mode(X, y, prior=prior, unpenalized=range(6), intercept=False)
    assert found.intercept is None
    np.testing.assert_allclose(found.coef, np.linalg.lstsq(X, y)[0])
    with pytest.warns(blz.DataWarning):
        assert blz.mode(np.ones(120), y, prior=prior).intercept == pytest.approx(y.mean())


def test_intervals_without_an_intercept_use_student_s_t():
    X, y = simulate("gaussian", n=10)
    table = blz.mode(X, y, prior="flat", intercept=False).summary()
    np.testing.assert_allclose(table.se, api.OLS(y, X).fit().bse)
    np.testing.assert_allclose(table.upper - table.estimate, stats.t(4).ppf(0.975) * table.se)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"prior": "horseshoe"}, "not 'horseshoe'"),
        ({"search": "forward"}, "multivariate-bernoulli"),
        ({"search": "sideways"}, "search must be"),
        ({"seed": -1}, "seed"),
    ],
)
def test_bad_options_are_refused(diabetes, options, message):
    with pytest.raises(ValueError, match=message):
        blz.mode("y ~ .", diabetes, **options)
