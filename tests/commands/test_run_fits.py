"""Fits and batches from configs. All use the shape of the diabetes data, so that few kernels compile."""

import subprocess
import sys

import pandas as pd
import pytest

import bayeslasso_zoo as blz
from bayeslasso_zoo._cli import main

SHORT = {"draws": 100, "warmup": 100}
pytestmark = [
    pytest.mark.xdist_group("configs"),
    pytest.mark.filterwarnings("ignore::bayeslasso_zoo.ConvergenceWarning"),
]


@pytest.fixture
def run(tmp_path, capsys):
    def run(kind, keys, *options, status=0):
        config = tmp_path / "job.toml"
        config.write_text(f"version = 1\n[{kind}]\ndraws = 100\nwarmup = 100\n{keys}", encoding="utf-8")
        assert main(["run", str(config), *map(str, options)]) == status
        return capsys.readouterr()

    return run


@pytest.fixture
def out(tmp_path):
    return tmp_path / "job-results"


def contents(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_a_fit_equals_the_call_and_is_never_overwritten(run, out, diabetes, tmp_path, monkeypatch):
    monkeypatch.setattr("bayeslasso_zoo._results.page.report", lambda *_: "the pictures are slow to draw")
    diabetes.to_csv(tmp_path / "table.csv", index=False, sep=";", decimal=",")
    keys = 'data = "table.csv"\nread.decimal = ","\nprior = {name = "lasso", lam = 2}\n'
    assert "'bim'" in run("fit", keys + 'formula = "y ~ bim"', status=2).err
    first = run("fit", keys)
    expected = blz.fit("y ~ .", diabetes, prior=blz.priors.Lasso(lam=2), **SHORT)
    pd.testing.assert_series_equal(blz.load(out / "fit.nc").coef, expected.coef)
    assert pd.read_csv(out / "summary.csv", index_col=0)["mean"]["beta[bmi]"] == pytest.approx(
        expected.coef["bmi"]
    )

    (out / "report.html").unlink()
    monkeypatch.setattr("bayeslasso_zoo._configs.fit.fit", None)
    assert run("fit", f"# a comment, and a default\nchains = 4\n{keys}").out == first.out
    assert (out / "report.html").exists()

    before = contents(out)
    assert "seed was 0 and is now 1" in run("fit", keys + "seed = 1", status=2).err
    diabetes[1:].to_csv(tmp_path / "table.csv", index=False)
    assert "the contents of table.csv have changed" in run("fit", keys, status=2).err
    assert contents(out) == before


def test_flags_override_the_length_of_the_chains(run, out, monkeypatch):
    monkeypatch.setattr("bayeslasso_zoo._results.page.report", lambda *_: "the pictures are slow to draw")
    run("fit", 'data = "diabetes"', "--draws", 60)
    assert blz.load(out / "fit.nc").draws("sigma").shape == (4, 60)
    assert (
        "warmup was 100 and is now 7"
        in run("fit", 'data = "diabetes"', "--warmup", 7, "--draws", 60, status=2).err
    )


def test_files_that_no_run_wrote_are_left_alone(run, out):
    out.mkdir()
    (out / "summary.csv").write_text("mine")
    assert "summary.csv is not from this run" in run("batch", 'data = "diabetes"', status=2).err
    assert list(contents(out).values()) == [b"mine"]


@pytest.mark.parametrize("save_every", [1, 3])
def test_a_batch_equals_fit_batch_whatever_the_chunks(run, out, diabetes, tmp_path, save_every):
    table = diabetes.assign(**{"=z": diabetes["y"] ** 0.5})
    table.to_parquet(tmp_path / "=two.parquet")
    keys = 'data = "=two.parquet"\nresponses = ["y", "=z"]\ngrid.lam = [1, 30]\nseed = 5\nkeep = "fits"\n'
    run("batch", f"{keys}save_every = {save_every}")
    problems = [
        (diabetes.drop(columns="y"), table[name], {"prior": blz.priors.Lasso(lam=lam)})
        for name in ("y", "=z")
        for lam in (1, 30)
    ]
    expected = blz.fit_batch(problems, seed=5, **SHORT)
    listed, summary = pd.read_csv(out / "problems.csv"), pd.read_csv(out / "summary.csv")
    assert list(listed["seed"]) == expected.seeds and list(listed["prior.lam"]) == [1, 30, 1, 30]
    assert set(listed["data"]) == set(summary["data"]) == {"'=two.parquet"}
    pd.testing.assert_frame_equal(
        summary.set_index(["problem", "parameter"]).loc[:, "mean":], expected.summary()
    )
    pd.testing.assert_series_equal(blz.load(out / "fits" / "000003.nc").coef, expected[3].coef)


def test_failures_lose_nothing_else_and_can_be_mended(run, out, diabetes, tmp_path):
    for name in "abcd":
        diabetes.to_csv(tmp_path / f"{name}.csv", index=False)
    (tmp_path / "b.csv").write_bytes(b"\xd0\xcf\x11\xe0")
    diabetes.assign(y=1).to_csv(tmp_path / "c.csv", index=False)
    keys = 'data = "**/*.csv"\nprior = {name = "lasso", lam = 2}\n'
    assert "every problem failed" in run("batch", keys + 'formula = "z ~ ."', status=2).err
    assert (
        "2 of 4 problems failed (see errors.csv). The first, problem 1 (b.csv)"
        in run("batch", keys, status=1).err
    )
    errors = pd.read_csv(out / "errors.csv", index_col="problem")["message"]
    assert "Excel" in errors[1] and "'y'" in errors[2]
    assert set(pd.read_csv(out / "summary.csv")["problem"]) == {0, 3}

    for name in "bc":
        diabetes.to_csv(tmp_path / f"{name}.csv", index=False)
    run("batch", keys)
    run("batch", keys, "--out", tmp_path / "at-once")
    assert (out / "summary.csv").read_bytes() == (tmp_path / "at-once" / "summary.csv").read_bytes()

    before = contents(out)
    run("batch", keys, "--quick")
    assert "item 1 of prior was" in run("batch", keys.replace("2", "3"), status=2).err
    diabetes[1:].to_csv(tmp_path / "d.csv", index=False)
    assert "the contents of d.csv have changed" in run("batch", keys, status=2).err
    diabetes.to_csv(tmp_path / "e.csv", index=False)
    assert 'item 5 of data was not set and is now "e.csv"' in run("batch", keys, status=2).err
    assert {name: held for name, held in contents(out).items() if name.parts[0] != "quick"} == before


def test_warnings_about_a_file_reach_its_problems(run, out, diabetes, tmp_path):
    (folder := tmp_path / "elsewhere").mkdir()
    diabetes.rename(columns={"age": "größe"}).to_csv(folder / "a[1].csv", index=False, encoding="cp1252")
    printed = run("batch", 'data = "a[1].csv"\ngrid.lam = [1, 2]', "--data", folder)
    assert printed.err.count("2 of 2 problems gave a DataWarning") == printed.err.count("Windows-1252") == 1
    assert "beta[größe]" in set(pd.read_csv(out / "summary.csv")["parameter"])


STALLS_IN_ITS_THIRD_CHUNK = """
import os, sys
from pathlib import Path
from bayeslasso_zoo._cli import main

def fsync(file, real=os.fsync):
    if len(list(Path(sys.argv[-1]).glob("chunks/0*"))) == 2:
        os.ftruncate(file, 100)
        print("halfway", flush=True)
        sys.stdin.read()
    real(file)

os.fsync = fsync
main(sys.argv[1:])
"""


def test_a_killed_run_resumes_to_the_same_result(run, out, tmp_path):
    keys = 'data = "diabetes"\nsave_every = 2\ngrid.lam = [1, 2, 3, 4, 5, 6, 7, 8]'
    run("batch", keys)
    killed = tmp_path / "killed"
    command = [sys.executable, "-c", STALLS_IN_ITS_THIRD_CHUNK, "run", tmp_path / "job.toml", "--out", killed]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as process:
        try:
            assert process.stdout.readline() == "halfway\n"
        finally:
            process.kill()
    finished = {chunk: chunk.stat().st_mtime_ns for chunk in killed.glob("chunks/0*")}
    assert len(finished) == 2 and not (killed / "summary.csv").exists()
    run("batch", keys, "--out", killed)
    assert {chunk: chunk.stat().st_mtime_ns for chunk in finished} == finished
    assert {name: held for name, held in contents(killed).items() if name.suffix != ".partial"} == contents(
        out
    )


@pytest.mark.exhaustive
def test_a_vectorised_batch_does_not_depend_on_its_chunks(run, out, tmp_path):
    keys = f'data = "diabetes"\ngrid.lam = {list(range(1, 71))}\n'
    run("batch", keys)
    run("batch", keys + "save_every = 9", "--out", tmp_path / "nines")
    assert (out / "summary.csv").read_bytes() == (tmp_path / "nines" / "summary.csv").read_bytes()


@pytest.mark.exhaustive
def test_an_approximate_batch_says_so(run):
    keys = 'data = "diabetes"\nformula = "sex ~ ."\nfamily = {name = "probit", approximate = true}'
    assert "APPROXIMATE: " in run("batch", keys).out
