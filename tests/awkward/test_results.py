"""Input that looks odd but has a right answer, under each family's default prior."""

import gc
import html
import weakref
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import polars
import pytest
from scipy import sparse, special

import bayeslasso_zoo as blz
from bayeslasso_zoo._results.diagnostics import mean_and_error

from ..support import LARGEST_Z, assert_same_posterior, no_compilation
from .entries import (
    ENTRIES,
    FIRST_STEPS,
    SHORT,
    as_file,
    assert_same,
    batch,
    but,
    cli,
    command,
    fit,
    for_families,
    frames,
    loaded,
    mode,
    model,
    path,
    saved_again,
    sklearn,
    through,
)
from .tables import (
    FAMILIES,
    RESPONSES,
    first_outcome,
    formula,
    in_other_units,
    predictors,
    table,
    with_cell,
    with_factor,
)

CAN_SEPARATE = [family for family in FAMILIES if family != "gaussian"]
ODD_NAMES = [["mg/dl", "2nd dose", "größe", "sigma"], ["<b>", "=A1", "1", "µg"]]


@through(ENTRIES)
@pytest.mark.parametrize("unit", [1e6, 1e-6])
def test_units_do_not_matter(family, enter, unit):
    data = table(family)
    moved, factors = in_other_units(family, data, unit)
    plain, changed = (enter(family, d, **FIRST_STEPS) for d in (data, moved))
    assert_same(changed.coef.div(factors, axis=0), plain.coef, atol=1e-5)
    assert_same(changed.predict(moved[:5]) / factors[0], plain.predict(data[:5]), atol=1e-4, rtol=1e-4)
    if isinstance(plain, blz.Fit):
        assert changed.select().equals(plain.select())


@for_families()
def test_the_prediction_is_intercept_plus_x_beta_draw_by_draw(family):
    moved, _ = in_other_units(family, table(family), 1)
    result, X = fit(family, moved), predictors(family, moved).to_numpy()
    beta = result.draws("beta")
    if family == "cox":
        assert_same(np.log(result.predict_draws()), beta @ (X - X.mean(axis=0)).T, atol=1e-6)
        return
    eta = result.draws("intercept")[:, :, None] + np.einsum("ij,cdj...->cdi...", X, beta)
    if family == "rank-probit":
        beats_the_base = special.ndtr(eta[..., 0] / np.sqrt(result.draws("Sigma")[:, :, None, 0, 0]))
        assert_same(result.predict_pairwise()[:, 0, 2], beats_the_base.mean(axis=(0, 1)), atol=1e-6)
        return
    link = {"gaussian": lambda x: x, "probit": special.ndtr, "logit": special.expit}.get(family, marginals)
    assert_same(result.predict_draws(), link(eta), atol=1e-6)


def marginals(natural):
    patterns = np.array([[0, 0, 0], [1, 0, 0], [0, 1, 0], [1, 1, 1]])
    return special.softmax(natural @ patterns.T, axis=-1) @ patterns[:, :2]


@pytest.mark.exhaustive
def test_units_do_not_matter_to_nuts():
    moved, _ = in_other_units("gaussian", table("gaussian"), 1e-6)
    assert_same_posterior(*(blz.fit("y ~ .", moved, sampler=sampler) for sampler in ("auto", "nuts")))


@through(ENTRIES, compiles=True)
def test_a_constant_column_is_fixed_at_zero(family, enter):
    data = table(family)
    with pytest.warns(blz.DataWarning, match="constant column 'k'"):
        result = enter(family, data.assign(k=0.1)[["k", *data]], **FIRST_STEPS)
    expected = enter(family, data, **FIRST_STEPS)
    assert not np.any(result.coef.loc["k"])
    assert_same(result.coef.drop("k"), expected.coef)
    assert_same(result.predict(data[:5].assign(k=5)[["k", *data]]), expected.predict(data[:5]))


@through([fit, loaded, cli, mode, path], compiles=True)
def test_an_empty_cell_is_a_constant_column(family, enter):
    data = with_factor(table(family), "ppq").assign(h=list("uvu") * 20)
    with pytest.warns(blz.DataWarning, match=r"constant column 'g\[T.q\]:h\[T.v\]'"):
        result = enter(family, data, "a + b + g * h")
    assert not np.any(result.coef.loc["g[T.q]:h[T.v]"])
    assert np.isfinite(result.predict(data[:3].assign(g="q", h="v"))).all()


@for_families(default=["gaussian"])
def test_checks_work_beside_a_constant_column(family):
    with pytest.warns(blz.DataWarning, match=r"constant column 'one\[x\]'"):
        result = fit(family, table(family).assign(one="x"))
    for method in ("interval", "neighborhood", *["lasso"] * (result.coef.ndim == 1)):
        kept = result.select(method)
        assert first_outcome(kept)["a"] and not np.any(kept.loc["one[x]"])
    if family == "cox":
        with pytest.raises(ValueError, match=r"use kfold\(\)"):
            result.loo()
    else:
        assert np.isfinite(result.loo().pointwise).all()


def test_a_constant_column_is_no_convergence_problem(recwarn):
    blz.fit("y ~ .", table("gaussian").assign(k=1))
    assert [warning.category for warning in recwarn] == [blz.DataWarning]


@through([fit, path], compiles=True)
def test_a_column_that_is_constant_in_one_fold(family, enter):
    data = table(family).assign(d=np.arange(60) == 7)
    with pytest.warns(blz.DataWarning, match="fold.*column 'd'|column 'd'.*fold"):
        if enter is path:
            scores = path(family, data, criterion="cv").scores
        else:
            scores = fit(family, data).kfold(2).pointwise
    assert np.isfinite(scores).all()


@through([mode, path])
def test_unpenalised_terms_stay_aligned(family, enter):
    data = table(family)
    strong = {"lambdas": 100} if enter is path else {"prior": blz.priors.Lasso(lam=1e4)}
    with pytest.warns(blz.DataWarning, match="constant column 'k'"):
        coef = enter(family, data.assign(k=3), "k + a + b + c + d", unpenalized=["k", "c"], **strong).coef
    assert list(coef.index[first_outcome(coef) != 0]) == ["c"]


@through([fit, mode, path], ["gaussian"])
def test_a_column_of_ones_serves_as_the_intercept(family, enter):
    data = table(family)
    result = enter(family, data.assign(one=1, y=data.y + 100), "one + a - 1", unpenalized="one")
    assert result.coef["one"] == pytest.approx(101, abs=0.5)


@through([fit, mode, path])
def test_twins_share_the_effect(family, enter):
    data = table(family)
    result = enter(family, data.assign(d=data.a), chains=4, draws=1000)
    coef = first_outcome(result.coef)
    assert min(coef["a"], coef["d"]) > 0.2
    if enter is fit:
        beta = result.draws("beta")
        difference, error = mean_and_error(beta[:, :, 0] - beta[:, :, 3])
        assert (np.abs(difference) < LARGEST_Z * error).all()
    else:
        assert_same(result.coef.loc["a"], result.coef.loc["d"], atol=1e-6)


@through(ENTRIES, ["gaussian"])
@pytest.mark.parametrize("noise", [1e-9, 0])
def test_twins_with_a_noiseless_response(family, enter, noise):
    data = table(family, noise=noise).assign(d=lambda data: data.a)
    result = enter(family, data)
    assert result.coef["a"] + result.coef["d"] == pytest.approx(2, abs=1e-3)
    residual = data.y - result.predict(data)
    if enter is mode:  # its lam of 1 shrinks even an exact fit, until each signal's score is sigma * lam
        assert residual @ (data.a - data.a.mean()) / data.a.std() == pytest.approx(result.sigma, rel=1e-4)
    else:
        assert_same(residual, 0, atol=1e-3)


def test_a_tiny_noise_level_is_recovered():
    assert 0.5e-9 < np.median(fit("gaussian", table("gaussian", noise=1e-9)).draws("sigma")) < 2e-9


@through([fit, batch, sklearn, mode, path], CAN_SEPARATE)
def test_separation_and_a_far_mislabelled_point_give_finite_estimates(family, enter):
    data = table(family, noise=0)
    result = enter(family, data)
    assert 1 < first_outcome(result.coef)["a"] < np.inf
    assert (result.predict(data[:5]) >= 0).all()
    far = with_cell(data, data.a.idxmin(), "a", 40.0)
    result = enter(family, far)
    assert np.isfinite(result.coef).all(axis=None)
    if enter is fit:
        assert np.isfinite(result.log_likelihood()).all()


@through([mode], ["cox"])
def test_a_hazard_that_overflows_is_explained(family, enter):
    data = table(family)
    with pytest.warns(blz.ConvergenceWarning, match="hazards are too large"):
        assert enter(family, data).predict(data[:1].assign(a=1e6))[0] == np.inf


@through([mode], CAN_SEPARATE)
def test_a_far_mislabelled_point_is_not_separation(family, enter):
    data = table(family, noise=0)
    assert np.isfinite(enter(family, with_cell(data, data.a.idxmin(), "a", 40.0), prior="flat").se).all(
        axis=None
    )


@through(but(sklearn))
def test_incomplete_rows_are_dropped_with_their_count_and_columns(family, enter):
    data, responses = with_factor(table(family)), RESPONSES[family]
    extra = data[:3].astype({"b": "Float64"} | dict.fromkeys(responses, float)).set_axis([0, 1, 99])
    extra.loc[0, "b"], extra.loc[1, "g"], extra.loc[99, responses] = pd.NA, None, np.nan
    gappy = pd.concat([extra, data]).sort_index()
    terms = {} if enter is frames else {"terms": "a + b + g"}
    with pytest.warns(blz.DataWarning, match="dropped 3 of 63 rows for missing values in") as caught:
        result = enter(family, gappy.assign(unused=np.nan) if terms else gappy, **terms)
    (message,) = (str(w.message) for w in caught if w.category is blz.DataWarning)
    assert all(repr(name) in message for name in ["b", "g", *responses]) and "unused" not in message
    assert_same(result.coef, enter(family, data).coef)


@through([fit, loaded, cli, mode, path])
def test_prediction_on_awkward_tables(family, enter):
    data = with_factor(table(family))
    result, new = enter(family, data), predictors(family, data)[:6]
    whole = result.predict(new)
    assert_same(result.predict(new[4:5]), whole[[4]])
    assert_same(result.predict(new[["g", "b", "a"]].assign(extra="?")), whole)
    assert_same(result.predict(new[new.g == "r"]), whole[new.g == "r"])
    gappy, expected = with_cell(with_cell(new, 3, "a", np.nan), 7, "g", None), whole.copy()
    expected[[1, 5]] = np.nan
    assert_same(result.predict(gappy), expected)
    with pytest.raises(ValueError, match="no column 'b'"):
        result.predict(new.drop(columns="b"))
    with pytest.raises(ValueError, match="'a' has an infinite value in row 4"):
        result.predict(with_cell(new, 4, "a", np.inf))
    if enter is not cli:
        for row in (new.iloc[4], new.iloc[4].to_dict(), polars.from_pandas(new[4:5])):
            assert_same(result.predict(row), whole[[4]])
        assert_same(result.predict()[:6], whole)
        assert result.predict(new[:0]).shape == whole[:0].shape
    if enter is fit:
        intervals = result.predict(gappy, interval="credible")
        assert list(intervals.index[intervals.isna().all(axis=1)]) == [3, 7]


@through([fit, mode, path])
def test_prediction_on_awkward_arrays(family, enter):
    data = table(family)
    X = predictors(family, data).to_numpy()
    result = enter(family, data, X)
    whole = result.predict(X[:3])
    for new in (sparse.csr_array(X[:3]), X[:3].tolist()):
        assert_same(result.predict(new), whole)
    assert_same(result.predict(X[1]), whole[[1]])
    masked = result.predict(np.ma.masked_equal(X[:3], X[1, 2]))
    assert np.isnan(masked[1]).all() and np.isfinite(masked[[0, 2]]).all()
    with pytest.raises(ValueError, match="no column 'x3'"):
        result.predict(pd.Series(X[0], ["x0", "x1", "x2", "x4"]))


@through([cli], ["gaussian"])
@pytest.mark.parametrize("levels", [["01", "A1", "B1"], ["TRUE", "unknown", "varies"]])
def test_a_file_with_one_level_that_reads_as_a_number(family, enter, levels):
    data = with_factor(table(family), levels)
    result = enter(family, data)
    assert_same(result.predict(data[:1]), result.predict(data)[:1])


@through(but(sklearn), everywhere=True)
def test_an_unseen_level_is_named(family, enter):
    data = with_factor(table(family))
    result = enter(family, data)
    with pytest.raises(ValueError, match="'g' has the level 'new' in row 4"):
        result.predict(with_cell(data, 4, "g", "new"))


@through(ENTRIES, ["probit", "logit", "cox", "multivariate-bernoulli"])
def test_every_binary_coding_gives_the_same_fit_and_names_the_event(family, enter):
    data, name = table(family), RESPONSES[family][-1]
    expected = enter(family, data).coef
    for coding in [(1, 2), (False, True), ("no", "yes")]:
        result = enter(family, data.assign(**{name: np.array(coding)[data[name]]}))
        assert_same(result.coef, expected)
        assert any(said in repr(result) for said in (f"event: {coding[1]}", f"{name}={coding[1]}"))


@pytest.mark.parametrize("enter", [blz.fit, blz.mode, blz.path])
def test_the_event_can_be_chosen(enter):
    data = table("logit")
    X, words = predictors("logit", data), np.where(data.y, "ill", "well")
    options = {blz.fit: SHORT, blz.mode: {"prior": "flat"}, blz.path: {"lambdas": 0.01}}[enter]
    expected = enter(X, data.y, family="logit", **options).coef
    for y, family in [
        (words, blz.families.Logit(event="ill")),
        (1 - data.y, blz.families.Logit(event=0)),
        (pd.Categorical(words, ["well", "ill"]), "logit"),
        (polars.Series(words, dtype=polars.Enum(["well", "ill"])), "logit"),
    ]:
        assert_same(enter(X, y, family=family, **options).coef, expected)


@through(ENTRIES)
@pytest.mark.parametrize("names", ODD_NAMES, ids=["units", "markup"])
def test_odd_column_names_are_kept(family, enter, names):
    data = table(family)
    odd = data.rename(columns=dict(zip("abcd", names, strict=True)))
    result, expected = enter(family, odd), enter(family, data)
    assert list(result.coef.index) == names
    assert_same(result.predict(odd[:2]), expected.predict(data[:2]))
    if enter is not sklearn:
        assert all(f"beta[{name}" in repr(result) for name in names)
    if enter is fit:
        assert all(html.escape(name) in result._repr_html_() for name in names)


@through([fit, mode, path])
def test_odd_names_can_be_written_in_a_formula_and_saved(family, enter):
    names = ["mg/dl", "2nd größe", "<b>", "1"]
    odd = table(family).rename(columns=dict(zip("abcd", names, strict=True)))
    result = enter(family, odd, " + ".join(f"`{name}`" for name in names))
    again = saved_again(result)
    assert list(again.coef.index) == names
    assert_same(again.predict(odd[:2]), result.predict(odd[:2]))


@for_families(default=["gaussian"])
def test_odd_names_are_text_in_html_and_csv(family):
    data = table(family).rename(columns={"a": "<b>", "b": "=A1"})
    command("fit", as_file(data), formula=formula(family), family=family, out="out", **SHORT)
    report = Path("out/report.html").read_text(encoding="utf-8")
    assert "beta[&lt;b&gt;" in report and "beta[<b>" not in report and "No picture" not in report
    cells = pd.read_csv("out/summary.csv").iloc[:, 0]
    assert cells.str.startswith("beta[=A1").any() and not cells.str.startswith("=").any()


@pytest.mark.parametrize(
    ("text", "terms"),
    [("log(Sepal.Length) ~ .", ["0", "1", "µg"]), ("Sepal.Length ~ `1` + exp(µg)", ["1", "exp(`µg`)"])],
)
def test_names_that_a_parser_could_lose(text, terms):
    data = np.exp(table("gaussian")).drop(columns="d").set_axis([0, 1, "µg", "Sepal.Length"], axis=1)
    assert blz.model(text, data).terms == terms


@through(ENTRIES, compiles=True)
def test_one_column_and_one_chain(family, enter):
    data = table(family).drop(columns=["b", "c", "d"])
    result, outcomes = enter(family, data, chains=1), enter(family, table(family)).coef.shape[1:]
    assert result.coef.shape == (1, *outcomes) and first_outcome(result.coef)["a"] > 0.5
    assert len(result.predict(data[:1])) == 1
    if enter is fit:
        assert result.draws("beta").shape == (1, 100, 1, *outcomes)
        assert result.summary("beta").notna().all(axis=None)
        assert result.select().shape == result.coef.shape
        assert result.log_likelihood().shape == (1, 100, 60)


@through([path])
def test_one_lambda(family, enter):
    for options in ({"lambdas": 0.05}, {"count": 1}):
        result = saved_again(enter(family, table(family), "a", **options))
        assert result.lambdas.shape == (1,) and result.coefs.shape == (1, result.coef.size)
        assert len(result.summary()) == 1 and "1 lambda" in repr(result)


@through([fit, batch, loaded, cli, mode, path], compiles=True)
def test_every_term_unpenalised(family, enter):
    data = table(family, noise=2)
    result = enter(family, data, unpenalized=list("abcd"), draws=1000)
    if family == "rank-probit":
        assert first_outcome(result.coef).abs().idxmax() == "a"
        return
    likeliest = mode(family, data, prior="flat")
    assert (np.abs(result.coef - likeliest.coef) < (1e-4 if enter is path else 1) * likeliest.se).all(
        axis=None
    )


@through([fit, mode, path], [family for family in FAMILIES if family != "cox"], compiles=True)
def test_no_terms_at_all(family, enter):
    data = table(family)
    result = enter(family, data, "1", draws=1000)
    observed = data[RESPONSES[family]]
    if family == "rank-probit":
        observed = observed.eq(observed.max(axis=1), axis=0)
    assert result.coef.empty
    assert_same(np.ravel(result.predict(data[:1])), observed.mean(), atol=0.05)


@through([fit, batch, sklearn, mode, path])
def test_an_array_changed_in_place(family, enter):
    data = table(family)
    X = predictors(family, data).to_numpy(copy=True)
    first, before = enter(family, data, X), X.copy()
    X[:, 0] *= -1
    assert first_outcome(enter(family, data, X).coef)["x0"] < 0 < first_outcome(first.coef)["x0"]
    if enter is not sklearn:
        assert_same(first.predict()[:3], first.predict(before[:3]))


@through([model])
def test_a_model_holds_its_own_standardised_copy(family, enter):
    data = table(family)
    X = predictors(family, in_other_units(family, data, 1)[0]).to_numpy(copy=True)
    first = enter(family, data, X)
    X[:, 0] *= -1
    assert_same(first.X, enter(family, data).X)
    assert_same(enter(family, data, X).X, first.X * [-1, 1, 1, 1])


@pytest.mark.portable
@through([fit, batch, mode, path])
def test_the_users_jax_settings_are_left_alone(family, enter):
    data = table(family)
    X = jnp.asarray(predictors(family, data).to_numpy())
    single = enter(family, data, X)
    assert not jax.config.jax_enable_x64 and jnp.ones(1).dtype == jnp.float32
    with jax.enable_x64(True):
        np.testing.assert_array_equal(enter(family, data, np.array(X, float)).coef, single.coef)


@through([fit, batch], compiles=True)
def test_a_hundred_fits_compile_once_and_keep_nothing(family, enter):
    data, made = table(family), weakref.WeakSet()
    options = FIRST_STEPS | ({"prior": "lasso"} if family == "rank-probit" else {})
    enter(family, data, None, **options)
    gc.collect()
    before = len(jax.live_arrays())
    with no_compilation():
        for seed in range(100):
            changed = data.assign(
                b=np.roll(data.b, seed), **{n: np.roll(data[n], seed) for n in RESPONSES[family]}
            )
            made.add(enter(family, changed, None, seed=seed, **options))
    gc.collect()
    assert len(jax.live_arrays()) <= before and not made


def write_with_title(data, name):
    Path(name).write_text("Trial results\n\n" + data.to_csv(index=False).replace("\n", "\n\n"), "utf-8")


FILES = {
    "marked.csv": lambda data, name: data.to_csv(name, index=False, encoding="utf-8-sig"),
    "wide.tsv": lambda data, name: data.to_csv(name, index=False, encoding="utf-16", sep="\t"),
    "commas.csv": lambda data, name: data.to_csv(name, index=False, sep=";", decimal=","),
    "titled.csv": write_with_title,
    "indexed.csv": lambda data, name: data.to_csv(name),
    "book.xlsx": lambda data, name: data.to_excel(name, index=False),
    "table.parquet": lambda data, name: data.to_parquet(name),
}


@for_families()
def test_files_as_people_save_them_give_the_same_fit(family):
    data = with_factor(table(family)).round(4).rename(columns={"b": "größe"})
    options = {"formula": formula(family), "family": family} | SHORT | FIRST_STEPS
    expected = command("fit", as_file(data), **options)
    for name, write in FILES.items():
        write(data, name)
        assert command("fit", name, **options) == expected, name
    data.to_csv("windows.csv", index=False, encoding="cp1252")
    with pytest.warns(blz.DataWarning, match="Windows-1252"):
        assert command("fit", "windows.csv", **options) == expected


@pytest.mark.parametrize("backend", ["numpy_nullable", "pyarrow"])
@through([fit, frames], ["gaussian", "logit"])
def test_pandas_backends_give_the_same_fit(family, enter, backend):
    data = with_factor(table(family))
    assert_same(enter(family, data.convert_dtypes(dtype_backend=backend)).coef, enter(family, data).coef)
