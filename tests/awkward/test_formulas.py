"""No part of a formula is lost, misread or answered with advice for another model."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import bayeslasso_zoo as blz
from bayeslasso_zoo._data import observations
from bayeslasso_zoo._data.formula import parse

from .entries import as_file, assert_same, batch, cli, command, fit, loaded, mode, path, saved_again, through
from .tables import table

WITH_FORMULAS = [fit, batch, loaded, cli, mode, path]
SAVED = Path(__file__).parents[1] / "saved" / "1-formulas"


def ml(formula, data):
    return blz.mode(formula, data, prior="flat")


def read(formula, data):
    return observations.read(formula, data, missing="raise")


def column(term, values):
    return read(f"y ~ {term}", pd.DataFrame({"v": values, "y": range(len(values))})).X[:, 0].tolist()


@pytest.fixture
def data():
    return table("gaussian")


@pytest.fixture
def change():
    x, first, second = np.random.default_rng(0).normal(size=(3, 200))
    return pd.DataFrame({"x": x, "pre": 3 * x + first, "post": 3 * x + first + second})


def test_a_change_score_is_a_difference(change):
    slope = np.polyfit(change.x, change.post - change.pre, 1)[0]
    assert abs(slope) < 0.2
    for terms in ("x", "."):
        assert ml(f"post - pre ~ {terms}", change).coef.to_dict() == {"x": pytest.approx(slope)}


@pytest.mark.exhaustive
def test_a_change_score_in_a_batch_on_the_command_line_and_in_a_config(change):
    formula, name = "post - pre ~ x", as_file(change)
    assert abs(blz.fit_batch([(formula, change)], draws=100, warmup=100)[0].coef["x"]) < 0.2
    command("fit", name, formula=formula, out="typed", draws=100, warmup=100)
    assert abs(blz.load("typed/fit.nc").coef["x"]) < 0.2
    Path("run.toml").write_text(f'version = 1\n[fit]\nformula = "{formula}"\ndata = "{name}"\n')
    command("run", "run.toml", out="configured")
    assert abs(blz.load(next(Path("configured").rglob("fit.nc"))).coef["x"]) < 0.2


@pytest.mark.parametrize(
    ("left", "expected"),
    [
        ("-y", lambda d: [-d.y]),
        ("y - 1", lambda d: [d.y - 1]),
        ("y / b", lambda d: [d.y / d.b]),
        ("y * b * 1e+3", lambda d: [d.y * d.b * 1e3]),
        ("y**2", lambda d: [d.y**2]),
        ("(y + b) / 2", lambda d: [(d.y + d.b) / 2]),
        ("y > 0", lambda d: [d.y > 0]),
        ("y - b + (c)", lambda d: [d.y - d.b, d.c]),
        ("exp(y) - `mg/dl` - class", lambda d: [np.exp(d.y) - 5]),
    ],
)
def test_the_left_is_arithmetic(data, left, expected):
    data = data.assign(**{"mg/dl": 2, "class": 3})
    assert_same(read(f"{left} ~ a", data).responses.T.astype(float), expected(data))


def test_a_sum_in_parentheses_is_one_response(data):
    with pytest.warns(blz.DataWarning, match="is one sum"):
        assert_same(read("(y + b) ~ a", data).responses.T, [data.y + data.b])


@through(WITH_FORMULAS, ["gaussian"])
def test_a_bare_power_points_to_the_square(family, enter, data):
    with pytest.warns(blz.DataWarning, match=r"I\(a\*\*2\)"):
        assert list(enter(family, data, "a + a^2 + b + c + d").coef.index) == list("abcd")


@pytest.mark.parametrize(
    ("terms", "names", "message"),
    [
        ("a + a**2", "a", r"I\(a\*\*2\)"),
        ("exp(a)^3", "exp(a)", r"I\(exp\(a\)\*\*3\)"),
        ("(a + b)**3", "a b a:b", "only 2 terms"),
        ("a:a", "a", r"itself.*I\(a\*\*2\)"),
        ("a * a", "a", "itself"),
        ("a / a", "a", "itself"),
        ("a:b:a", "a:b", "itself"),
        ("a + b + a", "a b", "'a' is repeated"),
        ("a:b + b:a", "a:b", "'b:a' is repeated"),
        ("a - b", "a", "subtracting 'b' has no effect"),
        ("-b + a", "a", "subtracting 'b' has no effect"),
        ("a + b - (b + c)", "a", "subtracting 'c' has no effect"),
        ("a * b + (c - a)", "a b c a:b", "subtracting 'a' has no effect"),
        (". - a:b", "a b c d", "subtracting 'a:b' has no effect"),
        ("a + b:(c - c)", "a", "stands for no term"),
        ("0 + a + 1", "a", "both keeps and removes the intercept"),
    ],
)
def test_a_part_without_effect_is_named(data, terms, names, message):
    with pytest.warns(blz.DataWarning, match=message):
        assert read(f"y ~ {terms}", data).encoder.names == names.split()


@pytest.mark.parametrize(
    "terms", [". - y", ". + a", "a * .", "(.)**2 - a:b", "a + b + a * b", "(1 + a)", "1"]
)
def test_harmless_overlaps_are_quiet(data, terms):
    assert read(f"y ~ {terms}", data).encoder.intercept


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("", "formula is empty"),
        (" ", "formula is empty"),
        ("y ~", "'.' is every other column"),
        ("~ a", "response ~ terms"),
        ("y ~ a ~ b", "one tilde"),
        ("y + 1 ~ a", "must name the responses"),
        ("y:b ~ a", "must name the responses"),
        ("y + y ~ a", "more than once"),
        ("y ~ a b", "'b' at character 7 is misplaced"),
        ("y ~ a > 0", r"inside I\(\)"),
        ("y ~ (a - 1)", "is unclear"),
        ("y ~ a:1", r"wrap it in I\(\)"),
        ("y ~ a**0.5", r"I\(x\*\*0.5\)"),
        ("y ~ a**0", r"I\(x\*\*0.5\)"),
        ("y ~ {a # + b}", "comment"),
        ("y ~ log(a", "never closed"),
        ("y ~ log(a, 2)", "log2"),
        ("y ~ I(a > 0 & b)", "each comparison in parentheses"),
        ("y ~ I(a > 0 & b > 0)", "each comparison in parentheses"),
        ("y ~ I('a' == 1)", "compares no column"),
        ("y ~ I(a == [1, 2])", "one column or one value"),
        ("y ~ I(a %in% c(1, 2))", "several values"),
        ("y ~ I(!a)", "negate"),
        ("y ~ bs(a, df=4, df=5)", "twice"),
        ("y ~ bs(a, df=0)", "at least 1"),
        ("y ~ bs(a, knots=4)", "must be a list"),
        ("y ~ bs(a, knots=[40])", "outside the range"),
        ("y ~ bs(df=4)", "takes a column first"),
        ("y ~ poly(a, 0)", "at least 1"),
        ("y ~ poly(sign(a), 2)", "3 different values"),
        ("y ~ poly(a, 2, 3)", "True or False"),
        ("y ~ poly(a, 2, raw=TRUE)", "write True"),
        ("y ~ scale(a, b)", "takes one column"),
        ("y ~ scale(a, scale=False, ddof=0)", "no effect"),
        ("y ~ center(a, 3)", "a column alone"),
        ("y ~ as.factor(a)", r"use C\(\)"),
        ("y ~ ns(a, 4)", "constraints='center'"),
        ("Surv(y, b) ~ a", r"time \+ status"),
        ("Surv(b, y, c) ~ a", r"start \+ stop \+ status"),
    ],
)
def test_what_cannot_be_honoured_is_refused(data, formula, message):
    with pytest.raises(ValueError, match=message):
        read(formula, data)


@pytest.mark.parametrize(
    "formula",
    [
        "y + c ~ a + cluster(b)",
        "y + c ~ a + tt(b)",
    ],
)
def test_models_that_cannot_be_fitted_are_not_swapped_for_others(data, formula):
    for attempt in (lambda: ml(formula, data), lambda: command("fit", as_file(data), formula=formula)):
        with pytest.raises(ValueError, match="not supported yet") as refusal:
            attempt()
        assert not any(advice in str(refusal.value) for advice in ("column", "+", "C(", "backticks"))


def test_a_centred_natural_spline_needs_no_prior(data):
    found = ml('y ~ cr(a, df=4, constraints="center")', data)
    basis = read("y ~ cr(a, df=5)", data).X
    assert len(found.coef) == 4
    assert_same(saved_again(found).predict(data), basis @ np.linalg.lstsq(basis, data.y, rcond=None)[0])


@through(WITH_FORMULAS, ["gaussian"])
@pytest.mark.parametrize("codes", [["1", "2", "3"], ["10001", "02139", "94305"]])
def test_a_code_is_found_as_text_and_as_a_number(family, enter, data, codes):
    data = data.assign(site=np.resize(codes, len(data)))
    data["y"] += 20 * (data.site == codes[1])
    result = enter(family, data, f'a + b + c + I(site == "{codes[1]}")')
    assert result.coef.iloc[-1] == pytest.approx(20, abs=1)
    assert_same(result.predict(data.astype({"site": int})), result.predict(data))


@pytest.mark.parametrize(
    ("term", "values"),
    [
        ("I(v == '2')", [1, 2, 3]),
        ("I(v == '02139')", [1.0, 2139.0, 3.0]),
        ("I('2' == v)", ["1", "2", "other"]),
        ("I(v == 2)", ["1", "2", "3"]),
        ("I(v == 2139)", ["00001", "02139", "10001"]),
        ("I(v == 2)", pd.Categorical(["1", "2", "3"])),
        ("I(C(v) == '2')", [1, 2, 3]),
        ("I(v == '01')", ["1", "01", "001"]),
        ("I(v == 'TRUE')", [False, True, False]),
        ("I(v == '10%')", [0.2, 0.1, 0.3]),
        ("I(v == 'Aa')", ["AA", "Aa", "aa"]),
        ("I(v == 'a`b`')", ["a", "a`b`", "c"]),
        ("I(C(v) == 'yes')", ["Yes", "yes", "no"]),
        ("I(v == 'yes')", pd.Categorical(["Yes", "yes", "no"])),
        ("I(v != 'no')", ["no", "yes", "no"]),
        ("I(v > '9')", ["2", "10", "9"]),
        ("I(v > 'mid')", pd.Categorical(["low", "high", "mid"], ["low", "mid", "high"], ordered=True)),
        ("I(v >= '2024-02')", ["2024-01-31", "2024-02-01", "2023-12-01"]),
        ("I(v == '2024-02-01')", pd.to_datetime(["2024-01-31", "2024-02-01", "2023-12-01"])),
    ],
)
def test_a_comparison_picks_the_middle_row(term, values):
    assert column(term, values) == [0, 1, 0]


def test_a_comparison_merges_spellings_at_prediction_too(data):
    data["g"] = np.resize(["yes", "no", "Yes", "YES."], len(data))
    with pytest.warns(blz.DataWarning, match="'YES.', 'Yes', 'yes' for one level"):
        found = saved_again(ml("y ~ I(g == 'yes')", data))
    with pytest.warns(blz.DataWarning, match="one level"):
        assert_same(found.predict({"g": ["yES", "no"]}), data.y.groupby(data.g == "no").mean())


@pytest.mark.parametrize(
    ("term", "values", "expected", "message"),
    [
        ("I(v == 'mael')", ["male", "female"], [0, 0], "never true.*did you mean 'male'"),
        ("I(v != 'mael')", ["male", "female"], [1, 1], "true in every row"),
        ("I((v == 'a') | (v == 1))", [1, 2], [1, 0], "v == 'a' is never true"),
        ("I(v == 1)", ["male", "female"], [0, 0], "never true"),
        ("I(v > 5)", [1, 2], [0, 0], "never true"),
        ("I(v > 'low')", ["mid", "high"], [1, 0], "by the alphabet"),
    ],
)
def test_a_doubtful_comparison_is_named(term, values, expected, message):
    with pytest.warns(blz.DataWarning, match=message):
        assert column(term, values) == expected


@pytest.mark.parametrize("term", ["bs(a, df=4)", "cr(a, df=4, constraints='center')", "s(a, df=4)"])
@through(WITH_FORMULAS, ["gaussian"])
def test_one_row_outside_a_spline_spoils_no_other(family, enter, data, term):
    result = enter(family, data, term)
    new = data[:3].assign(a=[0, data.a.max(), data.a.max() + 1e-6])
    with pytest.warns(blz.DataWarning, match="extrapolated.* in row '4'$"):
        predicted = np.asarray(result.predict(new))
    assert_same(predicted[:2], result.predict(new[:2]))
    assert predicted[2] == pytest.approx(predicted[1], abs=1e-3)


NAMES = [f"x{j}" for j in range(40)]


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ("(.)**5", "760,098 terms, and the limit is 100,000"),
        ("(.)**1000000000", "1,099,511,627,775 terms"),
        ("*".join(NAMES[:30]), "1,073,741,823 terms, and the limit is 100,000"),
        (".:.:.:.", "2,560,000 terms"),
        ("((.)**9)**9", "more than 1e.18 terms"),
        ("x0 - (.)**5", "760,099 terms"),
        ("bs(x0, df=100):bs(x1, df=100):bs(x2, df=100)", "1,000,000 columns.*the limit is 100,000"),
        ("bs(x0, df=100000000)", "100,000,000, and the limit is 1,000"),
        ("cr(x0, 10**8)", "100,000,000, and the limit is 1,000"),
        ("s(x0, df=100000000)", "100,000,000, and the limit is 1,000"),
        ("bs(x0, degree=100000)", "100,000, and the limit is 50"),
        ("poly(x0, 100000000, raw=True)", "100,000,000, and the limit is 50"),
        ("(" * 5000 + "x0" + ")" * 5000, "5,000 deep, and the limit is 50"),
        ("log(" * 300 + "x0" + ")" * 300, "300 deep, and the limit is 50"),
        (":".join(NAMES * 100), "operators, and the limit is 50"),
        (f"I({'+'.join(NAMES * 100)})", "3,999 operators, and the limit is 250"),
        ("x0 + " * 300_000, "characters, and the limit is 1,000,000"),
    ],
    ids=lambda text: text[:20],
)
def test_a_request_that_is_far_too_large(terms, message):
    with pytest.raises(ValueError, match=message):
        ml(f"y ~ {terms}", pd.DataFrame(np.eye(41), columns=["y", *NAMES]))


@through([fit, batch, cli, mode, path], ["gaussian"])
def test_every_entry_refuses_a_huge_spline(family, enter, data):
    with pytest.raises(ValueError, match="the limit is 1,000"):
        enter(family, data, "bs(a, df=100000000)")


def test_large_requests_within_the_limits(data):
    names = [f"x{j}" for j in range(120_000)]
    assert len(parse("y ~ . - x0", ["y", *names]).terms) == 119_999
    assert len(parse("y ~ " + " + ".join(names[:20_000]), ["y", *names]).terms) == 20_000
    wide = pd.DataFrame(np.random.default_rng(0).normal(size=(3, 20_001)), columns=["y", *names[:20_000]])
    assert_same(read("y ~ .", wide).X, wide.iloc[:, 1:])
    assert_same(read(f"y ~ I({' + '.join('a' * 251)})", data).X[:, 0], 251 * data.a)
    assert_same(read(f"y ~ {'(' * 50}a{')' * 50}", data).X[:, 0], data.a)


def test_a_fit_of_the_first_release_predicts_what_it_did():
    rows = pd.read_csv(SAVED / "rows.csv", dtype={"site": str, "postcode": str})
    old = blz.load(SAVED / "mode.nc")
    for result in (old, saved_again(old)):
        assert_same(result.predict(rows), rows.predicted, atol=1e-12, rtol=0)
