import pytest

from bayeslasso_zoo._cli import main


@pytest.mark.portable
def test_fit_the_example(capsys):
    assert main(["fit", "diabetes"]) == 0
    printed = capsys.readouterr()
    assert "beta[bmi]" in printed.out and printed.err == ""


def test_fit_a_file(diabetes, tmp_path, capsys):
    diabetes.rename(columns={"y": "the outcome"}).to_csv(tmp_path / "table.csv", index=False)
    assert main(["fit", str(tmp_path / "table.csv"), "--draws", "20"]) == 0
    printed = capsys.readouterr()
    assert printed.out.startswith("`the outcome` ~ .")
    assert printed.err.startswith("warning: The fit may not have converged")


def test_a_weight_of_two_is_a_repeated_row(diabetes, tmp_path, capsys):
    diabetes.assign(copies=2).to_csv(tmp_path / "weighted.csv", index=False)
    diabetes.iloc[2 * list(range(len(diabetes)))].to_csv(tmp_path / "repeated.csv", index=False)
    lines = []
    for name, *flags in (["weighted.csv", "--weights", "copies"], ["repeated.csv"]):
        assert main(["fit", str(tmp_path / name), *flags]) == 0
        lines.append([line for line in capsys.readouterr().out.splitlines() if line.startswith("beta[")])
    assert lines[0] == lines[1] != []


@pytest.mark.parametrize(
    ("arguments", "message"),
    [(["nowhere.csv"], "neither a file"), (["diabetes", "--formula", "y ~ bim"], "'bim'")],
)
def test_bad_input_is_one_line_and_status_two(capsys, arguments, message):
    assert main(["fit", *arguments]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line


def test_list(capsys):
    assert main(["list"]) == 0
    listed = capsys.readouterr().out
    assert "horseshoe" in listed and "gao-simulation" in listed
    assert max(map(len, listed.splitlines())) <= 80 and "(Zhang et al. 2016)." in " ".join(listed.split())


def test_an_empty_formula_is_not_the_default_one(capsys, tmp_path):
    (config := tmp_path / "empty.toml").write_text('version = 1\n[fit]\ndata = "diabetes"\nformula = ""\n')
    for command in (
        ["fit", "diabetes", "--formula", ""],
        ["run", str(config), "--out", str(tmp_path / "out")],
    ):
        assert main(command) != 0
        assert "the formula is empty" in capsys.readouterr().err
