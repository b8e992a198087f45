import itertools

import numpy as np
import pandas as pd
import pytest

import bayeslasso_zoo as blz
from bayeslasso_zoo import tournament
from bayeslasso_zoo._cli import main
from bayeslasso_zoo.tournament import _bracket


@pytest.fixture(scope="module")
def tables():
    rng = np.random.default_rng(0)
    teams, games = [], []
    for season in range(2001, 2011):
        skill = rng.normal(size=8)
        teams += [(season, slot, f"team {slot}", skill[slot], rng.normal()) for slot in range(8)]
        alive = list(range(8))
        while len(alive) > 1:
            pairs = [
                (a, b) if skill[a] - skill[b] > rng.normal() else (b, a)
                for a, b in zip(alive[::2], alive[1::2], strict=True)
            ]
            games += [(season, f"team {a}", f"team {b}") for a, b in pairs]
            alive = [a for a, _ in pairs]
    return (
        pd.DataFrame(teams, columns=["season", "slot", "team", "skill", "luck"]),
        pd.DataFrame(games, columns=["season", "winner", "loser"]),
    )


def every_outcome(alive):
    """Each way that a draw can go, as its winners by round and its (winner, loser) pairs."""
    if len(alive) == 1:
        yield [], []
        return
    for games in itertools.product(*[[(a, b), (b, a)] for a, b in zip(alive[::2], alive[1::2], strict=True)]):
        winners = [a for a, _ in games]
        for later, later_games in every_outcome(winners):
            yield [np.array(winners), *later], [*games, *later_games]


@pytest.mark.parametrize("teams", [2, 4, 8])
@pytest.mark.parametrize("scoring", ["simple", "doubling"])
def test_advancement_and_the_best_bracket_match_enumeration(teams, scoring):
    upper = np.triu(np.random.default_rng(teams).random((3, teams, teams)), 1)
    beats = upper + np.tril(1 - upper.transpose(0, 2, 1), -1)
    outcomes = list(every_outcome(list(range(teams))))
    chances = [np.prod([beats[:, a, b] for a, b in games], axis=0).mean() for _, games in outcomes]
    expected = np.zeros((teams, _bracket.round_count(teams)))
    for (rounds, _), chance in zip(outcomes, chances, strict=True):
        for index, winners in enumerate(rounds):
            expected[winners, index] += chance
    wins = _bracket.advancement(beats)
    np.testing.assert_allclose(wins, expected)
    reward = _bracket.points(scoring, wins.shape[1])
    best, _ = max(
        outcomes, key=lambda o: sum(reward[r] * wins[picks, r].sum() for r, picks in enumerate(o[0]))
    )
    assert [list(picks) for picks in _bracket.best_bracket(wins, reward)[0]] == [
        list(picks) for picks in best
    ]


def test_a_bracket_says_when_it_broke_a_tie(tables):
    teams, games = tables
    last = teams.season == 2010
    result = tournament.forecast(teams, games)
    assert "tie" not in result.bracket()
    twins = teams.copy()
    twins.loc[last & (teams.slot < 2), ["skill", "luck"]] = [-9.0, 0.0]
    with pytest.warns(blz.DataWarning, match="exactly as good in 1 of 7 games.*'team 0'"):
        assert tournament.forecast(twins, games).bracket()["tie"].tolist() == [True] + [False] * 6


@pytest.mark.parametrize("contrast", ["difference", "relative"])
def test_swapping_the_teams_gives_the_complement(tables, contrast):
    result = tournament.forecast(*tables, contrast=contrast)
    X, _ = tournament.matchups(*tables, contrast=contrast)
    np.testing.assert_allclose(result.fit.predict(X) + result.fit.predict(-X), 1)
    np.testing.assert_allclose(result.advancement.sum(), [4, 2, 1])
    assert result.fit.coef["skill"] > 0
    bracket = result.bracket("simple")
    assert result.score("simple") == (bracket.pick == bracket.winner).sum()


def test_a_forecast_does_not_see_its_own_season(tables):
    teams, games = tables
    blind = tournament.forecast(teams, games[games.season < 2010])
    pd.testing.assert_frame_equal(blind.advancement, tournament.forecast(teams, games).advancement)
    assert "winner" not in blind.bracket()
    with pytest.raises(ValueError, match="one result for every game"):
        blind.score()


def test_backtest(tables):
    table = tournament.backtest(*tables, train="others")
    assert list(table.index) == list(range(2001, 2011))
    assert table.log_loss.mean() < np.log(2)
    assert table.loc[2010, "doubling"] == tournament.forecast(*tables).score("doubling")


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda t, g: (t.drop(3), g), "2001 draw has 7 teams"),
        (lambda t, g: (t.replace({"slot": {3: 2}}), g), "'team 2', 'team 3' share a slot"),
        (lambda t, g: (t.replace({"slot": {3: 9}}), g), "no team in slot '3'"),
        (lambda t, g: (t.replace("team 3", "team 2"), g), "lists 'team 2' more than once"),
        (lambda t, g: (t, g.replace("team 3", "nobody")), "'nobody', which is not in the"),
        (lambda t, g: (t.assign(skill=t.skill.mask(t.index == 5)), g), "no 'skill' in row 5"),
        (lambda t, g: (t.drop(columns="slot"), g), "no column 'slot'"),
    ],
)
def test_a_malformed_draw_is_refused_by_name(tables, spoil, message):
    with pytest.raises(ValueError, match=message):
        tournament.forecast(*spoil(*tables))


def test_the_command(tables, tmp_path, capsys):
    teams, games = tables
    teams.replace("team 1", "=A1 $x$").to_csv(tmp_path / "teams.csv", index=False)
    games.replace("team 1", "=A1 $x$").to_csv(tmp_path / "games.csv", index=False)
    files = [str(tmp_path / name) for name in ("teams.csv", "games.csv")]
    assert main(["bracket", *files, "--season", "2010", "--out", str(tmp_path / "out")]) == 0
    assert "doubling score" in capsys.readouterr().out
    assert "'=A1 $x$" in list(pd.read_csv(tmp_path / "out" / "advancement.csv").team)
    assert (tmp_path / "out" / "bracket.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.exhaustive
def test_ncaa(reference):
    with pytest.warns(blz.DataWarning, match="left out 'wins'"):
        result = tournament.forecast(reference("ncaa/teams.csv"), reference("ncaa/games.csv"), season=2018)
    np.testing.assert_allclose(result.advancement.sum(), [32, 16, 8, 4, 2, 1])
    assert result.bracket().winner.iloc[-1] == "Villanova"
