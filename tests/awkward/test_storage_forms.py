"""The same values give the same fit, whichever library and type holds them."""

import datetime
import io
import time
import warnings
from decimal import Decimal

import numpy as np
import pandas as pd
import polars
import pyarrow as pa
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import bayeslasso_zoo as blz
from bayeslasso_zoo._data import observations
from bayeslasso_zoo._data.files import read_table
from bayeslasso_zoo._data.tables import as_frame
from bayeslasso_zoo.sklearn import ShrinkageRegressor

from .entries import SHORT, assert_same, batch, fit, frames, mode, through
from .tables import predictors, table, with_cell

FORMULA = 'y ~ x + n + flag + g + C(day) + I(x > 0) + I(n == 2) + x:I(g == "q") + x:I(day > "2024-01-01")'


@pytest.fixture(autouse=True)
def gaps_are_expected(only_expected_warnings):
    warnings.filterwarnings("ignore", "dropped .* rows", blz.DataWarning)


def columns(seed, gaps):
    """Lists of plain values, with None for a blank. Eighths are exact in every type of float."""
    rng = np.random.default_rng(seed)
    values = {
        "y": (rng.integers(-80, 80, 80) / 8).tolist(),
        "x": (rng.integers(-80, 80, 80) / 8).tolist(),
        "n": rng.integers(5, size=80).tolist(),
        "flag": (rng.random(80) < 0.5).tolist(),
        "g": rng.choice(["r", "q", "p"], 80).tolist(),
        "day": [datetime.date(2024, month, 1) for month in rng.integers(1, 4, 80)],
    }
    for name in gaps:
        values[name][rng.integers(80)] = None
    return values


def each(function, values):
    return pd.Series([None if value is None else function(value) for value in values], dtype=object)


def typed(dtype):
    return lambda values: pd.Series(values, dtype=dtype)


def arrow(kind):
    return lambda values: pd.Series(pa.array(values).cast(kind), dtype=pd.ArrowDtype(kind))


def with_nan(values):
    return pa.array([np.nan if value is None else value for value in values], from_pandas=False)


def masked(values):
    filler = next(value for value in values if value is not None)
    filled = [filler if value is None else value for value in values]
    return np.ma.array(filled, mask=[value is None for value in values])


ANY = [list, typed(object), pa.array, polars.Series, masked]
NUMBERS = [
    *ANY,
    *map(typed, [float, "float32", "float16", "Float64", "Float32", "float64[pyarrow]"]),
    lambda values: pd.Series(values, dtype=float).astype("Sparse[float]"),
    lambda values: pd.Series(pd.arrays.ArrowExtensionArray(with_nan(values))),
    lambda values: pd.arrays.FloatingArray(np.array(values, float), np.zeros(len(values), bool)),
    lambda values: polars.Series(with_nan(values)),
    lambda values: np.array(values, ">f8"),
    lambda values: each(Decimal, values),
    arrow(pa.decimal128(24, 3)),
]
STORES = {
    "y": NUMBERS,
    "x": NUMBERS,
    "n": [*NUMBERS, *map(typed, ["Int64", "UInt8", "int16[pyarrow]"])],
    "flag": [*ANY, *map(typed, ["boolean", "bool[pyarrow]"])],
    "g": [
        *ANY,
        *map(typed, ["string", "string[pyarrow]", "category"]),
        arrow(pa.large_string()),
        arrow(pa.binary()),
        arrow(pa.dictionary(pa.int32(), pa.string())),
        lambda values: each(str.encode, values),
        lambda values: polars.Series(values, dtype=polars.Categorical),
        lambda values: polars.Series(values, dtype=polars.Enum(["p", "q", "r"])),
    ],
    "day": [
        *ANY,
        pd.to_datetime,
        arrow(pa.date32()),
        arrow(pa.timestamp("us")),
        lambda values: np.array(values, "datetime64[D]"),
        lambda values: each(str, values),
    ],
}


def through_parquet(values):
    polars.DataFrame(values).cast({"g": polars.Categorical}).write_parquet("table.parquet")
    return read_table("table.parquet")


TABLES = [
    pd.DataFrame,
    pa.table,
    pa.record_batch,
    polars.DataFrame,
    polars.LazyFrame,
    through_parquet,
    lambda values: pd.DataFrame(values).convert_dtypes(),
    lambda values: pa.table(values).to_pandas(types_mapper=pd.ArrowDtype),
    lambda values: pd.DataFrame(values).to_records(index=False),
    lambda values: pd.read_csv(io.StringIO(pd.DataFrame(values).to_csv()), dtype_backend="pyarrow"),
]


def assert_same_fit(values, other):
    expected, found = (blz.mode(FORMULA, data, prior="flat") for data in (values, other))
    pd.testing.assert_series_equal(found.coef, expected.coef, check_exact=True)
    assert_same(expected.predict(other), expected.predict(values))


@settings(
    derandomize=True,
    deadline=None,
    max_examples=30,
    suppress_health_check=[HealthCheck.function_scoped_fixture],
)
@given(
    st.integers(0, 100),
    st.lists(st.sampled_from(list(STORES)), unique=True),
    st.fixed_dictionaries({name: st.sampled_from(stores) for name, stores in STORES.items()}),
)
def test_any_mixture_of_column_types_gives_the_same_fit(seed, gaps, stores):
    values = columns(seed, gaps)
    assert_same_fit(values, {name: stores[name](column) for name, column in values.items()})


@pytest.mark.parametrize("gaps", [[], list(STORES)], ids=["complete", "gaps"])
@pytest.mark.parametrize("name", STORES)
def test_every_column_type_gives_the_same_design(name, gaps):
    values = columns(0, gaps)
    expected = observations.read(FORMULA, values, missing="drop")
    for store in STORES[name]:
        found = observations.read(FORMULA, values | {name: store(values[name])}, missing="drop")
        assert (found.encoder.names, found.lost) == (expected.encoder.names, expected.lost)
        assert_same(found.X, expected.X)


@pytest.mark.parametrize("gaps", [[], list(STORES)], ids=["complete", "gaps"])
@pytest.mark.parametrize("form", TABLES)
def test_every_kind_of_table_gives_the_same_fit(form, gaps):
    assert_same_fit(values := columns(1, gaps), form(values))


@pytest.mark.parametrize("store", NUMBERS)
def test_lone_columns_as_x_y_and_new_data(store):
    values = columns(2, ["x", "y"])
    x, y = (np.array(values[name], float) for name in "xy")
    complete = ~np.isnan(x + y)
    line = np.polyfit(x[complete], y[complete], 1)
    result = blz.mode(store(values["x"]), store(values["y"]), prior="flat")
    assert_same(result.predict(store(values["x"])), np.polyval(line, x))


@through([fit, frames, batch, mode])
def test_nan_in_an_arrow_column_drops_its_row(family, enter):
    data = with_cell(table(family), 17, "b", np.nan)
    stored = data.assign(b=pd.arrays.ArrowExtensionArray(pa.array(data.b.to_numpy(), from_pandas=False)))
    with pytest.warns(blz.DataWarning, match="dropped 1 of 60 rows for missing values in 'b'"):
        assert_same(enter(family, stored).coef, enter(family, data).coef)


@pytest.mark.parametrize("form", [pa.table, polars.from_pandas, lambda X: X.to_records(index=False)])
def test_estimators_take_every_table(form):
    data = table("gaussian").reset_index(drop=True)
    X = predictors("gaussian", data)
    expected = ShrinkageRegressor(**SHORT).fit(X, data.y)
    found = ShrinkageRegressor(**SHORT).fit(form(X), pa.array(data.y))
    assert_same(found.predict(form(X)), expected.predict(X))


def test_the_structured_response_of_scikit_survival():
    data = table("cox")
    X = predictors("cox", data)
    y = np.array(list(zip(data.status, data.time, strict=True)), [("Status", "?"), ("Days", "<f8")])
    expected = blz.mode("time + status ~ .", data, family="cox", prior="flat")
    assert_same(blz.mode(X, y, family="cox", prior="flat").coef, expected.coef)


def test_an_order_that_was_chosen_survives_arrow():
    data = pd.DataFrame({"g": pd.Categorical(list("abc"), list("cab"))})
    for form in (pa.table(data), polars.DataFrame({"g": list("abc")}, {"g": polars.Enum(list("cab"))})):
        assert list(as_frame(form).g.cat.categories) == list("cab")


def test_plain_columns_are_not_copied():
    X = np.zeros((50, 4))
    frame = pd.DataFrame(X, copy=False)
    assert np.shares_memory(as_frame(frame).to_numpy(), X)
    assert list(frame.columns) == [0, 1, 2, 3]


@pytest.mark.parametrize("dtype", [float, "float32", "int8", object])
def test_a_wide_table_is_read_quickly(dtype):
    X = pd.DataFrame(np.random.default_rng(0).integers(3, size=(20, 20_000)).astype(dtype))
    start = time.process_time()
    seen = observations.read(X, np.arange(20.0), missing="drop")
    new, _ = seen.encoder.encode_new(X)
    assert time.process_time() - start < 3
    assert_same(seen.X, X.to_numpy(float))
    assert_same(new, seen.X)
