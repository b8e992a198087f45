"""What only long arrays reach, and so the small problems of the contract do not."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from bayeslasso_zoo._api.options import build_problem
from bayeslasso_zoo._runtime import float64, to_device
from bayeslasso_zoo._sampling import blocks
from bayeslasso_zoo._sampling.least_squares import Wide
from bayeslasso_zoo._variates import elementary


@pytest.mark.portable
def test_the_polynomials_are_right_to_rounding():
    uniform = np.random.default_rng(0).random(20_000)
    x = np.concatenate([uniform, 2.0 ** (-53 * uniform), 1 - 2.0 ** (-1 - 52 * uniform), [0.5, 0.5**0.5]])
    any_size, any_sign = np.append(10 ** (600 * uniform - 300), np.nan), 1500 * (uniform - 0.5)
    with float64():
        for values in (x, any_size):
            np.testing.assert_allclose(jax.jit(elementary.log)(values), np.log(values), rtol=1e-15)
        np.testing.assert_allclose(jax.jit(elementary.cos_pi)(x), np.cos(np.pi * x), rtol=0, atol=1e-15)
        softplus = jax.jit(elementary.softplus)(any_sign)
        np.testing.assert_allclose(softplus, np.logaddexp(0, any_sign), rtol=1e-15, atol=1e-15)


def test_bands_give_the_factor_of_the_whole_product():
    rng = np.random.default_rng(0)
    X, precision = rng.normal(size=(67, 90)), rng.exponential(size=90)
    banded = Wide.of(X, rng.normal(size=67)).banded()
    with float64():
        lower = jax.jit(lambda working: working.factor(jnp.asarray(precision)).lower)(banded)
    assert len(banded.bands) > 1
    np.testing.assert_allclose(lower, np.linalg.cholesky(np.eye(67) + X / precision @ X.T), atol=1e-9)


@pytest.mark.exhaustive
def test_a_wide_chain_is_the_same_without_bands_and_polynomials(monkeypatch):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(70, 600))
    kernel = build_problem(X, 3 * X[:, 0] + rng.normal(size=70), prior="horseshoe").kernel("auto")

    def draws(kernel):
        with float64():
            kernel, key = to_device(kernel), np.uint64(1)
            return blocks.advance(kernel, blocks.start(kernel, key)[0], key, np.array([0, 10, 0, 1]))[1][:10]

    fast = np.asarray(draws(kernel))
    monkeypatch.setattr(elementary, "_LEAST_LONG", np.inf)
    working = kernel.form.reduced.working
    assert working.bands
    unbanded = kernel.form.reduced.evolve(working=working.evolve(bands=()))
    plain = draws(kernel.evolve(form=kernel.form.evolve(reduced=unbanded)))
    np.testing.assert_allclose(fast, plain, rtol=1e-6, atol=1e-9)
