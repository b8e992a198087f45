"""The awkward input to which priors and penalties can differ in their answer."""

import jax
import numpy as np
import pytest

import bayeslasso_zoo as blz
from bayeslasso_zoo import priors
from bayeslasso_zoo._api.catalogue import catalogue
from bayeslasso_zoo._optimize.shapes import SHAPES
from bayeslasso_zoo._results.diagnostics import mean_and_error

from ..support import LARGEST_Z
from .entries import FIRST_STEPS, assert_same, case, fit, mode, model, path, through
from .tables import FAMILIES, TALL, WIDE, first_outcome, in_other_units, table

PRIORS = list(catalogue(priors))
NEED_FULL_RANK = ["flat", "g-prior", "beers-uniform"]
SAMPLED_BY_DEFAULT = ["lasso"]
MODES = {
    "lasso": priors.Lasso(lam=1),
    "ridge": priors.Ridge(tau=1),
    "elastic-net": priors.ElasticNet(l1=1, l2=1),
    "graph-laplacian": priors.GraphLaplacian(a=1, b=1, r=1),
}


def suits(prior, family):
    if prior == "multiple-shrinkage":
        return family == "rank-probit"
    return not prior.startswith(("beers", "spike-and-slab")) or family not in (
        "rank-probit",
        "multivariate-bernoulli",
    )


def sampled(family, names=PRIORS, shapes=(TALL,), default=SAMPLED_BY_DEFAULT):
    """Parametrise over `family`, `prior` and `shape`. Each case compiles, so most are exhaustive."""
    cases = [
        case(
            family if suits(prior, family) else "rank-probit",
            prior,
            shape,
            default=prior in default,
            id=f"{prior}-{'tall' if shape == TALL else 'wide'}",
        )
        for prior in names
        for shape in shapes
        if shape == TALL or prior not in [*NEED_FULL_RANK, "multiple-shrinkage"]
    ]
    return pytest.mark.parametrize(("family", "prior", "shape"), cases)


every_pair = pytest.mark.parametrize(
    ("family", "prior"),
    [case(f, prior, id=f"{f}-{prior}") for f in FAMILIES for prior in PRIORS if suits(prior, f)],
)


def assert_same_chain(first, second):
    """Two models hand their samplers the same numbers, but for the way back to the user's units."""
    (ours, structure), (theirs, other) = (
        jax.tree.flatten(m._problem.kernel("auto").evolve(units=None)) for m in (first, second)
    )
    assert structure == other
    for one, another in zip(ours, theirs, strict=True):
        assert_same(one, another, atol=1e-7, rtol=1e-6)


@every_pair
def test_a_constant_column_and_units_leave_the_chain_as_it_is(family, prior):
    data = table(family, noise=2)
    moved, _ = in_other_units(family, data, 1)
    with pytest.warns(blz.DataWarning, match="constant column 'k'"):
        changed = model(family, moved.assign(k=7), "a + k + b + c + d", prior=prior, unpenalized=["k", "c"])
    plain = model(family, data, prior=prior, unpenalized=["c"])
    assert changed.terms == plain.terms
    assert_same_chain(changed, plain)


@through([model])
@pytest.mark.parametrize("cls", [priors.GroupLasso, priors.FusedLasso, priors.GraphLaplacian])
def test_groups_and_edges_stay_aligned(family, enter, cls):
    data, option = table(family), "groups" if cls is priors.GroupLasso else "edges"
    given, left = [("k", "a"), ("b", "d")], [("a",), ("b", "d")] if option == "groups" else [("b", "d")]
    with pytest.warns(blz.DataWarning, match="constant column 'k'"):
        changed = enter(family, data.assign(k=7), "k + a + b + c + d", prior=cls(**{option: given}))
    assert_same_chain(changed, enter(family, data, prior=cls(**{option: left})))


@every_pair
def test_with_every_term_unpenalised_the_prior_does_not_matter(family, prior):
    found = model(family, table(family, noise=2), prior=prior, unpenalized=range(4))
    assert found.terms == []
    if prior != "multiple-shrinkage":  # which also covers the intercepts
        assert_same_chain(found, model(family, table(family, noise=2), prior="lasso", unpenalized=range(4)))


@sampled("gaussian", shapes=[TALL, WIDE])
@pytest.mark.parametrize("unit", [1e6, 1e-6])
def test_units_do_not_matter(family, prior, shape, unit):
    data = table(family, shape)
    moved, factors = in_other_units(family, data, unit)
    plain, changed = (fit(family, d, prior=prior, **FIRST_STEPS) for d in (data, moved))
    assert_same(np.moveaxis(changed.draws(), 2, -1) / factors, np.moveaxis(plain.draws(), 2, -1), atol=1e-4)
    if family == "gaussian":
        assert_same(changed.draws("sigma") / unit, plain.draws("sigma"), rtol=1e-4)


@sampled("gaussian", [prior for prior in PRIORS if suits(prior, "gaussian")], [TALL, WIDE])
@pytest.mark.parametrize("noise", [1e-2, 1e-9, 0])
def test_twins_and_a_noiseless_response_give_finite_draws(family, prior, shape, noise):
    data = table(family, shape, noise)
    if prior not in NEED_FULL_RANK:
        data["d"] = data.a
    predicted = fit(family, data, prior=prior, draws=1000, warmup=500).predict()
    if shape == TALL:
        assert_same(predicted, data.y, atol=0.1)
    else:  # eight rows do not overcome every prior, so the fit may be shrunk
        assert np.corrcoef(predicted, data.y)[0, 1] > 0.9


@sampled("gaussian", [prior for prior in PRIORS if prior not in NEED_FULL_RANK])
def test_twins_share_the_effect(family, prior, shape):
    data = table(family, shape)
    if prior == "fused-lasso":  # its default chain gives the twins different neighbours
        prior = priors.FusedLasso(edges=[("a", "b"), ("d", "b"), ("b", "c")])
    beta = fit(family, data.assign(d=data.a), prior=prior, chains=4, draws=5000).draws("beta")
    share, error = mean_and_error(beta[:, :, 0] > beta[:, :, 3])
    assert (np.abs(share - 0.5) < LARGEST_Z * error).all() and error.max() < 0.05


@through([model])
@pytest.mark.parametrize("prior", NEED_FULL_RANK)
def test_priors_that_need_full_rank_refuse_twins(family, enter, prior):
    data = table(family)
    with pytest.raises(ValueError, match="full rank" if suits(prior, family) else "one linear predictor"):
        enter(family, data.assign(d=data.a), prior=prior)


@sampled("gaussian", default=[])
def test_one_column_beside_a_constant_one(family, prior, shape):
    with pytest.warns(blz.DataWarning, match="constant column 'k'"):
        result = fit(family, table(family, shape).assign(k=1), "k + a", prior=prior, chains=1)
    assert result.draws("beta").shape[:3] == (1, 100, 2)
    coef = first_outcome(result.coef)
    assert coef["k"] == 0 and coef["a"] == pytest.approx(2 if family == "gaussian" else 1.5, abs=0.5)


@sampled("probit", [prior for prior in PRIORS if prior != "flat"])
def test_separation_gives_finite_draws(family, prior, shape):
    coef = first_outcome(fit(family, table(family, shape, noise=0), prior=prior).coef)
    assert 1 < coef["a"] < np.inf


@pytest.mark.parametrize("enter", [mode, path])
@pytest.mark.parametrize(
    "family",
    [
        case(f, default=f in ("gaussian", "multivariate-bernoulli"), id=f)
        for f in FAMILIES
        if f != "rank-probit"
    ],
)
def test_every_point_estimate_in_other_units_with_a_twin_and_a_constant(family, enter):
    choices = (
        [{"penalty": name} for name in SHAPES] if enter is path else [{"prior": p} for p in MODES.values()]
    )
    if family == "multivariate-bernoulli":
        choices = choices[: 1 if enter is path else 3]
    data = table(family, noise=2).assign(d=lambda data: data.a)
    for options in choices:
        plain = enter(family, data, **options).coef
        assert_same(plain.loc["a"], plain.loc["d"], atol=1e-6, err_msg=str(options))
        for unit in (1e6, 1e-6):
            moved, factors = in_other_units(family, data, unit)
            with pytest.warns(blz.DataWarning, match="constant column 'k'"):
                changed = enter(family, moved.assign(k=1), **options).coef
            assert_same(changed.drop("k").div(factors, axis=0), plain, atol=1e-5, err_msg=str(options))
        assert enter(family, data, "a", **options).coef.shape == (1, *plain.shape[1:])
