"""Draw a bracket, with its two halves meeting in the middle."""

import pandas as pd
from matplotlib.figure import Figure

from .._plots.canvas import GREEN, GREY, RED, canvas, shorten_apart, styled


@styled
def draw_bracket(teams: list[str], bracket: pd.DataFrame, title: str) -> Figure:
    rounds, half = int(bracket["round"].max()), len(teams) // 2
    figure = canvas(1.25 * (2 * rounds + 1), max(0.26 * half + 1, 2))
    axes = figure.subplots()

    def enter(round_: int, game: int, text: str, colour: str) -> None:
        """Write a name on its line, and join the line to the two that feed it."""
        span = 2**round_
        right = game * span >= half
        height = (game * span) % half + (span - 1) / 2
        left_edge = 2 * rounds - round_ if right else round_
        if round_ == rounds:
            height = (half - 1) / 2
        elif round_:
            axes.vlines(left_edge + right, height - span / 4, height + span / 4, GREY, linewidth=0.7)
        axes.hlines(height, left_edge, left_edge + 1, GREY, linewidth=0.7)
        weight = "bold" if round_ == rounds else "normal"
        axes.text(
            left_edge + 0.5,
            height - 0.08,
            text,
            color=colour,
            size=7,
            weight=weight,
            ha="center",
            va="bottom",
        )

    for slot, team in enumerate(shorten_apart(teams, 20)):
        enter(0, slot, team, "black")
    short = dict(zip(teams, shorten_apart(teams, 14), strict=True))
    for game in bracket.to_dict("records"):
        correct = game["pick"] == game.get("winner")
        mark, colour = ("", "black") if "winner" not in game else (" ✓", GREEN) if correct else (" ✗", RED)
        enter(
            game["round"],
            game["game"] - 1,
            f"{short[game['pick']]} {game['probability']:.0%}{' (tie)' * game.get('tie', False)}{mark}",
            colour,
        )
    axes.set(xlim=(0, 2 * rounds + 1), ylim=(half - 0.5, -1), title=title)
    axes.set_axis_off()
    return figure
