"""Rows are paired by their labels, and text is read as what it says: numbers, codes, dates or levels."""

import datetime
import json
import runpy
import time
import unicodedata
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import bayeslasso_zoo as blz
from bayeslasso_zoo._data import observations
from bayeslasso_zoo._data.columns import as_numbers, levels_of
from bayeslasso_zoo._data.dates import holds_dates
from bayeslasso_zoo._data.lost import LostRows
from bayeslasso_zoo.sklearn import ShrinkageClassifier, ShrinkageRegressor

from .entries import (
    as_file,
    assert_same,
    batch,
    but,
    cli,
    command,
    fit,
    frames,
    mode,
    model,
    path,
    sklearn,
    through,
)
from .tables import predictors, table, with_cell, with_factor

FIRST_RELEASE = Path(__file__).parents[1] / "saved" / "1-tables"
GAUSSIAN = ["gaussian"]


def ml(*data):
    return blz.mode(*data, prior="flat")


def line():
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"x": rng.normal(size=200)})
    return X, (2 * X.x + 0.1 * rng.normal(size=200)).rename("y")


def cycling(values, name="d"):
    return table("gaussian").assign(**{name: [values[row % len(values)] for row in range(60)]})


def in_a_batch(X, y):
    with pytest.warns(blz.DataWarning, match="1 of 1 problems failed"):
        fits = blz.fit_batch([(X, y)])
    raise fits.errors[0]


@pytest.mark.parametrize(
    "enter",
    [
        *(blz.fit, blz.mode, blz.path, blz.model, in_a_batch),
        *(ShrinkageRegressor().fit, ShrinkageRegressor().score),
        *(ShrinkageClassifier().fit, ShrinkageClassifier().score),
    ],
)
def test_rows_with_different_labels_are_not_paired(enter):
    X, y = line()
    for form in (X, X.x):
        with pytest.raises(ValueError, match="different row labels, first 4 against 3 at position 3"):
            enter(form.drop(3), y.drop(190))
    with pytest.raises(ValueError, match="different order, first 0 against 199"):
        enter(X, y[::-1])


def test_a_dict_of_series_has_labels_too():
    X, y = line()
    with pytest.raises(ValueError, match="different row labels"):
        ml({"x": X.x.drop(3)}, {"y": y.drop(190)})


def test_a_plain_index_or_an_array_pairs_by_position():
    X, y = line()
    for pair in [
        (X, y.set_axis(range(500, 700))),
        (X.set_axis(range(5, 205)), y),
        (X.to_numpy()[::-1], y[::-1]),
    ]:
        assert_same(ml(*pair).coef, np.polyfit(X.x, y, 1)[:1])


def test_a_column_named_by_a_number_is_no_row():
    X, y = line()
    X = X.set_axis([1], axis=1)
    result, expected = ml(X[1], y), np.polyval(np.polyfit(X[1], y, 1), X[1])
    assert_same(result.predict(X[1]), expected)
    assert_same(result.predict(X[1].rename(None)), expected)
    assert_same(result.predict(X.iloc[7]), expected[7:8])


def test_lost_rows_are_counted():
    data = with_cell(with_cell(with_cell(table("gaussian"), 5, "a", None), 6, "c", None), 7, "c", None)
    for given in [("y ~ .", data), (predictors("gaussian", data), data.y)]:
        with pytest.warns(blz.DataWarning, match="dropped 3 of 60"):
            assert observations.read(*given, missing="drop").lost == LostRows(3, 60, ["c", "a"])
    assert observations.read("y ~ b", data, missing="drop").lost is None


@through(but(cli), GAUSSIAN)
def test_numbers_as_text_are_a_slope_with_a_warning(family, enter):
    with pytest.warns(blz.DataWarning, match=r"'d' holds numbers as text.*C\(\)"):
        found = enter(family, cycling(["1", "2", "3"]))
    assert_same(found.coef, enter(family, cycling([1, 2, 3])).coef)


@through(but(sklearn), GAUSSIAN)
def test_leading_zeros_make_a_factor(family, enter):
    data = with_factor(table(family), ["02139", "10001", "60601"])
    found, expected = enter(family, data), enter(family, plain := with_factor(table(family)))
    assert list(found.coef.index[2:]) == ["g[T.10001]", "g[T.60601]"]
    for new in (data, data.astype({"g": int})):
        assert_same(found.predict(new), expected.predict(plain))
    assert_same(found.predict(data[1:3]), expected.predict(plain[1:3]))


def test_an_estimator_takes_no_code_for_a_number():
    with pytest.raises(ValueError, match="'d' holds codes with leading zeros"):
        sklearn("gaussian", cycling(["02139", "10001"]))


@pytest.mark.parametrize("codes", [["1", "2", "3"], ["01", "02", "03"]])
def test_numbers_as_text_can_be_compared_as_text(codes):
    data = cycling(codes)
    chosen = data.d == codes[1]
    result = ml(f'y ~ I(d == "{codes[1]}")', data)
    assert_same(result.coef, [data.y[chosen].mean() - data.y[~chosen].mean()])


@through(but(), GAUSSIAN)
@pytest.mark.parametrize(
    ("typed", "numbers", "said"),
    [(["10%", "20%", "35%"], [0.1, 0.2, 0.35], "'10%' as 0.1"), (["$5", "$12"], [5, 12], r"'\$5' as 5")],
)
def test_amounts_are_numbers(family, enter, typed, numbers, said):
    with pytest.warns(blz.DataWarning, match=f"'d' was read as numbers, {said}"):
        found = enter(family, cycling(typed))
    expected = enter(family, cycling(numbers))
    assert_same(found.coef, expected.coef)
    with pytest.warns(blz.DataWarning, match=said):
        assert_same(found.predict(cycling(typed)), expected.predict(cycling(numbers)))


@pytest.mark.parametrize(
    ("typed", "numbers"),
    [
        (["$1,200", "-$5", "$-5.50", "($3)", "7"], [1200, -5, -5.5, -3, 7]),
        (["1.200,50 €", "€ 3"], [1200.5, 3]),
        (["12,5 %", "0", "-7%"], [0.125, 0, -0.07]),
        (["1,5", "2", "\u22123,25"], [1.5, 2, -3.25]),
        (["(0.5)", "2.5-", "3"], [-0.5, -2.5, 3]),
        ([1.234, "5,5 €"], [1.234, 5.5]),
        (["1,234", "999", None], [1234, 999, np.nan]),
    ],
)
def test_the_ways_to_write_an_amount(typed, numbers):
    with pytest.warns(blz.DataWarning, match="was read as numbers"):
        assert_same(as_numbers(pd.Series(typed), "x"), numbers)


@pytest.mark.parametrize(
    ("typed", "message"),
    [
        (["$5", "€5"], "mixes units"),
        (["10%", "20"], "mixes units"),
        (["$1,5", "$2.5"], "mixes decimal marks"),
        (["1.234 €", "5 €"], "could have a decimal mark or a thousands separator"),
        (["10%", "20%", "30%", "n.d."], "row 5 has 'n.d.'"),
    ],
)
def test_unclear_amounts_are_refused(typed, message):
    with pytest.raises(ValueError, match=f"column 'd'.*{message}"):
        ml("y ~ d", cycling(typed))


def test_a_reading_is_announced_once_and_at_the_callers_line():
    data = cycling(["10%", "20%", "35%"])
    with pytest.warns(blz.DataWarning) as caught:
        ml("y ~ a * d + log(d)", data)
    assert [entry.filename for entry in caught] == [__file__]


DAYS = [datetime.date(2024, month, 5) for month in (1, 2, 3)]
DATES = {
    "date": DAYS,
    "datetime64": pd.to_datetime(DAYS),
    "zoned": pd.to_datetime(DAYS, utc=True),
    "iso": [str(day) for day in DAYS],
    "european": [day.strftime("%d.%m.%Y") for day in DAYS],
}


@through([fit, frames, batch, cli, sklearn, mode, path, model], GAUSSIAN)
def test_a_date_is_named_as_one(family, enter):
    for days in [*DATES.values(), pd.date_range("2024-01-01", periods=60).astype(str)]:
        with pytest.raises(ValueError, match=r"'d' holds dates.*days since.*C\(d\)"):
            enter(family, cycling(days))


@pytest.mark.parametrize("form", DATES)
def test_dates_can_be_a_factor(form):
    assert_same(ml("y ~ C(d)", cycling(DATES[form])).coef, ml("y ~ d", cycling("pqr")).coef)


def test_dates_are_not_compared_in_the_order_of_the_alphabet():
    with pytest.raises(ValueError, match="must be a date written like '2024-01-31'"):
        ml('y ~ I(d > "20.01.2024")', cycling(DATES["european"]))


def test_dates_packed_into_numbers_are_announced():
    with pytest.warns(blz.DataWarning, match="'d' looks like dates"):
        ml("y ~ a + d", cycling([20240131, 20240201]))
    ml("y ~ a + d", cycling([20240131, 20240251]))


def test_what_counts_as_a_date():
    dates = ["1/5/24", "2024/01/05", "5 Jan 2024", "January 5, 2024", "05-Jan-24", "05JAN2024", "2024-01"]
    for text in [*dates, "2024-01-05T10:30:00Z", "Fri, 5 Jan 2024", "5. März 2024", "10:30:00"]:
        assert holds_dates(pd.Series([text])), text
    for text in ["1.2.10", "2019-20", "10-20", "1:10", "May", "1/2", "2024", "20240105"]:
        assert not holds_dates(pd.Series([text])), text


def respelt(data, name, spellings):
    """Every fifth row that can be is typed in another way."""
    return data.assign(**{name: data[name].where(data.index % 5 > 0, data[name].replace(spellings))})


@through(but(sklearn), GAUSSIAN)
def test_spellings_are_one_level(family, enter):
    clean = with_factor(table(family), ["maybe", "no", "yes"])
    messy = respelt(clean, "g", {"yes": "YES", "no": "No"})
    expected = enter(family, clean)
    with pytest.warns(blz.DataWarning, match="'g' spells a level in several ways.*'YES' as 'yes'"):
        pd.testing.assert_series_equal(enter(family, messy).coef, expected.coef)
    with pytest.warns(blz.DataWarning, match="'No' as 'no'"):
        assert_same(expected.predict(messy), expected.predict(clean))


@pytest.mark.parametrize(
    "other",
    ["Café", "café.", " café ", unicodedata.normalize("NFD", "café"), "\uff43\uff41\uff46é", "café\u200b"],
)
def test_the_ways_to_spell_a_level(other):
    assert levels_of(pd.Series(["café", "café", other, "tea"])) == ["café", "tea"]


def test_codes_categories_and_c_stay_as_typed():
    assert len(ml("y ~ d", cycling(["AA", "Aa", "aa", "unknown"])).coef) == 3
    assert len(ml("y ~ d", cycling(["area m²", "area m2"])).coef) == 1
    data = cycling(["yes", "Yes", "no"])
    for result in (ml("y ~ C(d)", data), ml("y ~ d", data.astype({"d": "category"}))):
        assert_same(result.predict(data), data.groupby("d").y.transform("mean"))
        with pytest.raises(ValueError, match="level 'NO'"):
            result.predict({"d": ["NO"]})


@through([mode, sklearn], ["logit"], everywhere=True)
def test_a_response_may_be_spelt_in_several_ways(family, enter):
    clean = table(family).assign(y=lambda data: np.array(["no", "yes"])[data.y])
    with pytest.warns(blz.DataWarning, match="'Yes' as 'yes'"):
        found = enter(family, respelt(clean, "y", {"yes": "Yes", "no": "NO"}))
    assert_same(found.coef, enter(family, clean).coef)


def test_a_config_reads_codes_amounts_and_spellings(monkeypatch):
    monkeypatch.setattr("bayeslasso_zoo._results.page.report", lambda *_, **__: "")
    clean = cycling([0.1, 0.2, 0.35]).assign(b=["p"] * 20 + ["q"] * 40, c=["no", "yes"] * 30)
    typed = cycling(["10%", "20%", "35%"]).assign(b=["02139"] * 20 + ["10001"] * 40, c=clean.c)
    schedule = "chains = 2\ndraws = 100\nwarmup = 100"
    name = as_file(respelt(typed, "c", {"yes": "Yes"}))
    Path("fit.toml").write_text(f'version = 1\n[fit]\ndata = "{name}"\n{schedule}\n')
    with pytest.warns(blz.DataWarning) as caught:
        command("run", "fit.toml", out="results")
    said = " ".join(str(entry.message) for entry in caught)
    assert "'10%' as 0.1" in said
    assert "'Yes' as 'yes'" in said
    assert_same(blz.load("results/fit.nc").coef, fit("gaussian", clean).coef)


def test_ranked_items_may_be_spelt_in_several_ways():
    with pytest.warns(blz.DataWarning, match="'Tea' as 'tea'"):
        scores = blz.rankings.from_lists(["tea > milk", "milk > tea", "Tea > milk"])
    assert scores.to_dict("list") == {"milk": [1, 2, 1], "tea": [2, 1, 2]}


def test_rankings_of_different_judges_are_not_compared():
    scores = table("rank-probit")[["tea", "milk", "juice"]]
    with pytest.raises(ValueError, match="the two rankings have different row labels"):
        blz.rankings.kendall_tau(scores.drop(3), scores.drop(50))


@through([fit, batch, cli, mode, path, model], GAUSSIAN)
def test_a_huge_product_of_factors_is_refused_at_once(family, enter):
    data = table(family).assign(**{name: [f"level{row % 20}" for row in range(60)] for name in "pqrstuv"})
    start = time.process_time()
    with pytest.raises(ValueError, match=r"1,280,000,000 columns.*'p:q:r:s:t:u:v'.*limit is 100,000"):
        enter(family, data, "p:q:r:s:t:u:v")
    assert time.process_time() - start < 1


@pytest.mark.parametrize("name", ["frame", "expressions", "file"])
def test_a_fit_of_the_first_release_predicts_what_it_did(name):
    data = runpy.run_path(str(FIRST_RELEASE / "write.py"))["table"](name)
    expected = json.loads((FIRST_RELEASE / "predictions.json").read_text())[name]
    assert_same(blz.load(FIRST_RELEASE / f"{name}.nc").predict(data), expected, atol=1e-12, rtol=0)
