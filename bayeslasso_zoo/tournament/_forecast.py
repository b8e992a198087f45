"""Fit past games, and forecast a season's draw."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd

from .. import _checks
from .._api.catalogue import resolve_family
from .._api.fit import fit
from .._errors import DataWarning, listing, warn
from .._results.fit import Fit
from . import _bracket
from ._history import Contrast, History

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Scoring = Literal["simple", "doubling"]
_SCORINGS: tuple[Scoring, ...] = ("simple", "doubling")


class Forecast:
    """One season's draw under a fitted model. Made by `forecast`.

    Attributes:
        season: The season that is forecast.
        fit: The model of a single game.
        win_probability: P(row team beats column team).
        advancement: P(team wins its game in each round), with rounds counted from 1.
    """

    def __init__(self, history: History, season: Any, training: np.ndarray, options: dict[str, Any]) -> None:
        rows = history.draw(season)
        if training.sum() < 2:
            raise ValueError(f"there are too few games from other seasons to forecast {season}")
        self.season = season
        self.fit: Fit = fit(*history.training_data(training), intercept=False, **options)
        self._teams = pd.Index(history.teams["team"].iloc[rows], name="team")
        first, second = np.triu_indices(len(rows), 1)
        chances = self.fit.predict_draws(history.compare(rows[first], rows[second])).reshape(-1, len(first))
        beats = np.full((len(chances), len(rows), len(rows)), 0.5)
        beats[:, first, second], beats[:, second, first] = chances, 1 - chances
        self.win_probability = pd.DataFrame(beats.mean(axis=0), self._teams, self._teams.rename("opponent"))
        wins = _bracket.advancement(beats)
        self.advancement = pd.DataFrame(wins, self._teams, pd.RangeIndex(1, wins.shape[1] + 1, name="round"))
        played = history.game_seasons == season
        self._games = history.winners[played] - rows[0], history.losers[played] - rows[0]
        self._actual = _bracket.replay(len(rows), *self._games)

    def _reward(self, scoring: str) -> np.ndarray:
        return _bracket.points(scoring, self.advancement.shape[1])

    def _picks(self, scoring: str) -> tuple[_bracket.Bracket, list[np.ndarray]]:
        return _bracket.best_bracket(self.advancement.to_numpy(), self._reward(scoring))

    def bracket(self, scoring: Scoring = "doubling") -> pd.DataFrame:
        """The bracket with the highest expected score, one row per game.

        Columns: ``round``, ``game``, ``pick``, the ``probability`` that the pick wins that round,
        and the actual ``winner`` if the season is complete. If another pick was exactly as good in some
        game, a warning says so, and the column ``tie`` marks those games.
        """
        rounds, (bracket, ties) = [], self._picks(scoring)
        for index, picks in enumerate(bracket):
            games = {"round": index + 1, "game": np.arange(len(picks)) + 1, "pick": self._teams[picks]}
            games["probability"] = self.advancement.to_numpy()[picks, index]
            if self._actual is not None:
                games["winner"] = self._teams[self._actual[index]]
            rounds.append(pd.DataFrame(games))
        table = pd.concat(rounds, ignore_index=True)
        if (tied := np.concatenate(ties)).any():
            table["tie"] = tied
            warn(
                f"another pick is exactly as good in {tied.sum()} of {len(tied)} games, so the earlier slot "
                f"was taken: {listing(table['pick'][tied])}",
                DataWarning,
            )
        return table

    def score(self, scoring: Scoring = "doubling") -> int:
        """What `bracket(scoring)` earned: 1 per correct pick, or 1, 2, 4 ... by round."""
        if self._actual is None:
            raise ValueError(f"games does not hold one result for every game of the {self.season} draw")
        return _bracket.score(self._picks(scoring)[0], self._actual, self._reward(scoring))

    def plot(self, scoring: Scoring = "doubling") -> "Figure":
        """A picture of `bracket(scoring)`, with right and wrong picks marked if the results are known."""
        from ._picture import draw_bracket

        return draw_bracket(list(self._teams), self.bracket(scoring), f"{self.season}, {scoring} scoring")

    def _scores(self) -> dict[str, Any]:
        chance = self.win_probability.to_numpy()[self._games]
        brackets = {name: np.nan if self._actual is None else self.score(name) for name in _SCORINGS}
        return {
            "log_loss": -np.log(chance).mean(),
            "accuracy": np.mean(np.sign(chance - 0.5) + 1) / 2,
        } | brackets

    def __repr__(self) -> str:
        table = self.advancement.sort_values(self.advancement.columns[-1], ascending=False)
        lines = [
            f"{self.season}: the chance of winning each round",
            table.head(16).to_string(float_format="%.3f"),
        ]
        if self._actual is not None:
            games = len(table) // 2 ** np.arange(1, table.shape[1] + 1)
            lines += [f"{name} score: {self.score(name)}/{self._reward(name) @ games}" for name in _SCORINGS]
        return "\n".join(lines)


def _fit_options(family: Any, prior: Any, options: dict[str, Any]) -> dict[str, Any]:
    if not (chosen := resolve_family(family)).binary:
        raise ValueError(
            f"family must be one for two outcomes, such as 'probit' or 'logit', not {chosen.name!r}"
        )
    if "intercept" in options:
        raise ValueError("a match-up has no intercept: swapping the teams must give the complementary chance")
    return {"family": family, "prior": prior, **options}


def forecast(
    teams: Any,
    games: Any,
    *,
    season: Any = None,
    features: Sequence[str] | None = None,
    contrast: Contrast = "difference",
    family: Any = "probit",
    prior: Any = "lasso",
    **options: Any,
) -> Forecast:
    """Forecast a season, by default the last in `teams`, from the games of earlier seasons.

    The tables, `features` and `contrast` are as in `matchups`; further options go to `fit`.
    """
    history = History(teams, games, features, contrast)
    season = history.teams["season"].iloc[-1] if season is None else season
    history.draw(season)
    return Forecast(history, season, history.game_seasons < season, _fit_options(family, prior, options))


def backtest(
    teams: Any,
    games: Any,
    *,
    train: Literal["earlier", "others"] = "earlier",
    features: Sequence[str] | None = None,
    contrast: Contrast = "difference",
    family: Any = "probit",
    prior: Any = "lasso",
    **options: Any,
) -> pd.DataFrame:
    """Forecast each played season from the ``"earlier"`` ones, or from all ``"others"``.

    Returns one row per season: the ``log_loss`` and ``accuracy`` over the games played, and the
    ``simple`` and ``doubling`` scores of the bracket that was best for each (NaN if games are missing).
    """
    _checks.one_of("train", train, ("earlier", "others"))
    history, rows = History(teams, games, features, contrast), {}
    seasons = np.unique(history.game_seasons)
    if len(seasons) < 2:
        raise ValueError("a backtest needs games from at least two seasons")
    for season in seasons[1:] if train == "earlier" else seasons:
        training = history.game_seasons < season if train == "earlier" else history.game_seasons != season
        result = Forecast(history, season, training, _fit_options(family, prior, options))
        rows[season] = result._scores()  # noqa: SLF001
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("season")
