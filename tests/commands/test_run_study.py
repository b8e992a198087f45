"""The study runner, on a study that samples nothing."""

import warnings

import numpy as np
import pandas as pd
import pytest

from bayeslasso_zoo import ConvergenceWarning
from bayeslasso_zoo._cli import main
from bayeslasso_zoo._studies.study import Figure, Setting, Study


class Toy:
    def __init__(self, folder, capsys):
        self.config, self.out, self.capsys = folder / "toy.toml", folder / "toy-results", capsys
        self.calls, self.mishaps = [], {}
        figures = [Figure("x", 0.0), Figure("middle", None, "median")]
        self.study = Study(
            "toy",
            "No paper",
            [
                Setting("=first", self.draw, figures, 5),
                Setting("second", self.draw, figures, 3, quick=False),
                Setting("real", self.read, [Figure("total", 3)], 1, needs=("set/table.csv",)),
            ],
        )

    def draw(self, replicate):
        mishap = self.mishaps.get(len(self.calls), float)
        self.calls.append(replicate)
        return {"x": replicate.rng.normal() + (mishap() or 0), "middle": float(replicate.quick)}

    def read(self, replicate):
        return {"total": replicate.table("set/table.csv")["a"].sum()}

    def run(self, *options, keys="", status=0):
        self.config.write_text(f'version = 1\n[study]\nname = "toy"\n{keys}')
        self.calls.clear()
        assert main(["run", str(self.config), *map(str, options)]) == status
        return self.capsys.readouterr()

    def table(self, name="results.csv"):
        return pd.read_csv(self.out / name)


@pytest.fixture
def toy(tmp_path, capsys, monkeypatch):
    toy = Toy(tmp_path, capsys)
    monkeypatch.setattr("bayeslasso_zoo._configs.study.studies", lambda: {"toy": toy.study})
    return toy


def test_the_table_holds_the_mean_and_its_error(toy):
    printed = toy.run()
    x = [np.random.default_rng(call.seed).normal() for call in toy.calls[:5]]
    assert len({call.seed for call in toy.calls}) == 8
    row = toy.table().iloc[0].to_dict()
    assert row == {
        "setting": "'=first",
        "figure": "x",
        "ours": pytest.approx(np.mean(x)),
        "standard error": pytest.approx(np.std(x, ddof=1) / 5**0.5),
        "published": 0,
        "replicates": 5,
    }
    assert f"{np.mean(x):.5g}" in printed.out


def test_seeds_follow_from_the_seed_the_setting_and_the_position(toy, tmp_path):
    toy.run()
    seeds = [call.seed for call in toy.calls[5:]]
    toy.run("--out", tmp_path / "alone", keys='settings = ["second"]\nreplicates = 2')
    assert [call.seed for call in toy.calls] == seeds[:2]
    toy.run("--out", tmp_path / "other", keys='settings = "second"\nseed = 1')
    assert not {call.seed for call in toy.calls} & set(seeds)


def test_more_replicates_add_to_the_saved_ones(toy, tmp_path):
    toy.run("--replicates", 2)
    toy.run("--replicates", 6)
    assert len(toy.calls) == 8
    toy.run("--replicates", 6, "--out", tmp_path / "at-once")
    assert (tmp_path / "at-once/results.csv").read_bytes() == (toy.out / "results.csv").read_bytes()
    toy.run("--replicates", 3)
    assert toy.calls == [] and set(toy.table()["replicates"]) == {3}


def test_quick_results_stay_apart(toy):
    assert "QUICK" in toy.run("--quick").out
    assert [call.quick for call in toy.calls] == [True, True]
    toy.run()
    assert len(toy.calls) == 8
    assert toy.table()["ours"][1] == 0 and toy.table("quick/results.csv")["ours"][1] == 1
    assert "quick was true" in toy.run("--out", toy.out / "quick", status=2).err


def test_absent_data_are_named_and_changed_data_refused(toy, tmp_path):
    assert "'real' was not run: it needs set/table.csv" in toy.run().err
    assert "set/table.csv" in toy.run(keys='settings = ["real"]', status=2).err
    (tmp_path / "set").mkdir()
    (tmp_path / "set/table.csv").write_text("a\n1\n2\n")
    assert toy.run(keys='data = "."').err == ""
    assert toy.calls == [] and toy.table()["ours"].iloc[-1] == 3
    (tmp_path / "set/table.csv").write_text("a\n1\n5\n")
    assert "the contents of set/table.csv have changed" in toy.run("--data", tmp_path, status=2).err
    assert toy.table()["ours"].iloc[-1] == 3


def test_failures_are_reported_left_out_and_tried_again(toy):
    toy.mishaps = {1: lambda: 1 / 0, 3: lambda: np.inf}
    printed = toy.run(status=1)
    assert "2 of 8 replicates failed" in printed.err and "replicate 1 of '=first'" in printed.err
    assert list(toy.table("errors.csv")["message"]) == ["division by zero", "x is inf"]
    assert list(toy.table()["replicates"]) == [3, 3, 3, 3] and np.isfinite(toy.table()["ours"]).all()
    toy.mishaps = {}
    toy.run()
    assert len(toy.calls) == 2 and toy.table("errors.csv").empty


def test_warnings_are_counted_and_shown_once_also_on_resuming(toy):
    toy.mishaps = dict.fromkeys((0, 2, 6), lambda: warnings.warn("slow", ConvergenceWarning, stacklevel=1))
    for _ in range(2):
        (line,) = toy.run(keys='settings = ["=first", "second"]').err.splitlines()
        assert "3 of 8 replicates gave a ConvergenceWarning" in line and line.endswith("slow")


def test_ctrl_c_keeps_what_was_finished(toy):
    def interrupt():
        raise KeyboardInterrupt

    toy.mishaps = {6: interrupt}
    assert "resumes" in toy.run(status=130).err
    toy.run()
    assert len(toy.calls) == 2


def test_chain_lengths_replace_the_studys_own_and_are_shown(toy, tmp_path):
    def lengths():
        options = toy.calls[0].sampling(draws=10_000, warmup=1000)
        return options["draws"], options["warmup"]

    assert "No paper; draws = 300\n" in toy.run(keys="draws = 300").out
    assert lengths() == (300, 1000)
    assert "draws was 300 and is now not set" in toy.run(status=2).err
    toy.run("--draws", 500, "--warmup", 0, "--out", tmp_path / "flags", keys="draws = 300")
    assert lengths() == (500, 0)
    toy.run("--quick", keys="draws = 300\nwarmup = 20")
    assert lengths() == (100, 20)
    assert "--draws must be" in toy.run("--draws", 0, status=2).err


def test_another_seed_is_refused(toy):
    toy.run()
    assert "seed was 0 and is now 4" in toy.run(keys="seed = 4", status=2).err


def test_a_damaged_chunk_is_named(toy):
    toy.run()
    chunk = next(toy.out.glob("settings/*/chunks/*"))
    chunk.write_text("{")
    assert f"{chunk} is damaged" in toy.run(status=2).err
    chunk.unlink()
    toy.run()
    assert len(toy.calls) == 1


def test_a_mistyped_setting_is_named(toy):
    assert "did you mean 'second'?" in toy.run(keys='settings = ["secnd"]', status=2).err
