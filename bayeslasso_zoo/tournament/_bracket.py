"""The arithmetic of a draw, in which slots 2k and 2k + 1 meet first.

A bracket is a list with one array per round: the slots that win that round's games, in order.
"""

import numpy as np

from .. import _checks

Bracket = list[np.ndarray]
_ROUNDING = 1e-12


def round_count(teams: int) -> int:
    return teams.bit_length() - 1


def points(scoring: str, rounds: int) -> np.ndarray:
    """The reward for a correct pick in each round."""
    doubling = _checks.one_of("scoring", scoring, ("simple", "doubling")) == "doubling"
    return 2 ** np.arange(rounds) if doubling else np.ones(rounds, int)


def _can_meet(teams: int, round_: int) -> np.ndarray:
    half = np.arange(teams) >> round_
    return half[:, None] == half ^ 1


def advancement(beats: np.ndarray) -> np.ndarray:
    """P(team wins round), shape (team, round), from P(i beats j) by draw, shape (draw, i, j).

    Games are independent only given the coefficients, so each draw is played out before averaging.
    """
    teams = beats.shape[1]
    alive, rounds = np.ones(beats.shape[:2]), []
    for round_ in range(round_count(teams)):
        alive = alive * np.einsum("sij,ij,sj->si", beats, _can_meet(teams, round_), alive)
        rounds.append(alive.mean(axis=0))
    return np.column_stack(rounds)


def best_bracket(wins: np.ndarray, reward: np.ndarray) -> tuple[Bracket, list[np.ndarray]]:
    """The consistent bracket with the highest expected score, by dynamic programming.

    Beside it, for each round, whether a game's pick is no better than another, and won by its earlier slot.
    """
    teams, rounds = wins.shape
    # value[r][i]: the best expected score within i's part of the draw, with i picked to win round r.
    value = [reward[0] * wins[:, 0]]
    for round_ in range(1, rounds):
        other_half = np.where(_can_meet(teams, round_), value[-1], -np.inf).max(axis=1)
        value.append(value[-1] + other_half + reward[round_] * wins[:, round_])
    bracket: Bracket = []
    ties: list[np.ndarray] = []
    for round_ in reversed(range(rounds)):
        size = 2 ** (round_ + 1)
        values = value[round_].reshape(-1, size)
        best = values >= values.max(axis=1, keepdims=True) * (1 - _ROUNDING)
        picks, tied = best.argmax(axis=1) + np.arange(0, teams, size), best.sum(axis=1) > 1
        if bracket:
            picks[bracket[0] // size], tied[bracket[0] // size] = bracket[0], False
        bracket.insert(0, picks)
        ties.insert(0, tied)
    return bracket, ties


def replay(teams: int, winners: np.ndarray, losers: np.ndarray) -> Bracket | None:
    """The bracket that these games produced, or None if they do not settle every round."""
    beaten = set(zip(winners.tolist(), losers.tolist(), strict=True))
    alive, bracket = list(range(teams)), []
    while len(alive) > 1:
        pairs = list(zip(alive[::2], alive[1::2], strict=True))
        if any(((a, b) in beaten) == ((b, a) in beaten) for a, b in pairs):
            return None
        alive = [a if (a, b) in beaten else b for a, b in pairs]
        bracket.append(np.array(alive))
    return bracket


def score(picked: Bracket, actual: Bracket, reward: np.ndarray) -> int:
    return int(reward @ [np.sum(picks == truth) for picks, truth in zip(picked, actual, strict=True)])
