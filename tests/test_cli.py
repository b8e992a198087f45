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
