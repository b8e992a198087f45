import formulaic
import numpy as np
import pandas as pd
import pytest

from bayeslasso_zoo._data import observations


@pytest.fixture
def table():
    rng = np.random.default_rng(0)
    columns = {name: rng.uniform(1, 2, 40) for name in ("y", "x", "z", "mg/dl")}
    return pd.DataFrame(
        columns | {"g": rng.choice(list("abc"), 40), "h": rng.choice(list("uv"), 40), "k": np.arange(40) % 3}
    )


def read(formula, table):
    return observations.read(formula, table, missing="raise")


@pytest.mark.portable
@pytest.mark.parametrize(
    "terms",
    [
        ".",
        ". - x",
        "x + g",
        "g + h - 1",
        "0 + x + g",
        "g * h",
        "x * g",
        "x:g",
        "g / x",
        "(x + z + g)**2",
        "(x + z:k + g + h)^3",
        "(x + z + k)**2 - x:z",
        "(x + z) / g",
        "x %in% g",
        "-1 + x * z + -z",
        "x * z + x * k",
        "C(k) + x",
        "log(x) + np.sqrt(z) + I(x**2) + {x * z}",
        "log(`mg/dl` + 1)",
        "poly(x, 3)",
        "bs(x, df=5)",
        "scale(x):center(z)",
    ],
)
def test_columns_match_formulaic(table, terms):
    seen = read(f"y ~ {terms}", table)
    expected = pd.DataFrame(formulaic.model_matrix(f"y ~ {terms}", table).rhs)
    assert seen.encoder.intercept == ("Intercept" in expected)
    expected = expected.drop(columns="Intercept", errors="ignore")
    assert seen.encoder.names == list(expected.columns)
    np.testing.assert_allclose(seen.X, expected.to_numpy(float), atol=1e-12)
    np.testing.assert_allclose(seen.encoder.encode_new(table.iloc[[5]])[0], seen.X[[5]], atol=1e-12)


def test_a_bare_interaction_spans_every_cell(table):
    X = read("y ~ g:h", table).X
    assert np.linalg.matrix_rank(np.column_stack([np.ones(40), X])) == 6


def test_a_categorical_sets_the_reference_level(table):
    table["g"] = pd.Categorical(table.g, ["c", "unused", "a", "b"])
    assert read("y ~ g", table).encoder.names == ["g[T.a]", "g[T.b]"]


def test_comparisons_and_a_transformed_response(table):
    seen = read("log(y) ~ I(g == 'a') + I((x > 1.5) + (z > 1.5))", table)
    np.testing.assert_allclose(seen.responses["log(y)"], np.log(table.y))
    np.testing.assert_array_equal(seen.X.T, [table.g == "a", (table.x > 1.5) * 1 + (table.z > 1.5)])


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("y ~ xx", "no column 'xx'; did you mean 'x'"),
        ("x + z", "response ~ terms"),
        ("y ~ x +", "cannot read the formula"),
        ("y ~ x | g", "response ~ terms"),
        ("y ~ y + x", "also among the predictors"),
        ("y ~ log(x - 5)", "undefined in row 0"),
        ("y ~ log(k)", "infinite value in row 0"),
        ("y ~ log(g)", "'g' should hold numbers"),
        ("y ~ lgo(x)", "did you mean 'log'"),
        ("y ~ I(x[0])", "cannot hold"),
    ],
)
def test_faults_are_named(table, formula, message):
    with pytest.raises(ValueError, match=message):
        read(formula, table)


def test_a_formula_runs_no_code(table, tmp_path):
    target = tmp_path / "written"
    for call in (f"open('{target}', 'w')", f"x.to_csv('{target}')", f"np.save('{target}', x)"):
        with pytest.raises(ValueError, match="cannot call"):
            read(f"y ~ I({call})", table)
    assert not list(tmp_path.iterdir())
