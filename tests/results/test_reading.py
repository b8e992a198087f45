"""Printouts, ratios, scales, scores and the plots that explain a fit. Saved fits spare the compilations."""

import itertools
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import bayeslasso_zoo as blz
from bayeslasso_zoo._api.options import build_problem
from bayeslasso_zoo._cli import main
from bayeslasso_zoo._results.effects import effects
from bayeslasso_zoo._results.fit import record_of, view_of
from bayeslasso_zoo._results.tables import Table

from ..small import SAVED, sample, sharing_fits, table

pytestmark = sharing_fits


def with_draws(problem, beta, **scalars):
    """A fit whose draws scatter a little about these values."""
    rng, record = np.random.default_rng(0), record_of(sample("gaussian"))
    values = {"beta": beta, "intercept": 0.0, "sigma": 1.0, **scalars}
    values = {name: rng.normal(v, 0.01, (2, 50, *np.shape(v))) for name, v in values.items()}
    return view_of(replace(record, problem=problem, values=values))


def widest(text):
    return max(map(len, text.splitlines()))


def test_a_wide_fit_prints_its_clearest_coefficients_in_80_columns(tmp_path):
    names = [f"a_name_that_is_far_too_long_to_stand_beside_its_numbers_{j}" for j in range(500)]
    X = pd.DataFrame(np.random.default_rng(0).normal(size=(20, 500)), columns=names)
    fit = with_draws(build_problem(X, X[names[0]]), 3.0 * (np.arange(500) == 321))
    assert f"beta[{names[321]}]" in repr(fit) and "15 clearest of 500" in repr(fit)
    assert widest(repr(fit).split("\n", 3)[3]) <= 80
    whole = fit.summary(median=True, sign=True)
    assert widest(repr(whole)) <= 80 and "..." not in repr(whole)
    assert all(column in repr(whole.sort_values("mean")) for column in whole.columns)
    fit.report(tmp_path / "report.html")
    assert f"beta[{names[321]}]" in (tmp_path / "report.html").read_text("utf-8")


def test_long_names_that_differ_only_in_their_middle_stay_apart():
    names = [
        f"questionnaire_section_{j // 4}_how_often_does_item_{j}5_apply_to_you_at_home" for j in range(9)
    ]
    X = pd.DataFrame(np.random.default_rng(0).normal(size=(40, 9)), columns=names)
    fit = with_draws(build_problem(X, y := X.sum(axis=1)), np.ones(9))
    for labels in (
        [tick.get_text() for tick in fit.plot().axes[0].get_yticklabels()],
        [axes.get_xlabel() for axes in fit.plot("effects").axes],
        blz.path(X, y, count=5, criterion="bic").plot().axes[0].get_legend_handles_labels()[1],
    ):
        assert sorted(re.findall(r"item_(\d+)_", label) for label in labels) == [[f"{j}5"] for j in range(9)]
        assert widest("\n".join(labels)) <= 40


def test_group_effects_keep_their_intervals_in_print():
    effects = sample("groups").group_effects()
    heading, *lines = repr(effects).splitlines()
    assert heading == ", ".join(effects.index.names) and lines[0].split() == list(effects.columns)
    assert ", ".join(effects.index[0]) in lines[1] and widest(repr(effects)) <= 80


def test_a_report_that_selects_nothing_points_to_projection(tmp_path):
    with_draws(build_problem("y ~ score", table()), [0.0]).report(tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "0 of 1 coefficients" in page and "projection" in page and "60 rows x 1 column\n" in page


def test_any_table_can_be_printed():
    plain = pd.DataFrame({"a": [1.5, np.nan], "b": ["x", "z"], 3: [1, 2]})
    assert repr(Table(plain)).split() == ["a", "b", "3", "0", "1.5", "x", "1", "1", "-", "z", "2"]
    assert "k, k" in repr(Table(plain).set_axis(pd.MultiIndex.from_arrays([[0, 1]] * 2, names=["k", "k"])))
    assert repr(Table(plain[:0])).startswith("Empty")
    assert "difference_se" in repr(blz.compare({"a long name " * 3: sample("gaussian").loo()}))


def test_medians_and_signs_come_on_request():
    fit = sample("gaussian")
    assert list(fit.summary()) == ["mean", "sd", "lower", "upper", "ess_bulk", "ess_tail", "r_hat"]
    found, beta = fit.summary("beta", median=True, sign=True), np.concatenate(fit.draws())
    np.testing.assert_allclose(found["median"], np.median(beta, axis=0))
    np.testing.assert_allclose(found[["p_positive", "p_negative"]].T, np.mean([beta > 0, beta < 0], axis=1))


def test_ratios_belong_to_their_families():
    fit = sample("logit")
    np.testing.assert_allclose(fit.odds_ratios()["median"], np.exp(np.median(fit.draws(), axis=(0, 1))))
    for refused, advice in [(fit.rate_ratios, "odds_"), (sample("cox").odds_ratios, "hazard_")]:
        with pytest.raises(ValueError, match=f"use {advice}ratios"):
            refused()
    with pytest.raises(ValueError, match="probit family are not log odds"):
        sample("probit").odds_ratios()


def test_inclusion_needs_a_point_mass(monkeypatch):
    record = record_of(fit := sample("gaussian"))
    with pytest.raises(ValueError, match="no coefficient is exactly zero"):
        fit.inclusion()
    monkeypatch.setattr(type(fit.prior), "has_point_mass", True)
    beta = fit.draws() * (np.arange(50)[:, None] < [50, 10, 0, 25])
    found = view_of(replace(record, values=record.values | {"beta": beta})).inclusion()
    assert found.to_dict() == dict(zip(fit.coef.index, [1, 0.2, 0, 0.5], strict=True))


def test_the_link_scale():
    fit, new = sample("logit"), table(5)
    link = fit.predict_draws(new, scale="link")
    np.testing.assert_allclose(special.expit(link), fit.predict_draws(new))
    found = fit.predict(new, scale="link", interval="credible")
    np.testing.assert_allclose(found["upper"], np.quantile(link, 0.975, axis=(0, 1)))
    with pytest.raises(ValueError, match="new observation"):
        fit.predict(new, scale="link", interval="predictive")
    with pytest.raises(ValueError, match="several linear predictors"):
        sample("rank-probit").predict(new, scale="link")


@pytest.mark.parametrize("name", ["gaussian", "cox", "transforms", "rank-probit"])
def test_unseen_levels_give_nan_on_request(name):
    fit, new = sample(name), table(120)[:4].assign(größe=["b", "new", None, "ü"])
    with pytest.raises(ValueError, match="has not seen"):
        fit.predict(new)
    found = fit.predict(new, unseen="nan")
    assert np.isnan(found[1:3]).all() and new["größe"][1] == "new"
    np.testing.assert_allclose(found[[0, 3]], fit.predict(new.iloc[[0, 3]]), atol=0.01 * (found.ndim > 1))


def test_scores_of_a_numeric_response():
    metrics, fit, new = pytest.importorskip("sklearn.metrics"), sample("gaussian"), table()
    mean, sigma = fit.predict(new), fit.draws("sigma")[..., None]
    expected = {
        "rmse": metrics.mean_squared_error(new.y, mean) ** 0.5,
        "mae": metrics.mean_absolute_error(new.y, mean),
        "r2": metrics.r2_score(new.y, mean),
        "log_loss": -np.log(stats.norm.pdf(new.y, fit.predict_draws(new), sigma).mean(axis=(0, 1))).mean(),
    }
    assert fit.score(new).to_dict() == pytest.approx(expected)
    assert fit.score(new.drop(columns="y"), new.y.to_numpy()).to_dict() == pytest.approx(expected)
    with pytest.warns(blz.DataWarning, match="1 of 60 rows were not scored"):
        assert fit.score(new.assign(y=new.y.mask(new.index == 0))).equals(fit.score(new[1:]))
    with pytest.raises(ValueError, match="no column 'y'"):
        fit.score(new.drop(columns="y"))


def test_a_transformed_response_is_scored_as_it_was_fitted():
    fit = with_draws(build_problem("log(time) ~ score", table()), [0.0])
    assert fit.score(table(30)).equals(fit.score(table(30), np.log(table(30).time)))
    with pytest.raises(ValueError, match="depends on the fitted rows"):
        with_draws(build_problem("scale(time) ~ score", table()), [0.0]).score(table(30))


def test_scores_of_a_binary_response():
    metrics, fit, new = pytest.importorskip("sklearn.metrics"), sample("logit"), table()
    y, chance = new.event == "yes", fit.predict(new)
    assert fit.score(new).to_dict() == pytest.approx(
        {
            "accuracy": metrics.accuracy_score(y, chance > 0.5),
            "auc": metrics.roc_auc_score(y, chance),
            "brier": metrics.brier_score_loss(y, chance),
            "log_loss": metrics.log_loss(y, chance),
        }
    )
    assert fit.score(new[~y])["brier"] == pytest.approx(np.mean(chance[~y] ** 2))
    with pytest.raises(ValueError, match="was fitted with 'yes'"):
        fit.score(new.assign(event=y * 1))


def test_scores_of_times_and_of_several_outcomes():
    fit, new = sample("cox"), table()
    risk, time, event = fit.predict(new, scale="link"), new.time.to_numpy(), new.event == "yes"
    pairs = [(i, j) for i, j in itertools.permutations(range(60), 2) if event[i] and time[i] < time[j]]
    losses = [special.logsumexp(risk[time >= time[i]]) - risk[i] for i in np.flatnonzero(event)]
    expected = [np.mean([risk[i] > risk[j] for i, j in pairs]), np.mean(losses)]
    np.testing.assert_allclose(fit.score(new), expected)
    fit = sample("multivariate-bernoulli")
    brier = np.mean((np.column_stack([event, new.other]) - fit.predict(new)) ** 2)
    assert fit.score(new)["brier"] == pytest.approx(brier)
    fit = sample("rank-probit")
    assert fit.score(new)["kendall_tau"] == fit.rank_correlation(new)["kendall_tau"].mean()


def test_the_scale_of_coefficients_is_a_choice():
    fit, data = sample("gaussian"), table(120)
    for scale, steps in [(None, 1), ("sd", [data["<b>"].std(ddof=0), data["=A1 $x$"].std(ddof=0), 1, 1])]:
        axes = fit.plot(scale=scale).axes[0]
        np.testing.assert_allclose(axes.collections[1].get_offsets()[:, 0], fit.coef * steps)
        assert ("per sd" if scale else "per unit") in axes.get_xlabel()
    with pytest.raises(ValueError, match="scale applies only to"):
        fit.plot("trace", scale="sd")


def test_effects_follow_a_transform_and_an_interaction():
    problem = build_problem("y ~ I(score**2) + größe + größe:time", data := table())
    names = problem.design.encoder.names
    beta = [{names[0]: 2, "größe[b]:time": 3}.get(name, 0) for name in names]
    curve, slopes = effects(record_of(with_draws(problem, beta)), ["score", "time"], "response", None)
    assert (curve["value"].min(), curve["value"].max()) == (data.score.min(), data.score.max())
    assert np.ptp(curve["mean"] - 2 * curve["value"] ** 2) < 0.05
    found = {level: np.polyfit(line["value"], line["mean"], 1)[0] for level, line in slopes.groupby("line")}
    assert found == pytest.approx({"<i>": 0, "b": 3, "ü": 0}, abs=0.02)


@pytest.mark.filterwarnings("ignore::bayeslasso_zoo.DataWarning")
@pytest.mark.parametrize(
    "terms",
    [
        "other + count + text + amount + one + flat + ordered - 1",
        "other * count + C(count):score + log(time)",
        "I(score > 0) + I(größe == 'b') + text:ordered + amount:one + flat",
        "größe:ordered + C(other) + poly(count, 2)",
    ],
)
def test_effects_and_unseen_levels_take_any_kind_of_column(terms):
    count = np.arange(60) % 4
    data = table().assign(
        count=pd.array(count, "Int64"),
        text=(np.arange(60) % 7).astype(str),
        amount=[f"${value}.50" for value in range(60)],
        one="same",
        flat=2.0,
        ordered=pd.Categorical.from_codes(count // 2, ["low", "high", "unused"], ordered=True),
    )
    problem = build_problem(f"y ~ {terms}", data)
    fit = with_draws(problem, np.ones(problem.design.X.shape[1]))
    panels = effects(record_of(fit), None, "response", None)
    assert [panel.attrs["variable"] for panel in panels] == problem.design.encoder.variables
    assert all(np.isfinite(panel["mean"]).all() for panel in panels)
    assert len(fit.plot("effects").axes) == len(panels)
    np.testing.assert_array_equal(fit.predict(data, unseen="nan"), fit.predict(data))


def test_effects_of_a_saved_fit():
    record = record_of(sample("logit"))
    decoded, given = (effects(record, None, "link", data) for data in (None, table(120)))
    for first, second in zip(decoded, given, strict=True):
        assert first["mean"].to_numpy() == pytest.approx(second["mean"].to_numpy())
    with pytest.raises(ValueError, match="data=table"):
        sample("transforms").plot("effects")
    assert len(sample("transforms").plot("effects", data=table(120)).axes) == 5


@pytest.mark.parametrize("family", ["gaussian", "logit", "cox"])
def test_residuals_are_normal_under_the_true_model(family):
    rng = np.random.default_rng(0)
    x, end, life = rng.normal(size=1000), *rng.exponential(size=(2, 1000))
    y = {
        "gaussian": rng.normal(x),
        "logit": rng.logistic(x) > 0,
        "cox": np.column_stack([np.minimum(life / np.exp(x), end), life / np.exp(x) < end]),
    }[family]
    problem = build_problem(x, y, family=family)
    draws = {"beta": np.ones((500, 1)), "sigma": np.ones(500)}
    values, _ = problem.family.residuals(draws, problem.rows, rng)
    assert stats.kstest(values, "norm").pvalue > 1e-3 and abs(np.corrcoef(values, x)[0, 1]) < 0.12
    wrong, _ = problem.family.residuals(draws | {"beta": np.zeros((500, 1))}, problem.rows, rng)
    assert abs(np.corrcoef(wrong, x)[0, 1]) > 0.2


def test_a_cox_fit_gives_events_ratios_and_curves(tmp_path):
    fit, events = sample("cox"), (table(120).event == "yes").sum()
    fit.report(tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text("utf-8")
    assert f"{events} events" in page and "Hazard ratios" in page and "No picture" not in page
    assert "posterior" in fit.to_arviz()
    low, middle, high = (line.get_ydata()[1:] for line in fit.plot("survival").axes[0].lines)
    assert (low > middle).all() and (middle > high).all()
    hazards = fit.plot("effects").axes[0]
    assert np.sum(np.clip(ticks := hazards.get_yticks(), *hazards.get_ylim()) == ticks) >= 2
    assert len(fit.plot("survival", data=table(2)).axes[0].lines) == 2


def test_a_graph_colours_only_the_signs_that_are_supported(monkeypatch):
    fit = sample("groups")
    edges = fit.graph(of="coefficients")[:3].assign(weight=[3, -2, 1], p_positive=[0.6, 0.01, 0.99])
    monkeypatch.setattr(type(fit.prior), "graph", lambda *_: edges)
    colours = [line.get_color() for line in fit.plot("coefficient-graph").axes[0].lines]
    assert colours == ["#e69f00", "#0072b2", "#808080"]


def test_predictions_replace_a_file_only_when_whole(tmp_path, monkeypatch):
    table(3).assign(größe=["b", "new", "b"]).to_csv(data := tmp_path / "rows.csv", index=False)
    out = tmp_path / "out.csv"
    command = ["predict", str(SAVED / "1-arviz0/logit.nc"), str(data), "--unseen", "nan", "--out", str(out)]
    assert main(command) == 0 and pd.read_csv(out)["mean"].isna().tolist() == [False, True, False]
    before = out.read_text()

    def fail(frame, target, **_):
        target.write_text("half")
        raise OSError("the disk is full")

    monkeypatch.setattr(pd.DataFrame, "to_csv", fail)
    assert main(command) != 0 and out.read_text() == before and len(list(tmp_path.iterdir())) == 2
