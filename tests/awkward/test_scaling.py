"""Properties of scaling, over generated units, origins and choices of columns."""

import numpy as np
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from bayeslasso_zoo._data.design import Design
from bayeslasso_zoo._data.encoder import Encoder
from bayeslasso_zoo._runtime import float64

from .entries import assert_same, mode, path
from .tables import predictors, table

seeded = settings(
    derandomize=True,
    deadline=None,
    max_examples=20,
    suppress_health_check=[HealthCheck.function_scoped_fixture],
)


def per_column(values):
    return st.lists(values, min_size=4, max_size=4).map(np.array)


units = st.builds(lambda sign, power: sign * 10**power, st.sampled_from([-1, 1]), st.floats(-12, 12))
origins = per_column(st.floats(-1e6, 1e6))


@seeded
@given(per_column(units), origins, per_column(st.booleans()), st.booleans(), st.booleans())
def test_restored_coefficients_give_the_same_linear_predictor(scale, origin, free, intercept, standardize):
    X = np.insert((predictors("gaussian", table("gaussian")).to_numpy() + origin) * scale, 2, 0, axis=1)
    encoder = Encoder.numeric("abkcd", intercept)
    design = Design.measure(encoder, X, np.flatnonzero(np.insert(free, 2, True)), standardize)
    assert sorted(design.active) == [0, 1, 3, 4]
    columns = design.standardized(design.active)
    if standardize:
        assert_same(columns.std(axis=0, ddof=1), 1, rtol=1e-6)
    beta = np.array([1, -2, 3, 0.5]) / columns.std(axis=0)
    with float64():
        restored = design.units.restore(7.0 if intercept else None, *np.split(beta, [free.sum()]))
    predictor = X @ np.asarray(restored["beta"]) + float(restored.get("intercept", 0))
    assert_same(predictor, columns @ beta + 7 * intercept, atol=1e-6)


@seeded
@given(
    st.sampled_from(["gaussian", "logit", "cox"]), st.sampled_from([mode, path]), per_column(units), origins
)
def test_estimates_follow_the_units(family, enter, scale, origin):
    data = table(family)
    X = predictors(family, data).to_numpy()
    plain, changed = (enter(family, data, columns) for columns in (X, (X + origin) * scale))
    assert_same(changed.coef * scale, plain.coef, atol=1e-6)
    assert_same(changed.predict(), plain.predict(), rtol=1e-5, atol=1e-6)
