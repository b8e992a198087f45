"""Tables of similar sizes share a program, and the padding changes no posterior."""

import numpy as np
import pandas as pd
import pytest

import bayeslasso_zoo as blz
from bayeslasso_zoo._api.options import build_problem
from bayeslasso_zoo._data.padding import padded_rows
from bayeslasso_zoo._results.kfold import _on_rows
from bayeslasso_zoo._runtime import float64
from bayeslasso_zoo._sampling.driver import Schedule
from bayeslasso_zoo._sampling.work import signature
from bayeslasso_zoo.priors import Horseshoe

from ..support import no_compilation, short_fit

RESPONSES = {
    "gaussian": "y",
    "logit": "z",
    "probit": "z",
    "poisson": "count",
    "student": "y",
    "quantile": "y",
    "cox": "time + z",
    "multivariate-bernoulli": "z + other",
}


def table(rows, columns):
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.normal(size=(rows, columns))).add_prefix("x")
    y = X["x0"] + rng.normal(size=rows)
    return X.assign(y=y, z=y > 0, other=X["x1"] + y > 0, count=rng.poisson(2, rows), time=np.exp(-y))


def problem(family, rows, columns, prior="horseshoe"):
    formula = f"{RESPONSES[family]} ~ {' + '.join(f'x{j}' for j in range(columns))}"
    return build_problem(formula, table(rows, columns), family=family, prior=prior)


def program(problem):
    return signature(problem.kernel_for("auto", Schedule()))


def test_lengths_have_few_sizes_and_little_waste():
    assert len({padded_rows(rows, wide=False) for rows in range(100, 601)}) == 5
    assert all(rows <= padded_rows(rows, wide=False) <= 1.125 * rows for rows in range(1024, 40_000, 7))
    assert all(rows <= padded_rows(rows, wide=True) < rows + 8 for rows in range(1, 500))


@pytest.mark.parametrize("shape", [(135, 3), (43, 50)], ids=["tall", "wide"])
@pytest.mark.parametrize("family", RESPONSES)
def test_folds_share_the_program_of_their_fit(family, shape):
    whole = problem(family, *shape)
    folds = [_on_rows(whole, np.flatnonzero(np.arange(shape[0]) % 10 != fold)) for fold in (0, 9)]
    assert {program(fold) for fold in folds} == {program(whole)}


@pytest.mark.parametrize("family", [name for name in RESPONSES if name != "multivariate-bernoulli"])
def test_a_further_column_and_fewer_rows_share_a_program(family):
    assert program(problem(family, 200, 5)) == program(problem(family, 190, 7))


def test_a_prior_that_depends_on_the_number_of_columns_is_not_padded():
    class Own(Horseshoe):
        pass

    for prior in ("r2d2", "dirichlet-laplace", "beers", "group-lasso", Own()):
        assert problem("logit", 50, 5, prior).kernel_for("auto", Schedule()).prior.size == 5


@pytest.mark.parametrize("formula", ["time + z ~ x0 + x1 + offset(x2)", "time + z ~ x0 + x1 + strata(other)"])
def test_padded_rows_leave_the_partial_likelihood_alone(formula):
    found = build_problem(formula, table(37, 3), family="cox")
    plain = found.family._likelihood(found.design, found.rows, found.bound_prior("auto"))
    with float64():
        at = np.array([0.7, -0.4])
        assert plain.padded(64).columns.shape == (2, 64)
        assert plain.padded(64)(at) == pytest.approx(float(plain(at)))
        np.testing.assert_allclose(plain.padded(64).curvature(at), plain.curvature(at), rtol=1e-8)


def test_the_padding_is_in_no_result():
    data = table(60, 4).assign(flat=1.0)
    with pytest.warns(blz.DataWarning, match="constant"):
        fit = short_fit("y ~ x0 + flat + x1 + x2", data, prior="horseshoe", unpenalized=["x1"])
    assert fit.draws("beta").shape == (2, 100, 4) and fit.draws("local").shape == (2, 100, 2)
    assert (fit.draws("beta")[..., 1] == 0).all() and fit.coef["x0"] == pytest.approx(1, abs=0.4)
    problems = [(formula, data) for formula in ("y ~ x0", "y ~ x0 + x1 + x2")]
    short_fit(*problems[0], prior="horseshoe")
    with no_compilation(), pytest.warns(blz.ConvergenceWarning):
        batch = blz.fit_batch(problems, prior="horseshoe", chains=2, draws=100, warmup=100)
    assert [fit.draws("local").shape[2] for fit in batch] == [1, 3]
