"""Checking, plots and reports, for every family."""

from html.parser import HTMLParser

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayeslasso_zoo as blz
from bayeslasso_zoo._cli import main
from bayeslasso_zoo._results.arviz_bridge import arviz, is_legacy
from bayeslasso_zoo._results.validation import leave_one_out

from ..small import MODELS, every_family, fitted, sample, sharing_fits, table
from ..support import short_fit

pytestmark = sharing_fits


@pytest.mark.portable
def test_loo_and_kfold_match_the_exact_answer():
    data = table()
    fit = blz.fit("y ~ `<b>` + score", data, prior="flat")
    A = np.column_stack([np.ones(60), data["<b>"], data.score])
    hat = A @ np.linalg.pinv(A)
    residual, kept = data.y - hat @ data.y, 1 - np.diag(hat)
    variance = (residual @ residual - residual**2 / kept) / 56
    exact = stats.t.logpdf(residual / kept, 56, scale=np.sqrt(variance / kept))
    np.testing.assert_allclose(fit.loo().pointwise, exact, atol=0.1)
    np.testing.assert_allclose(fit.kfold(60).pointwise, exact, atol=0.1)


@every_family
def test_cross_validation_and_prior_predictions(family):
    fit, larger = fitted(family), sample(family)
    assert fit.log_likelihood().shape == (2, 200, 60)
    assert larger.kfold(2).elpd < larger.log_likelihood().sum(axis=2).mean()
    assert fit.prior_predictive(draws=20).shape == (20, *fit._problem.rows.y.shape)
    if family == "cox":
        for refused in (fit.loo, lambda: fit.to_arviz(log_likelihood=True)):
            with pytest.raises(ValueError, match="use kfold"):
                refused()
    else:
        assert 0 < fit.loo().p < 30


@pytest.mark.portable
@pytest.mark.filterwarnings("ignore:Estimated shape parameter")
@every_family
def test_arviz_gets_the_pointwise_groups_on_request(family):
    fit = sample(family)
    groups = fit.to_arviz(log_likelihood=family != "cox", predictive=True)
    simulated, observed = groups["posterior_predictive"]["y"], groups["observed_data"]["y"]
    assert dict(simulated.sizes) == {"chain": 2, "draw": 50, **observed.sizes}
    assert "log_likelihood" not in fit.idata
    if family == "gaussian":
        theirs = arviz().loo(groups)
        assert (theirs.elpd_loo if is_legacy() else theirs.elpd) == pytest.approx(fit.loo().elpd, abs=0.1)
    elif family != "cox":
        np.testing.assert_array_equal(groups["log_likelihood"]["y"], fit.log_likelihood())


def test_simulated_times_follow_the_survival_curves():
    fit, new = fitted("cox"), table()[:3]
    times = np.quantile(table().time, [0.2, 0.5, 0.8])
    simulated = np.concatenate([fit.predict_draws(new, predictive=True, seed=seed) for seed in range(25)])
    time, event = simulated.reshape(-1, 3, 2).T
    assert (time[event == 0] == table().time.max()).all()
    curves = np.mean([fit.survival(new, times=times, seed=seed) for seed in range(25)], axis=0)
    np.testing.assert_allclose((time > times[:, None, None]).mean(axis=2), curves, atol=4.5 * 0.5 / 100)


def test_a_fit_to_an_estimate_has_no_rows_to_check(tmp_path):
    fit = sample("estimate")
    for refused in (fit.loo, fit.kfold, fit.to_arviz):
        with pytest.raises(ValueError, match="no rows of its own"):
            refused()
    assert "observed_data" not in fit.idata
    assert fit.select("lasso").tolist() == [True, False]


def test_both_graphs_of_correlated_outcomes():
    fit = sample("groups")
    edges = fit.graph(of="coefficients")
    assert "clique" in fit.graph() and set(edges["first"]) <= set(fit._problem.layout.names) and len(edges)
    assert "Ties between coefficients" in fit.plot("coefficient-graph").axes[0].get_title()
    assert "log odds ratios" in fit.plot("graph").axes[0].get_title()
    with pytest.raises(ValueError, match="graph-laplacian"):
        sample("multivariate-bernoulli").graph(of="coefficients")


def test_a_column_that_is_constant_in_one_fold():
    fit = short_fit(
        "y ~ `<b>` + score + time + rare", table().assign(rare=np.arange(60) == 0), unpenalized=["rare"]
    )
    with pytest.warns(blz.DataWarning, match="in fold .*constant column 'rare'"):
        assert np.isfinite(fit.kfold(3).pointwise).all()


@pytest.mark.portable
def test_loo_is_exact_for_a_row_that_no_parameter_touches():
    fit = sample("gaussian")
    values = np.column_stack([np.full(100, -0.7), np.random.default_rng(0).normal(-1, 0.1, 100)])
    result = leave_one_out(lambda rows: values[:, rows], fit._posterior, pd.RangeIndex(2), np.zeros(2))
    assert (result.pointwise[0], result.pareto_k[0]) == (pytest.approx(-0.7), 0)
    assert result.pointwise[1] == pytest.approx(-1, abs=0.05) and result.pareto_k[1] != 0


def test_compare_names_the_fits_whose_loo_is_unreliable():
    data = table().assign(y=lambda rows: rows.y.where(rows.index > 0, 500))
    with pytest.warns(blz.ConvergenceWarning, match="some rows of 'wild'"):
        assert blz.compare({"wild": short_fit(MODELS["gaussian"], data)}).unreliable.item() >= 1


def test_compare():
    data, good = table(), fitted("gaussian")
    result = blz.compare({"noise": short_fit("y ~ score + other + größe", data), "signal": good.loo()})
    assert list(result.index) == ["signal", "noise"]
    assert result.loc["noise", "difference"] < -2 * result.loc["noise", "difference_se"] < 0
    with pytest.raises(ValueError, match="same responses"):
        blz.compare({"a": good, "b": short_fit(MODELS["gaussian"], data.assign(y=data.y + 1))})


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.links, self.text = [], [], ""
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


@every_family
def test_the_report_is_whole_and_shows_names_as_text(family, tmp_path):
    fit = fitted(family)
    fit.report(tmp_path / "report.html")
    page = Page((tmp_path / "report.html").read_text(encoding="utf-8"))
    assert page.text.index("Do not rely on this fit yet") < page.text.index("Coefficients")
    assert "beta[<b>" in page.text and "größe[T.ü]" in page.text and "No picture" not in page.text
    assert page.tags.count("b") == 1 and "b" not in Page(fit._repr_html_()).tags
    assert len(page.links) == len(fit._pictures().keys() - {"r2"})
    assert all(link.startswith("data:image/png") for link in page.links)


@pytest.mark.exhaustive
def test_plots_take_terms_and_stay_readable_when_wide():
    fit = fitted("gaussian")
    assert [label.get_text() for label in fit.plot(terms="größe").axes[0].get_yticklabels()] == [
        "größe[T.b]",
        "größe[T.ü]",
    ]
    assert [text.get_text() for text in fit.plot("r2").axes[0].get_legend().texts] == ["prior", "posterior"]
    with pytest.raises(ValueError, match="kind of plot"):
        fit.plot("ranking")
    X = np.random.default_rng(0).normal(size=(20, 5000))
    assert len(short_fit(X, X[:, 0], prior="ridge").plot().axes[1].get_yticklabels()) == 30


def test_fit_and_predict_on_the_command_line(tmp_path, capsys):
    data, out = tmp_path / "table.csv", tmp_path / "out"
    table().to_csv(data, sep=";", decimal=",", encoding="utf-16")
    assert main(["fit", str(data), "--formula", MODELS["gaussian"], "--out", str(out)]) == 0
    assert "beta[=A1 $x$]" in list(pd.read_csv(out / "summary.csv").parameter)
    assert "no sign of trouble" in (out / "report.html").read_text(encoding="utf-8")
    assert (
        main(
            [
                "predict",
                str(out / "fit.nc"),
                str(data),
                "--interval",
                "credible",
                "--out",
                str(out / "new.csv"),
            ]
        )
        == 0
    )
    np.testing.assert_allclose(
        pd.read_csv(out / "new.csv")["mean"], blz.load(out / "fit.nc").predict(table())
    )
    fitted("rank-probit").save(out / "ranks.nc")
    capsys.readouterr()
    assert main(["predict", str(out / "ranks.nc"), str(data)]) == 0
    assert capsys.readouterr().out.startswith("row,mean[y],mean[time],mean[score]")
