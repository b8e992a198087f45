"""Check the tables of teams and games, and turn pairs of teams into predictors."""

from collections.abc import Sequence
from typing import Any, Literal

import numpy as np
import pandas as pd

from .. import _checks
from .._data.columns import as_numbers, first_row, is_categorical
from .._data.encoder import select_columns
from .._data.tables import as_frame
from .._errors import DataWarning, listing, warn

Contrast = Literal["difference", "relative"]
_KEYS = ["season", "slot", "team"]


class History:
    """Teams in draw order within each season, and games as pairs of their positions."""

    def __init__(self, teams: Any, games: Any, features: Sequence[str] | None, contrast: str) -> None:
        self.contrast = _checks.one_of("contrast", contrast, ("difference", "relative"))
        teams, games = as_frame(teams, "teams"), as_frame(games, "games")
        _require_complete(select_columns(teams, _KEYS), "teams")
        teams = teams.assign(slot=as_numbers(teams["slot"], "slot")).sort_values(["season", "slot"])
        for season, draw in teams.groupby("season"):
            _check_draw(season, draw)
        self.teams = teams
        self.winners, self.losers = (self._locate(games, side) for side in ("winner", "loser"))
        if (same := self.winners == self.losers).any():
            raise ValueError(f"row {games.index[same][0]} of games has a team playing itself")
        self.game_seasons = teams["season"].to_numpy()[self.winners]
        self.features = self._default_features() if features is None else np.atleast_1d(features).tolist()
        if not self.features:
            raise ValueError("teams has no numeric statistic to compare")
        _require_complete(select_columns(teams, self.features), "teams")
        self.statistics = np.column_stack([as_numbers(teams[name], name) for name in self.features])

    def _locate(self, games: pd.DataFrame, side: str) -> np.ndarray:
        column, key = (f"{side}_slot", "slot") if f"{side}_slot" in games else (side, "team")
        named = select_columns(games, ["season", column])
        position = {pair: i for i, pair in enumerate(zip(self.teams["season"], self.teams[key], strict=True))}
        for row, season, team in named.itertuples():
            if (season, team) not in position:
                raise ValueError(
                    f"row {row} of games has {column} {team!r}, which is not in the {season} draw"
                )
        return np.array([position[pair] for pair in named.itertuples(index=False, name=None)], int)

    def _default_features(self) -> list[str]:
        """Every numeric column, but for one that gives the results away."""
        names = [name for name in self.teams if name not in _KEYS and not is_categorical(self.teams[name])]
        played = self.teams["season"].isin(self.game_seasons).to_numpy()
        wins = np.bincount(self.winners, minlength=len(self.teams))[played]
        leaks = [name for name in names if np.array_equal(as_numbers(self.teams[name], name)[played], wins)]
        if leaks and played.any():
            warn(f"left out {listing(leaks)}, which counts the wins that are to be predicted", DataWarning)
            return [name for name in names if name not in leaks]
        return names

    def draw(self, season: Any) -> np.ndarray:
        """The positions of a season's teams, in slot order."""
        rows = np.flatnonzero(self.teams["season"] == season)
        if not len(rows):
            raise ValueError(
                f"teams has no season {season!r}; it has {listing(self.teams['season'].unique(), 30)}"
            )
        return rows

    def compare(self, first: np.ndarray, second: np.ndarray) -> pd.DataFrame:
        """Predictors that change sign when the teams swap."""
        a, b = self.statistics[first], self.statistics[second]
        size = np.abs(a) + np.abs(b) if self.contrast == "relative" else np.ones_like(a)
        return pd.DataFrame(
            np.divide(a - b, size, out=np.zeros_like(a), where=size > 0), columns=self.features
        )

    def training_data(self, games: np.ndarray) -> tuple[pd.DataFrame, pd.Series]:
        """The chosen games. Every other one is told from the loser's side, so both outcomes occur;
        with no intercept that leaves the likelihood unchanged."""
        winners, losers = self.winners[games], self.losers[games]
        won = np.arange(len(winners)) % 2 == 0
        X = self.compare(np.where(won, winners, losers), np.where(won, losers, winners))
        return X, pd.Series(won.astype(int), name="won")


def _require_complete(columns: pd.DataFrame, table: str) -> None:
    for name, column in columns.items():
        if column.isna().any():
            raise ValueError(f"{table} has no {name!r} in row {first_row(column, column.isna())[0]}")


def _check_draw(season: Any, draw: pd.DataFrame) -> None:
    count = len(draw)
    if count < 2 or count & (count - 1):
        raise ValueError(f"the {season} draw has {count} teams, but needs a power of two")
    if (twice := draw["team"].duplicated()).any():
        raise ValueError(f"the {season} draw lists {listing(draw['team'][twice])} more than once")
    if (shared := draw["slot"].duplicated(keep=False)).any():
        raise ValueError(f"in the {season} draw, {listing(draw['team'][shared])} share a slot")
    first = 1 if draw["slot"].iloc[0] == 1 else 0
    if empty := sorted(set(range(first, first + count)) - set(draw["slot"])):
        raise ValueError(f"the {season} draw has no team in slot {listing(empty)}")


def matchups(
    teams: Any, games: Any, *, features: Sequence[str] | None = None, contrast: Contrast = "difference"
) -> tuple[pd.DataFrame, pd.Series]:
    """Past games as X and y, for ``blz.fit(X, y, family="probit", intercept=False)``.

    Args:
        teams: One row per team and season: ``season``, ``slot``, ``team`` and numeric statistics.
        games: One row per game: ``season``, and ``winner`` and ``loser`` by name or
            ``winner_slot`` and ``loser_slot``.
        features: The statistics to compare. None takes every numeric column.
        contrast: ``"difference"`` is a - b; ``"relative"`` is (a - b) / (|a| + |b|), as in Gao (2018).
    """
    history = History(teams, games, features, contrast)
    return history.training_data(np.arange(len(history.winners)))
