"""A sweep against dense algebra, the choice of sweeps, and fits that must not expand X."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import sparse

import bayeslasso_zoo as blz
from bayeslasso_zoo._api.options import build_problem
from bayeslasso_zoo._data import compact
from bayeslasso_zoo._data.matrix import Matrix
from bayeslasso_zoo._sampling.driver import Schedule, run_chains
from bayeslasso_zoo._sampling.moves.column_blocks import DenseBlocks, SparseColumns
from bayeslasso_zoo._sampling.moves.swaps import Swaps
from bayeslasso_zoo._sampling.moves.sweep import Rule, SweptDesign
from bayeslasso_zoo.families._predictor.sweeps.choice import should_sweep
from bayeslasso_zoo.families._predictor.sweeps.mixture import Mixture

from ..support import short_fit


@pytest.mark.parametrize(
    ("form", "layout", "intercept"),
    [(np.sqrt, DenseBlocks, False), (np.int8, DenseBlocks, True), (sparse.csr_array, SparseColumns, True)],
)
def test_a_sweep_is_gauss_seidel_with_the_free_terms_eliminated(form, layout, intercept, monkeypatch):
    monkeypatch.setattr(compact, "LEAST_LARGE", 0)
    rng, (n, p) = np.random.default_rng(0), (50, 40)
    problem = build_problem(form(rng.binomial(2, 0.3, (n, p + 1))), rng.random(n), unpenalized=[3])
    design = SweptDesign.of(problem.design, intercept)
    assert isinstance(design.blocks, layout)
    X, Z = problem.design.standardized(problem.design.penalized), design.free.T
    weights, residual, beta = rng.random(n), rng.standard_normal(n), rng.standard_normal(p)
    precision, pull = rng.random((2, Z.shape[1]))

    @jax.jit
    def run(design, backward):
        sweep = design.weighted(jnp.asarray(weights), precision)
        rule = Rule(1 / (sweep.norms + 2), jnp.zeros(p))
        return sweep.run(beta, residual, pull, rule, backward, 0 * pull), design.signal(beta)

    inverse, cross = np.linalg.inv(Z.T * weights @ Z + np.diag(precision)), Z.T * weights @ X
    gram, free_score = X.T * weights @ X - cross.T @ inverse @ cross, Z.T @ (weights * residual) + pull
    score = X.T @ (weights * residual) - cross.T @ inverse @ free_score
    for backward in (False, True):
        new = beta.copy()
        for j in range(p)[:: -1 if backward else 1]:
            new[j] = (score[j] - gram[j] @ (new - beta) + gram[j, j] * new[j]) / (gram[j, j] + 2)
        with jax.enable_x64(True):
            swept, signal = run(design, backward)
        np.testing.assert_allclose(swept.beta, new, atol=1e-10)
        np.testing.assert_allclose([signal, swept.signal_change], [X @ beta, X @ (new - beta)], atol=1e-10)
        np.testing.assert_allclose(
            swept.free_change, inverse @ (free_score - cross @ (new - beta)), atol=1e-10
        )
    with jax.enable_x64(True):
        np.testing.assert_allclose(jax.jit(SweptDesign.column)(design, 37), X[:, 37], atol=1e-12)


def test_a_large_effect_moves_between_identical_columns():
    rng = np.random.default_rng(0)
    X = rng.binomial(2, 0.3, (300, 20)).astype(float)
    X[:, 15] = 2 - X[:, 2]
    y = 3 * X[:, 2] + rng.standard_normal(300)
    beta = short_fit(X, y, prior="spike-and-slab", sampler="sweep", draws=1000).draws("beta")
    holder = np.abs(beta[:, :, 2]) > np.abs(beta[:, :, 15])
    assert (np.abs(holder.mean(axis=1) - 0.5) < 0.1).all()
    assert np.abs(beta[:, :, 2] - beta[:, :, 15] - 3).max() < 0.6


def test_only_columns_with_stand_ins_are_swapped():
    rng = np.random.default_rng(0)
    X = rng.standard_normal((200, 1200))
    assert Swaps.if_needed(Matrix.of(X)) is None
    X[:, 1100] = 0.2 * X[:, 1100] - X[:, 7]
    choices = Swaps.if_needed(Matrix.of(X)).choices
    assert (choices[7] == 1100).all() and (choices[1100] == 7).all()


@pytest.mark.parametrize("order", ["C", "F"])
@pytest.mark.parametrize("dtype", [np.int8, bool])
def test_markers_are_copied_once_and_swept_where_they_lie(order, dtype, monkeypatch):
    monkeypatch.setattr(compact, "LEAST_LARGE", 0)
    rng = np.random.default_rng(0)
    X, y = np.array(rng.binomial(2, 0.3, (50, 70)), dtype, order=order), rng.random(50)
    X[:, 5], y[7] = 0, np.nan
    with pytest.warns(blz.DataWarning):
        design = build_problem(X, y, unpenalized=[3]).design
    swept, beta = SweptDesign.of(design, True), rng.normal(size=68)
    assert np.shares_memory(swept.blocks.columns, design.X.values)
    assert not np.shares_memory(design.X.values, X)
    np.testing.assert_array_equal(design.X.values, np.delete(X, 7, axis=0))
    with jax.enable_x64(True):
        signal = jax.jit(SweptDesign.signal)(swept, beta)
    np.testing.assert_allclose(signal, design.standardized(design.penalized) @ beta, atol=1e-10)


@pytest.mark.parametrize(
    ("shape", "prior", "sweeps"),
    [((100, 300), "lasso", False), ((600, 1200), "lasso", True), ((600, 1200), "fused-lasso", False)],
)
def test_auto_sweeps_where_a_factorisation_is_dear(shape, prior, sweeps):
    rng = np.random.default_rng(0)
    problem = build_problem(rng.random(shape), rng.random(shape[0]), prior=prior)
    assert should_sweep(problem.design, problem.bound_prior("auto"), "auto", conjugate=True) == sweeps


def test_a_mixture_factorises_more_often_where_sweeps_are_slow():
    rng = np.random.default_rng(0)
    markers = rng.standard_normal((40, 80))
    spectra = markers.cumsum(axis=1).cumsum(axis=1)
    shares = []
    for X, noise in ((markers, 3), (spectra, 0.01)):
        signal = X[:, 20] - X[:, 30]
        y = signal / signal.std() + noise * rng.standard_normal(40)
        kernel = build_problem(X, y).kernel("mixture").evolve(price=20.0)
        work = run_chains(kernel, Schedule(chains=1, draws=5, warmup=300), False)["stat:work"]
        assert np.ptp(work) == 0
        shares.append((work[0, 0] - 1) / 20)
    assert shares[0] < 0.05 and shares[1] == 0.5


def test_auto_mixes_only_if_it_need_not_expand_x():
    rng = np.random.default_rng(0)
    X, y = rng.binomial(2, 0.3, (700, 3000)), rng.random(700)
    kernels = [build_problem(X.astype(kind), y).kernel("auto") for kind in (float, np.int8)]
    assert [isinstance(kernel, Mixture) for kernel in kernels] == [True, False]


@pytest.mark.parametrize("prior", ["fused-lasso", "beers"])
def test_a_prior_that_ties_coefficients_is_refused(prior):
    with pytest.raises(ValueError, match="ties them together"):
        blz.fit(np.eye(5), np.arange(5), prior=prior, sampler="sweep")


@pytest.mark.exhaustive
@pytest.mark.filterwarnings("ignore::bayeslasso_zoo.ConvergenceWarning")
@pytest.mark.parametrize(("form", "family"), [(np.int8, "gaussian"), (sparse.csr_array, "probit")])
def test_nothing_expands_a_large_matrix(form, family, monkeypatch, tmp_path):
    from bayeslasso_zoo.sklearn import ShrinkageClassifier, ShrinkageRegressor

    rng, dense = np.random.default_rng(0), Matrix.dense
    values = rng.binomial(2, 0.06, (900, 5000))
    y = values[:, :2] @ [3, -3] + rng.standard_normal(len(values))
    X, y = form(values), y if family == "gaussian" else y > 0

    def only_parts(self, *rows):
        block = dense(self, *rows)
        assert block.size < values.size / 4
        return block

    monkeypatch.setattr(Matrix, "dense", only_parts)
    fit = short_fit(X, y, family=family, prior="spike-and-slab")
    assert set(fit.coef.abs().nlargest(2).index) == {"x0", "x1"}
    fit.save(tmp_path / "fit.nc")
    loaded = blz.load(tmp_path / "fit.nc")
    np.testing.assert_allclose(loaded.predict()[:20], fit.predict(values[:20]), atol=1e-10)
    np.testing.assert_allclose(loaded.predict(X), fit.predict(), atol=1e-10)
    assert np.isfinite([*fit.loo().pointwise, *fit.kfold(2).pointwise]).all()
    kind = ShrinkageRegressor if family == "gaussian" else ShrinkageClassifier
    estimator = kind("spike-and-slab", family=family, chains=2, draws=100, warmup=100).fit(X, y)
    np.testing.assert_allclose(np.ravel(estimator.coef_), fit.coef)
    assert estimator.predict(X).shape == y.shape
