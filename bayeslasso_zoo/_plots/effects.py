"""Conditional effects, and residuals."""

import math
from typing import Any

import numpy as np
import pandas as pd
import scipy.special
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

from .canvas import BLUE, GREY, ORANGE, PALETTE, canvas, shorten, shorten_apart, styled


@styled
def effects(panels: list[pd.DataFrame], quantity: str, logarithmic: bool) -> Figure:
    """Each table has value, line, mean, lower and upper. Values that are text are a factor's levels."""
    across = 2 if len(panels) == 4 else min(len(panels), 3)
    down = math.ceil(len(panels) / across)
    figure = canvas(max(2.9 * across, 5.5), 2.5 * down + 0.7)
    grid = figure.subplots(down, across, squeeze=False, sharey=True).ravel()
    variables = shorten_apart(panel.attrs["variable"] for panel in panels)
    for axes, panel, variable in zip(grid, panels, variables, strict=False):
        lines = panel.groupby("line", sort=False, observed=True)
        names = shorten_apart(
            (f"{level:.4g}" if isinstance(level, float) else level for level, _ in lines), 16
        )
        for index, (name, (_, line)) in enumerate(zip(names, lines, strict=True)):
            # Matplotlib hides a label that starts with an underscore.
            _effect(axes, line, PALETTE[index], f" {name}", 0.12 * (index - (lines.ngroups - 1) / 2))
        if panel.attrs["by"]:
            axes.legend(title=shorten(panel.attrs["by"], 20), fontsize=8)
        axes.set_xlabel(variable)
    if logarithmic:
        grid[0].set_yscale("log")
        decades = np.ptp(np.log10(grid[0].get_ylim()))
        steps = range(1, 10) if decades < 0.7 else (1, 2, 5) if decades < 3 else (1,)
        grid[0].yaxis.set_major_locator(LogLocator(subs=steps))
        grid[0].yaxis.set_major_formatter("{x:g}")
        grid[0].yaxis.set_minor_formatter("")
    for axes in grid[len(panels) :]:
        axes.remove()
    figure.supylabel(shorten(quantity, 40), size=9)
    figure.suptitle("Mean and 95% interval, with the other variables at typical values", size=10)
    return figure


def _effect(axes: Any, line: pd.DataFrame, colour: str, name: str, shift: float) -> None:
    if line["value"].dtype.kind == "f":
        axes.plot(line["value"], line["mean"], color=colour, label=name)
        axes.fill_between(line["value"], line["lower"], line["upper"], color=colour, alpha=0.18, linewidth=0)
        axes.locator_params("x", nbins=5)
        return
    at, levels = np.arange(len(line)), shorten_apart(line["value"], 14)
    axes.vlines(at + shift, line["lower"], line["upper"], colour)
    axes.scatter(at + shift, line["mean"], 18, colour, label=name)
    axes.set_xticks(at, levels, rotation=90 * (len(levels) * max(map(len, levels)) > 28))
    axes.set_xlim(-0.5, len(line) - 0.5)


@styled
def residuals(predictor: np.ndarray, values: np.ndarray, name: str) -> Figure:
    """Against the predictor, with their means in bins; and against normal quantiles."""
    figure = canvas(8, 3.5)
    trend, normal = figure.subplots(1, 2, sharey=True, width_ratios=[1.6, 1])
    trend.scatter(predictor, values, 8, BLUE, alpha=0.45, linewidths=0)
    bins = np.array_split(np.argsort(predictor), int(np.clip(len(values) // 20, 1, 12)))
    means = np.array([(predictor[rows].mean(), values[rows].mean()) for rows in bins])
    trend.plot(*means.T, "o-", color=ORANGE, markersize=4, label="mean in bins")
    trend.axhline(0, color=GREY, linewidth=0.8)
    trend.set(xlabel="linear predictor", ylabel=name)
    trend.legend(loc="lower left", bbox_to_anchor=(0, 1), borderaxespad=0)
    expected = scipy.special.ndtri((np.arange(len(values)) + 0.5) / len(values))
    normal.scatter(expected, np.sort(values), 8, BLUE, linewidths=0)
    normal.axline((0, 0), slope=1, color=GREY, linewidth=0.8)
    normal.set_xlabel("normal quantile")
    return figure
