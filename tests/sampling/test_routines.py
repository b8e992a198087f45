"""Cutting a program into routines changes how it is compiled, and nothing that it computes."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax import lax

from bayeslasso_zoo._fusion import in_routines
from bayeslasso_zoo._fusion.hoisting import hoisted
from bayeslasso_zoo._fusion.inspection import within
from bayeslasso_zoo._programs.program import program

pytestmark = pytest.mark.skipif(jax.__version_info__ >= (0, 11), reason="later versions need no hints")

TABLE = np.linspace(1, 2, 3000)


def mixed_steps(matrix, vector, trips):
    """Arithmetic between library calls, with invariants, a shared loop body, constants and a branch."""

    def polish(_, x):
        return x + jnp.tanh(lax.lgamma(vector**2 + 1) - x) / 3

    def step(index, carry):
        x, unchanged = carry
        x = lax.fori_loop(0, 2, polish, lax.fori_loop(0, index, polish, x))
        lower = lax.linalg.cholesky(matrix @ matrix.T + jnp.diag(1 + x**2))
        x = jnp.sin(lower @ x + unchanged) * jnp.log(TABLE).mean() + jnp.cos(x).sum() * jnp.ones(len(x))
        return lax.cond(index % 2 == 0, lambda: jnp.sort(jnp.exp(-(x**2)) + x / 2), lambda: x), unchanged

    return lax.fori_loop(0, trips, step, (vector, 0.5))[0]


@program
def cut_steps(matrix, vector, trips):
    return in_routines(mixed_steps)(matrix, vector, trips)


@pytest.fixture
def arguments():
    rng = np.random.default_rng(0)
    with jax.enable_x64(True):
        yield rng.normal(size=(20, 30)), rng.normal(size=20), np.int64(4)


def test_routines_compute_what_the_whole_does(arguments):
    np.testing.assert_allclose(cut_steps(*arguments), jax.jit(mixed_steps)(*arguments), rtol=1e-9)


def test_invariants_leave_nested_loops(arguments):
    closed = jax.make_jaxpr(mixed_steps)(*arguments)
    moved = hoisted(closed.jaxpr)
    (loop,) = (equation for equation in moved.eqns if equation.primitive.name == "while")
    assert not {"lgamma", "log"} & {equation.primitive.name for equation in within([loop])}
    (found,) = jax.jit(lambda *given: jax.core.eval_jaxpr(moved, closed.consts, *given))(*arguments)
    np.testing.assert_allclose(found, jax.jit(mixed_steps)(*arguments), rtol=1e-9)
