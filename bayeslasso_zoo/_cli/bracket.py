"""Forecast a tournament from tables of teams and past games."""

import argparse
from pathlib import Path

from .. import tournament
from .._csv import write_csv
from .._data.columns import label
from . import _shared


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("teams", help="a table with season, slot, team and numeric statistics")
    parser.add_argument(
        "games", help="a table with season, and winner and loser or winner_slot and loser_slot"
    )
    parser.add_argument("--season", help="default: the last one in the table of teams")
    parser.add_argument("--features", nargs="+", metavar="COLUMN", help="default: every numeric column")
    parser.add_argument("--contrast", choices=("difference", "relative"), default="difference")
    parser.add_argument("--scoring", choices=("doubling", "simple"), default="doubling")
    parser.add_argument("--family", choices=("probit", "logit"), default="probit")
    parser.add_argument(
        "--backtest", choices=("earlier", "others"), help="score every season, trained on these"
    )
    parser.add_argument("--out", type=Path, metavar="DIR", help="write the tables and the picture here")
    _shared.add_sampling_options(parser)
    _shared.add_reading_options(parser)


def run(arguments: argparse.Namespace) -> None:
    teams, games = (_shared.read(source, arguments) for source in (arguments.teams, arguments.games))
    options = _shared.sampling_options(arguments) | {
        "features": arguments.features,
        "contrast": arguments.contrast,
    }
    if out := arguments.out:
        out.mkdir(parents=True, exist_ok=True)
    if arguments.backtest:
        table = tournament.backtest(teams, games, train=arguments.backtest, **options)
        print(
            table.to_string(float_format="%.3f"),
            "mean:",
            table.mean().to_string(float_format="%.3f"),
            sep="\n",
        )
        if out:
            write_csv(table, out / "backtest.csv")
        return
    seasons = {label(season): season for season in teams.get("season", [])}
    result = tournament.forecast(
        teams, games, season=seasons.get(arguments.season, arguments.season), **options
    )
    bracket = result.bracket(arguments.scoring)
    print(result, f"champion under {arguments.scoring} scoring: {bracket['pick'].iloc[-1]}", sep="\n")
    if out:
        write_csv(result.advancement, out / "advancement.csv")
        write_csv(bracket.set_index("round"), out / "bracket.csv")
        result.plot(arguments.scoring).savefig(out / "bracket.png", dpi=130)
