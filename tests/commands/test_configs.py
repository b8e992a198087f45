"""The config format, and the configs that ship with the project."""

import inspect
import itertools
import math
import re
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import bayeslasso_zoo as blz
from bayeslasso_zoo._api.catalogue import catalogue
from bayeslasso_zoo._cli import main
from bayeslasso_zoo._configs import load
from bayeslasso_zoo._configs.options import read_part
from bayeslasso_zoo._configs.study import StudyRun, replicate_seed
from bayeslasso_zoo._studies import studies

from ..conftest import _DATA

SHIPPED = sorted((Path(__file__).parents[2] / "configs").glob("*.toml"))
SAMPLES = Path(__file__).parents[1] / "configs"
FIT = 'version = 1\n[fit]\ndata = "diabetes"\n'
BATCH = 'version = 1\n[batch]\ndata = "diabetes"\n'


def test_every_config_loads_and_every_study_has_one():
    runs = {path: load(path) for path in SHIPPED}
    named = {path.stem: run.study.name for path, run in runs.items() if isinstance(run, StudyRun)}
    assert named == {name: name for name in studies()}
    assert all(path.read_text("utf-8").startswith("# ") for path in SHIPPED)


def test_settings_and_figures_have_distinct_names():
    for study in studies().values():
        for items in (study.settings, *(setting.figures for setting in study.settings)):
            assert len({item.name for item in items}) == len(items) > 0, study.name


@pytest.mark.parametrize(
    "config",
    [
        pytest.param(p, id=p.stem, marks=[] if p.stem == "diabetes-batch" else pytest.mark.exhaustive)
        for p in SHIPPED
    ],
)
def test_every_config_runs_in_quick_mode(config, tmp_path, capsys):
    data = ["--data", str(_DATA)] if _DATA.is_dir() else []
    status = main(["run", str(config), "--quick", "--out", str(tmp_path), *data])
    messages = capsys.readouterr().err
    if status == 2 and "was not run: it needs" in messages:
        pytest.skip(messages)
    assert status == 0, messages
    study = (tmp_path / "quick" / "results.csv").exists()
    table = pd.read_csv(tmp_path / "quick" / ("results.csv" if study else "summary.csv"))
    assert len(table) and np.isfinite(table["ours" if study else "mean"]).all()


def test_version_1_keeps_its_meaning():
    fit, batch, study = (load(SAMPLES / f"1-{kind}.toml") for kind in ("fit", "batch", "study"))
    assert fit.prior.instance == blz.priors.GroupLasso([["bmi", "map"], ["sex"], ["ltg"]])
    assert (fit.context.out, fit.options["thin"]) == (SAMPLES / "results" / "fit", 2)
    assert len(batch.problems) == 12 and batch.context.out == SAMPLES / "1-batch-results"
    problem = batch.problems[10]
    assert problem.formula.text == "`glu` ~ bmi + map + ltg"
    assert problem.prior.instance == blz.priors.FusedLasso(fusion=2, lam=5)
    assert (len(study.settings), study.replicates, study.data) == (4, 3, SAMPLES / "data")
    assert replicate_seed(7, "EM", 2) == 1192460056


def test_a_file_saved_on_windows_loads(tmp_path):
    text = FIT + 'formula = """größe ~\n ."""\n'
    (tmp_path / "a.toml").write_bytes(text.replace("\n", "\r\n").encode("utf-8-sig"))
    assert load(tmp_path / "a.toml").formula == "größe ~\n ."


MISTAKES = [
    (FIT + "drws = 10", "unknown key 'fit.drws'; did you mean 'draws'?"),
    (FIT + "zzz = 10", "the keys here are 'data', "),
    (FIT.replace("[fit]", "[fitt]"), "unknown key 'fitt'; did you mean 'fit'?"),
    (FIT.replace("version", "verison"), "did you mean 'version'?"),
    (FIT.replace("data", "date"), "did you mean 'data'?"),
    (FIT + 'prior = {name = "lasso", lamb = 1}', "'fit.prior.lamb'; did you mean 'lam'?"),
    (FIT + 'prior = {nme = "lasso"}', "'fit.prior.nme'; did you mean 'name'?"),
    (FIT + "prior = {lam = 1}", "'fit.prior.name' is missing"),
    (FIT + 'prior = "horshoe"', "did you mean 'horseshoe'?"),
    (FIT + 'prior = "os.system"', "fit.prior must be one of"),
    (FIT + 'prior = {name = "lasso", lam = -1}', "in fit.prior, for 'lasso': lam must be a positive"),
    (FIT + '[fit.family]\nname = "probit"\nevnt = 1', "'fit.family.evnt'; did you mean 'event'?"),
    (FIT + 'read.delimeter = ";"', "'fit.read.delimeter'; did you mean 'delimiter'?"),
    (FIT + 'draws = "many"', "fit.draws must be a whole number, not 'many'"),
    (FIT + "draws = true", "fit.draws must be a whole number, not true"),
    (FIT + "draws = 0", "fit.draws must be a whole number of at least 1"),
    (FIT + "standardize = 1", "fit.standardize must be true or false"),
    (FIT + "unpenalized = [1.5]", "each item of fit.unpenalized must be"),
    (FIT + 'formula = ["y ~ ."]', "fit.formula must be text"),
    (FIT.replace("diabetes", "absent.csv"), "absent.csv' is neither a file nor an example"),
    (FIT.replace("[fit]", "[[fit]]"), "fit must be a table"),
    (FIT + "[study]", "exactly one of"),
    ("version = 1", "exactly one of"),
    ("", "needs the line 'version = 1'"),
    ("version = 2\n[novelty]", "version 2, and this release reads 1: upgrade"),
    ('version = "1"', "version must be a whole number"),
    (FIT + "prior = lasso", "not valid TOML: Invalid value (at line 4"),
    (FIT.replace("diabetes", "C:\\data\\a.csv"), "write a Windows path with /"),
    (FIT.encode("utf-16"), "saved as UTF-8"),
    (BATCH + "grid.lamb = [1]", "'batch.grid.lamb'; did you mean 'lam'?"),
    (BATCH + "grid.lam = 1", "batch.grid.lam must be a list"),
    (BATCH + "grid.lam = []", "batch.grid.lam must not be an empty list"),
    (
        BATCH + 'grid.lam = [1]\nprior = {name = "lasso", lam = 2}',
        "only one of batch.prior.lam and batch.grid",
    ),
    (BATCH + 'formula = "y ~ ."\nresponses = ["y"]', "only one of batch.formula and batch.responses"),
    (BATCH + 'predictors = "bmi"', "needs batch.responses"),
    (BATCH.replace("diabetes", "*.csv"), "no file matches"),
    ('version = 1\n[study]\nname = "gao-simulations"', "did you mean 'gao-simulation'?"),
]


@pytest.mark.parametrize(("text", "message"), MISTAKES, ids=[message for _, message in MISTAKES])
def test_a_mistake_gets_one_message_and_writes_nothing(text, message, tmp_path, capsys):
    config = tmp_path / "a.toml"
    config.write_bytes(text if isinstance(text, bytes) else f"{text}\n".encode())
    assert main(["run", str(config)]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert line.startswith(f"error: {config}: ") and message in line
    assert list(tmp_path.iterdir()) == [config]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["absent.toml"], "cannot read it"),
        (["1-fit.toml", "--replicates", "2"], "is for a study"),
        (["1-study.toml", "--replicates", "0"], "at least 1"),
        (["1-study.toml", "--data", "absent"], "must name a folder"),
    ],
)
def test_bad_options(arguments, message, capsys, monkeypatch):
    monkeypatch.chdir(SAMPLES)
    assert main(["run", *arguments]) == 2
    assert message in capsys.readouterr().err


def test_a_parameter_of_any_type_is_taken_or_refused_with_a_message():
    values = ["text", True, -1, math.nan, date(2020, 1, 1), [], ["a"], [[1], [1, 2]], {"a": 1}, [{"a": []}]]
    refused = 0
    for module in (blz.priors, blz.families):
        for name, cls in catalogue(module).items():
            for key, value in itertools.product(inspect.signature(cls).parameters, values):
                try:
                    read_part("fit.part", {"name": name, key: value}, module)
                except ValueError as error:
                    refused += 1
                    assert str(error).startswith(f"in fit.part, for {name!r}: ")
    assert refused


def test_the_configs_in_the_manual_load(tmp_path):
    (tmp_path / "clinics").mkdir()
    (tmp_path / "clinics" / "a.csv").touch()
    page = (SAMPLES.parents[1] / "docs" / "configs.md").read_text("utf-8")
    kinds = []
    for text in re.findall(r"```toml\n(.*?)```", page, re.DOTALL):
        (tmp_path / "a.toml").write_text(text)
        kinds.append(type(load(tmp_path / "a.toml")).__name__)
    assert kinds == ["FitRun", "BatchRun", "StudyRun"]
