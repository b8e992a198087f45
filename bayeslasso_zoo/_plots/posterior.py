"""Pictures of posterior draws: intervals, traces and ranks."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy import stats

from .canvas import BLUE, GREY, ORANGE, canvas, shorten_apart, styled

_MOST_MEANS, _MOST_LINES = 200, 1500


@styled
def coefficients(intervals: pd.DataFrame, shown: np.ndarray, level: float, unit: str) -> Figure:
    """`intervals` has mean, lower and upper by label; the rows `shown` get a labelled line each."""
    overview = len(shown) < len(intervals)
    height = 0.24 * len(shown) + 1.2
    figure = canvas(8, height + 2.2 * overview)
    *above, axes = figure.subplots(1 + overview, squeeze=False, height_ratios=[2.2] * overview + [height])[
        :, 0
    ]
    clear = ((intervals["lower"] > 0) | (intervals["upper"] < 0)).to_numpy()
    colours = np.where(clear, BLUE, GREY)
    for whole in above:
        # More lines than pixels are slow to draw, so neighbours share one that covers them all.
        starts = np.arange(0, len(intervals), len(intervals) // _MOST_LINES + 1)
        lower = np.minimum.reduceat(intervals["lower"].to_numpy(), starts)
        upper = np.maximum.reduceat(intervals["upper"].to_numpy(), starts)
        whole.vlines(
            starts, lower, upper, np.where(np.maximum.reduceat(clear, starts), BLUE, GREY), linewidth=0.6
        )
        whole.axhline(0, color="black", linewidth=0.6)
        marked = np.flatnonzero(clear | (len(intervals) <= _MOST_MEANS))
        whole.scatter(marked, intervals["mean"].iloc[marked], 8, colours[marked], zorder=3)
        whole.set(title=f"All {len(intervals):,} coefficients", xlabel="position")
        axes.set_title(f"The {len(shown)} furthest from zero, for their uncertainty")
    rows, lines = intervals.iloc[shown], np.arange(len(shown))
    axes.axvline(0, color="black", linewidth=0.6)
    axes.hlines(lines, rows["lower"], rows["upper"], colours[shown], linewidth=2)
    axes.scatter(rows["mean"], lines, 22, colours[shown], zorder=3)
    axes.set_yticks(lines, shorten_apart(rows.index, 40))
    axes.set(ylim=(max(len(shown), 1) - 0.4, -0.6))
    axes.set_xlabel(f"coefficient {unit}\nposterior mean and {level:.0%} interval; blue excludes zero")
    return figure


@styled
def traces(series: Mapping[str, np.ndarray]) -> Figure:
    """Each value's chains (chain, draw) over time, beside their ranks, which should look uniform."""
    figure = canvas(9, 1.15 * len(series) + 0.5)
    grid = figure.subplots(len(series), 2, squeeze=False, width_ratios=[2.4, 1])
    for label, draws, (trace, rank) in zip(shorten_apart(series, 60), series.values(), grid, strict=True):
        kept = np.arange(0, draws.shape[1], -(-draws.shape[1] // 1000))
        trace.plot(kept, draws[:, kept].T, linewidth=0.4, alpha=0.8)
        trace.set_title(label, loc="left", size=9)
        edges = np.linspace(0, 1, 16)
        for ranks in (stats.rankdata(draws) - 0.5).reshape(draws.shape) / draws.size:
            rank.stairs(np.histogram(ranks, edges, density=True)[0], edges, baseline=None)
        rank.axhline(1, color=GREY, linewidth=0.6, linestyle="--")
        rank.set(ylim=(0, max(2, rank.get_ylim()[1])), yticks=[], xticks=[])
    grid[-1, 0].set_xlabel("draw")
    grid[-1, 1].set_xlabel("rank within all chains")
    return figure


@styled
def r2(prior: np.ndarray | None, posterior: np.ndarray) -> Figure:
    figure = canvas(6, 3.2)
    axes, edges = figure.subplots(), np.linspace(0, 1, 61).tolist()
    if prior is not None:
        axes.hist(prior, edges, density=True, color=ORANGE, alpha=0.6, label="prior")
    axes.hist(posterior, edges, density=True, color=BLUE, alpha=0.7, label="posterior")
    axes.set(xlabel="R²", ylabel="density", xlim=(0, 1))
    axes.legend()
    return figure
