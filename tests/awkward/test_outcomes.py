"""Which way an outcome points, what names a term, and what a result owns up to."""

import json
import os
import pickle
import subprocess
import sys
import warnings
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

import bayeslasso_zoo as blz
from bayeslasso_zoo._api.options import build_problem
from bayeslasso_zoo._results.kfold import _on_rows
from bayeslasso_zoo.families import Cox, MultivariateBernoulli, RankProbit

from .. import samples, small
from .entries import (
    ENTRIES,
    SHORT,
    as_file,
    assert_same,
    batch,
    but,
    cli,
    command,
    fit,
    mode,
    model,
    path,
    saved_again,
    sklearn,
    through,
)
from .tables import RESPONSES, formula, predictors, table, with_factor

BINARY = ["probit", "logit", "cox", "multivariate-bernoulli"]


def ml(*arguments, **options):
    return blz.mode(*arguments, prior="flat", **options)


def recoded(family, absence, event):
    data, name = table(family), RESPONSES[family][-1]
    return data.assign(**{name: np.where(data[name], event, absence)})


def run_config(kind, data, **keys):
    """What a config prints. Values are TOML text."""
    lines = [f"{key} = {value}" for key, value in (SHORT | keys).items()]
    Path("run.toml").write_text("\n".join(["version = 1", f"[{kind}]", f'data = "{data}"', *lines]))
    with mock.patch("bayeslasso_zoo._results.page.report", return_value=""):
        return command("run", "run.toml")


@through(but(sklearn), BINARY)
def test_deceased_is_the_event(family, enter):
    assert_same(enter(family, recoded(family, "Living", "Deceased")).coef, enter(family, table(family)).coef)


@pytest.mark.parametrize("family", BINARY)
@pytest.mark.parametrize(
    "pair",
    [
        ("CONTROL", "case"),
        ("survived", "Died"),
        ("well", "ill"),
        ("0:LIVING", "1:DECEASED"),
        ("no_event", "event"),
        ("Not admitted", "Admitted"),
        ("unaffected", "affected"),
        ("nein", "ja"),
        ("relapse-free", "relapse"),
    ],
)
def test_the_usual_words(family, pair):
    assert_same(model(family, recoded(family, *pair)).y, model(family, table(family)).y)


@pytest.mark.parametrize("family", [Cox(), Cox(event="DEAD"), "logit", MultivariateBernoulli(event="DEAD")])
def test_an_event_typed_in_several_ways(family):
    name = getattr(family, "name", family)
    data, response = recoded(name, "living", "dead"), RESPONSES[name][-1]
    data.loc[data.index[data[response] == "dead"][:3], response] = "DEAD"
    with pytest.warns(blz.DataWarning, match="several ways"):
        assert_same(blz.model(formula(name), data, family=family).y, model(name, table(name)).y)


def test_a_failure_is_the_event_only_in_survival():
    assert mode("cox", recoded("cox", "success", "failure")).family.event == "failure"
    assert mode("logit", recoded("logit", "failure", "success")).family.event == "success"


@pytest.mark.parametrize("family", ["cox", "logit"])
def test_categories_are_read_by_their_words_unless_they_were_arranged(family):
    data = recoded(family, "Living", "Deceased")
    (name,) = data.columns[data.isin(["Living"]).any()]
    assert mode(family, data.astype({name: "category"})).family.event == "Deceased"
    arranged = data.astype({name: pd.CategoricalDtype(["Deceased", "Living"], ordered=True)})
    with pytest.warns(blz.DataWarning, match="'Living' was taken as the event"):
        assert mode(family, arranged).family.event == "Living"


@through(but(sklearn), BINARY)
def test_other_words_are_a_guess_with_a_warning(family, enter):
    with pytest.warns(blz.DataWarning, match="'red' was taken as the event.*event=.*--event"):
        result = enter(family, recoded(family, "blue", "red"))
    assert_same(result.coef, enter(family, table(family)).coef)


def test_one_usual_word_steers_the_guess():
    with pytest.warns(blz.DataWarning, match="'Amputated' was taken as the event"):
        mode("cox", recoded("cox", "Censored", "Amputated"))


def test_a_status_named_for_censoring():
    data = table("cox").assign(censored=lambda rows: 1 - rows.status)
    with pytest.warns(blz.DataWarning, match="suggests censoring"):
        ml("time + censored ~ a", data, family="cox")
    named = ml("time + censored ~ a", data, family=Cox(event=0))
    assert_same(named.coef, ml("time + status ~ a", data, family="cox").coef)


@pytest.mark.parametrize("family", ["logit", "cox", "multivariate-bernoulli"])
def test_the_command_line_names_the_event(family):
    named = cli(family, recoded(family, "red", "blue"), event="blue")
    assert_same(named.coef, cli(family, table(family)).coef)


def test_a_flag_of_another_family_is_refused():
    with pytest.raises(ValueError, match="--best has no meaning for the gaussian family"):
        cli("gaussian", table("gaussian"), best="lowest")


def test_events_by_outcome():
    name = "multivariate-bernoulli"
    data, family = recoded(name, "red", "blue"), MultivariateBernoulli(event={"v": "blue"})
    result = saved_again(ml("u + v ~ a", data, family=family))
    assert_same(result.coef, ml("u + v ~ a", table(name), family=name).coef)
    for event, message in [("green", "takes the value event='green'"), ({"w": 1}, "an outcome in event")]:
        with pytest.raises(ValueError, match=message):
            ml("u + v ~ a", data, family=MultivariateBernoulli(event=event))


@pytest.mark.parametrize("pair", [("Deceased", "Living"), ("blue", "red")])
def test_the_classifier_keeps_its_second_class(pair):
    result = sklearn("logit", recoded("logit", *pair))
    assert result.estimator.fit_.family.event == result.estimator.classes_[1] == pair[1]
    assert result.coef["a"] > 1


def ranked():
    data, items = table("rank-probit"), RESPONSES["rank-probit"]
    return data.assign(**data[items].rank(axis=1, ascending=False))


@through([model, batch, cli], ["rank-probit"], everywhere=True)
def test_ranks_under_the_default_warn(family, enter):
    with pytest.warns(blz.DataWarning, match="best='lowest'.*--best lowest"):
        enter(family, ranked())


def test_a_stated_best_is_not_questioned():
    name, text = "rank-probit", formula("rank-probit")
    scores = model(name, table(name)).y
    assert_same(blz.model(text, ranked(), family=RankProbit(best="lowest")).y, scores)
    assert_same(blz.model(text, ranked(), family=RankProbit(best="highest")).y, 4 - scores)
    assert_same(cli(name, ranked(), best="lowest").coef, cli(name, table(name)).coef)
    assert RankProbit().best == "highest" and RankProbit() == RankProbit(best="highest")


def test_top_k_ranks_warn_after_pickling():
    family = pickle.loads(pickle.dumps(RankProbit(unranked="below")))
    with pytest.warns(blz.DataWarning, match="looks like ranks"):
        blz.model(formula("rank-probit"), ranked().replace(3, np.nan), family=family)


def test_a_boolean_status_may_come_first():
    data = table("cox").astype({"status": bool})
    X, expected = predictors("cox", data), ml(formula("cox"), data, family="cox")
    for y in (data[["status", "time"]], data[["status", "time"]].to_records(index=False).view(np.ndarray)):
        result = ml(X, y, family="cox")
        assert_same(result.coef, expected.coef)
        assert result.formula == "time + status ~ X"


def with_split_ties():
    data = table("cox").assign(time=lambda rows: np.ceil(rows.time.rank() / 12) / 10)
    entry = np.random.default_rng(1).uniform(0, 2000, len(data))
    return data, data.assign(time=(entry + data.time) - entry)


@through(ENTRIES, ["cox"])
def test_rounding_does_not_split_ties(family, enter):
    data, split = with_split_ties()
    assert split.time.nunique() > data.time.nunique()
    assert_same(enter(family, split).coef, enter(family, data).coef)


def test_restored_ties_give_efrons_likelihood_and_curves():
    data, split = with_split_ties()
    expected = sm.PHReg(data.time, predictors("cox", data), data.status, ties="efron").fit()
    result = ml(formula("cox"), split, family="cox")
    assert_same([*result.coef, result.log_likelihood], [*expected.params, expected.llf], atol=1e-6)
    one, other, times = fit("cox", split), fit("cox", data), data.time.unique()
    assert_same(one.log_likelihood(), other.log_likelihood())
    assert_same(one.survival(data[:2], times=times), other.survival(data[:2], times=times))


def test_tiny_and_skewed_times_stay_apart():
    data = table("cox")
    for time in (data.time * 1e-12, data.time.where(data.time < data.time.max(), 1e12)):
        assert len(np.unique(model("cox", data.assign(time=time)).y[:, 0])) == len(data)


def numbered(family):
    return table(family).rename(columns=dict(zip("abcd", [1, 2, 3, 4], strict=True)))


@through(but(sklearn), compiles=True)
def test_a_label_wins_over_a_position(family, enter):
    expected = enter(family, table(family), unpenalized=["a"])
    assert_same(enter(family, numbered(family), unpenalized=[1]).coef, expected.coef)


def test_labels_in_groups_edges_folds_and_estimates():
    def bound(prior, **options):
        return build_problem("y ~ .", numbered("gaussian"), prior=prior, **options)

    edges = bound(blz.priors.FusedLasso([(1, 3)])).bound_prior("auto")
    by_text = bound(blz.priors.FusedLasso([("1", "3")])).bound_prior("auto")
    assert repr(vars(edges)) == repr(vars(by_text))
    assert bound("lasso").layout.find([1, 4], "groups").tolist() == [0, 3]
    assert _on_rows(bound("lasso", unpenalized=[2]), np.arange(40)).design.free.tolist() == [1]
    with pytest.warns(blz.DataWarning, match="taken as the position of '1'"):
        assert bound("lasso", unpenalized=[0]).design.free.tolist() == [0]
    estimate, covariance = pd.Series([1.0, 2, 3], [2, 0, 1]), pd.DataFrame(np.diag([1.0, 1, 1e-4]))
    result = blz.fit_estimate(estimate, covariance, unpenalized=[2], **SHORT)
    assert result._problem.layout.names == ["0", "1"]
    assert result.draws()[..., 0].std() == pytest.approx(0.01, rel=0.3)


def with_rare(family, level):
    """The first four rows alone have `level`, which is the reference if it is "a"."""
    data = with_factor(table(family), "pq")
    data.loc[data.index[:4], "g"] = level
    if family == "multivariate-bernoulli":
        data.loc[data.index[:4], ["u", "v"]] = [[0, 0], [0, 1], [1, 0], [1, 1]]
    elif family in BINARY:
        data.loc[data.index[:2], RESPONSES[family][-1]] = [0, 1]
    return data


@pytest.mark.parametrize("family", ["gaussian", *BINARY])
def test_a_path_without_the_reference_level_in_a_fold(family):
    options = {"unpenalized": ["g"], "folds": np.arange(60) // 20, "lambdas": [0.1, 0.03], "criterion": "cv"}
    with pytest.warns(blz.DataWarning, match=r"'g\[T.p\]' is fixed at 0.*reference level is absent"):
        result = path(family, with_rare(family, "a"), **options)
    with pytest.warns(blz.DataWarning, match="constant within"):
        assert_same(result.scores, path(family, with_rare(family, "z"), **options).scores, atol=1e-5)


@pytest.mark.parametrize("options", [{"unpenalized": ["g"]}, {"prior": "flat"}], ids=["free", "flat"])
def test_kfold_without_the_reference_level(options):
    def scores(level):
        data = with_factor(table("gaussian"), "pq")
        data.loc[data.index[0], "g"] = level
        with pytest.warns(blz.DataWarning, match="in fold .* is fixed at 0"):
            return fit("gaussian", data, draws=2000, **options).kfold(3).pointwise

    assert_same(scores("a"), scores("z"), atol=0.1)


def with_gaps(family, count):
    data = table(family)
    return data.assign(d=data.d.mask(np.arange(len(data)) < count))


LOST = "5 of 60 rows dropped for missing values in 'd'"


@through(but(sklearn), compiles=True)
def test_lost_rows_are_remembered(family, enter):
    with pytest.warns(blz.DataWarning, match="dropped 5 of 60"):
        result = enter(family, with_gaps(family, 5))
    assert LOST in repr(result if enter is cli else saved_again(result))


def test_batches_and_configs_give_lost_rows():
    warnings.filterwarnings("ignore", ".*(dropped 5 of 60|may not have converged)")
    data = with_gaps("gaussian", 5)
    assert f"problem 0: {LOST}" in repr(blz.fit_batch([("y ~ .", data)], keep="summaries", **SHORT))
    for kind in ("fit", "batch"):
        os.makedirs(kind)
        os.chdir(kind)
        name = as_file(data)
        assert LOST in run_config(kind, name)
        assert LOST in run_config(kind, name), "a resumed run says so too"


@pytest.mark.parametrize(("count", "verdict"), [(5, "good"), (40, "bad")])
def test_losing_most_rows_spoils_the_verdict(count, verdict):
    warnings.filterwarnings("ignore", "dropped")
    result = fit("gaussian", with_gaps("gaussian", count).rename(columns={"d": "<i>"}), draws=2000)
    assert result._record.convergence_problem() is None
    with mock.patch("bayeslasso_zoo._results.pictures.plot", side_effect=ValueError):
        result.report("report.html")
    page = Path("report.html").read_text("utf-8")
    banner = page.split(f'class="verdict {verdict}"')[1].split("</p>")[0]
    assert f"{count} of 60 rows" in banner and "&lt;i&gt;" in banner and "<i>" not in page


@through([fit, mode, path, batch, cli], ["gaussian"])
def test_words_need_a_family(family, enter):
    with pytest.raises(ValueError, match=r"'no', 'yes'.*family='logit' or 'probit'"):
        enter(family, recoded("logit", "no", "yes"))


@pytest.mark.parametrize(
    ("name", "advice"),
    [
        ("binomial", "use 'logit'"),
        ("Logistic", "named 'logit'"),
        ("coxph", "named 'cox'"),
        ("negbin", "named 'negative-binomial'"),
        ("inverse.gaussian", "not offered$"),
        ("multinomial", "not offered$"),
    ],
)
def test_family_names_of_other_libraries(name, advice):
    data = table("logit")
    for attempt in (
        lambda: ml("y ~ .", data, family=name),
        lambda: blz.fit_batch([("y ~ .", data)], family=name),
        lambda: command("fit", as_file(data), family=name),
        lambda: run_config("fit", as_file(data), family=f'"{name}"'),
    ):
        with pytest.raises(ValueError, match=advice):
            attempt()


def test_a_statsmodels_family():
    with pytest.raises(ValueError, match="use 'logit'"):
        ml("y ~ .", table("logit"), family=sm.families.Binomial())


@pytest.mark.parametrize("family", ["gaussian", *BINARY])
def test_a_natural_spline_points_to_its_constraint(family):
    for options in ({"prior": "flat"}, {"unpenalized": ["cr(b, df=4)"]}):
        with pytest.raises(ValueError, match='add constraints="center"'):
            mode(family, table(family), "cr(b, df=4)", **options)
    centred = mode(family, table(family), 'cr(b, df=2, constraints="center")', prior="flat")
    assert np.isfinite(centred.se.to_numpy()).all()


FORKING = """
import multiprocessing, warnings
import bayeslasso_zoo as blz

warnings.simplefilter("ignore")
data = blz.datasets.load("diabetes").assign(high=lambda rows: rows.y > 150)
short = {"chains": 1, "draws": 5, "warmup": 0}
work = {
    "fit": lambda: blz.fit("y ~ bmi", data, **short),
    "batch": lambda: blz.fit_batch([("y ~ bmi", data)], **short),
    "mode": lambda: blz.mode("high ~ bmi", data, family="logit", prior="flat"),
    "prior_predictive": lambda: fitted.prior_predictive(draws=2),
    "path": lambda: blz.path("y ~ bmi", data, count=3),
    "predict": lambda: fitted.predict(data[:2]),
}

def attempt(name):
    try:
        work[name]()
    except RuntimeError as error:
        return "refused" if "spawn" in str(error) and "fit_batch" in str(error) else str(error)
    return "done"

def in_a_fork(*names):
    with multiprocessing.get_context("fork").Pool(1) as pool:
        print(*pool.map_async(attempt, names).get(120))

in_a_fork("fit")
fitted = work["fit"]()
in_a_fork(*work)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="forking is safe only on Linux")
def test_a_fork_after_a_fit_is_refused_where_it_would_hang():
    printed = subprocess.check_output([sys.executable, "-c", FORKING], cwd=small.SAVED.parents[1], text=True)
    assert printed.splitlines() == ["done", "refused refused refused refused done done"]


def test_files_of_the_first_release_keep_their_reading():
    folder = small.SAVED / "1-outcomes"
    results = {
        name: blz.load(folder / f"{name}.nc") for name in samples.recorded(folder / "predictions.json")
    }
    for name, expected in samples.recorded(folder / "predictions.json").items():
        assert_same(results[name].predict(samples.NEW), expected, rtol=1e-12, atol=0)
        assert "dropped" not in repr(results[name])
    cox, kept = results["cox-living-split-ties"], json.loads((folder / "cox.json").read_text())
    assert cox.family.event == results["logit-living"].family.event == "Living"
    assert_same(cox.survival(samples.NEW, times=[1, 2]), kept["survival"], rtol=1e-12)
    assert_same(cox.log_likelihood().sum(axis=2), kept["log_likelihood"], rtol=1e-12)
    assert "status=Living" in repr(results["multivariate-living"])
    assert results["multivariate-living"].family.event is None
