import json

import numpy as np
import pandas as pd
import pytest
from scipy.interpolate import BSpline, make_smoothing_spline

from bayeslasso_zoo import DataWarning
from bayeslasso_zoo._data import observations


def read(formula, rows=40):
    rng = np.random.default_rng(0)
    data = pd.DataFrame(
        {"x": rng.uniform(2, 7, rows), "z": rng.normal(size=rows), "flag": np.arange(rows) % 2}
    )
    data["y"] = np.sin(data.x) + rng.normal(size=rows) / 5
    return data.sort_values("x"), observations.read(formula, data.sort_values("x"), missing="raise")


def test_a_ridge_on_the_curved_columns_is_the_smoothing_spline():
    data, seen = read("y ~ s(x, df=40)", rows=25)
    X, lam = np.column_stack([np.ones(25), seen.X]), 0.1
    penalty = np.diag([0, 0, *[lam / np.ptp(data.x) ** 3] * (X.shape[1] - 2)])
    coefficients = np.linalg.solve(X.T @ X + penalty, X.T @ data.y)
    grid = np.linspace(data.x.min(), data.x.max(), 50)
    ours = coefficients[0] + seen.encoder.encode_new({"x": grid})[0] @ coefficients[1:]
    np.testing.assert_allclose(ours, make_smoothing_spline(data.x, data.y, lam=lam)(grid), atol=1e-6)


def test_columns_integrate_to_zero_and_continue_in_a_line():
    data, seen = read("y ~ s(x)")
    low, high = data.x.min(), data.x.max()
    inside = seen.encoder.encode_new({"x": low + (high - low) * (np.arange(4000) + 0.5) / 4000})[0]
    np.testing.assert_allclose(inside.mean(axis=0), 0, atol=1e-7)
    for end, outwards in [(low, -1), (high, 1)]:
        with pytest.warns(DataWarning, match="extrapolated.* in row '2'"):
            before, at, far = seen.encoder.encode_new({"x": end + outwards * np.array([-1e-5, 0, 3])})[0]
        np.testing.assert_allclose((far - at) / 3, (at - before) / 1e-5, atol=1e-7)


def test_an_interaction_splits_into_components():
    _, seen = read("y ~ flag + s(x, df=3) * s(z, df=2)")
    names = seen.encoder.names
    components = {name: [names[j] for j in at] for name, at in seen.encoder.smooth_components().items()}
    x, z = "s(x, df=3)", "s(z, df=2)"
    assert components == {
        x: [f"{x}[1]", f"{x}[2]"],
        z: [f"{z}[1]"],
        f"{x}:{z}[linear]": [f"{x}[1]:{z}[linear]", f"{x}[2]:{z}[linear]"],
        f"{x}[linear]:{z}": [f"{x}[linear]:{z}[1]"],
        f"{x}:{z}": [f"{x}[1]:{z}[1]", f"{x}[2]:{z}[1]"],
    }


def test_what_a_spline_learns_is_plain_data():
    data, seen = read("y ~ s(x)")
    source = seen.encoder.terms[0][0][0]
    source.learned = json.loads(json.dumps(source.learned))
    np.testing.assert_allclose(seen.encoder.encode_new(data[3:4])[0], seen.X[3:4], atol=1e-12)


@pytest.mark.parametrize(
    ("term", "message"),
    [("s(flag)", r"s\(flag\).*3 different"), ("s(x, df=1)", "df in s"), ("s(x, z)", "df in s")],
)
def test_bad_splines(term, message):
    with pytest.raises(ValueError, match=message):
        read(f"y ~ {term}")


@pytest.mark.parametrize("degree", [0, 1, 3])
def test_a_b_spline_continues_its_end_polynomials(degree):
    data, seen = read(f"y ~ bs(x, df=6, degree={degree})")
    (state,) = seen.encoder.terms[0][0][0].learned.values()
    x = np.array([1.5, 4, data.x.max(), 7.5])
    with pytest.warns(DataWarning, match="in rows '0', '3'$"):
        X = seen.encoder.encode_new({"x": x})[0]
    np.testing.assert_allclose(X, BSpline(state["knots"], np.eye(7), degree)(x)[:, 1:], atol=1e-9)


def test_a_b_spline_with_a_knot_on_its_boundary_leaves_the_range_smoothly():
    data = pd.DataFrame({"x": [0] * 20 + list(range(1, 21)), "y": range(40)})
    encoder = observations.read("y ~ bs(x, df=6)", data, missing="raise").encoder
    with pytest.warns(DataWarning, match="extrapolated"):
        outside, at = encoder.encode_new({"x": [-1e-7, 0]})[0]
    np.testing.assert_allclose(outside, at, atol=1e-5)


@pytest.mark.filterwarnings("error")
def test_an_explicit_extrapolation_is_obeyed():
    data, seen = read("y ~ bs(x, df=4, extrapolation='clip')")
    np.testing.assert_array_equal(*seen.encoder.encode_new({"x": [data.x.max(), 9]})[0])
    with pytest.raises(ValueError, match="beyond"):
        read("y ~ bs(x, df=4, extrapolation='raise')")[1].encoder.encode_new({"x": [9]})


def test_knots_may_come_in_any_order():
    np.testing.assert_array_equal(*(read(f"y ~ bs(x, knots={knots})")[1].X for knots in ([5, 3], [3, 5])))
