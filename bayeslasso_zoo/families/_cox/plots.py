"""Survival curves, and the predictive check of a Cox fit."""

from collections.abc import Callable

import numpy as np
from matplotlib.figure import Figure

from ..._plots.canvas import PALETTE, canvas, shorten, shorten_apart, styled


@styled
def curves(times: np.ndarray, values: np.ndarray, labels: list[str], name: str) -> Figure:
    """`values` is (time, statistic, row), with the mean and its limits."""
    figure = canvas(7.5, 3.6)
    axes = figure.subplots()
    for (mean, lower, upper), label, colour in zip(values.T, shorten_apart(labels), PALETTE, strict=False):
        axes.step(times, mean, where="post", color=colour, label=f" {label}")
        axes.fill_between(times, lower, upper, step="post", color=colour, alpha=0.18, linewidth=0)
    axes.set(xlabel=shorten(name, 60), ylabel="survival", ylim=(0, 1.02), title="Mean and 95% interval")
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1))
    return figure


@styled
def survival(
    start: np.ndarray,
    time: np.ndarray,
    event: np.ndarray,
    risk: np.ndarray,
    fitted: Callable[[np.ndarray, np.ndarray], np.ndarray],
    name: str,
) -> Figure:
    """Kaplan-Meier curves of three risk groups beside `fitted(rows, times)`."""
    figure = canvas(6.5, 3.6)
    axes = figure.subplots()
    for label, rows in zip(("low", "middle", "high"), np.array_split(np.argsort(risk), 3), strict=True):
        if not len(rows):
            continue
        times = np.unique(time[rows])
        at_risk = np.searchsorted(np.sort(start[rows]), times) - np.searchsorted(np.sort(time[rows]), times)
        events = np.bincount(np.searchsorted(times, time[rows]), event[rows])
        observed = np.cumprod(1 - events / at_risk)
        (line,) = axes.step(np.r_[0, times], np.r_[1, observed], where="post", label=f"{label} risk")
        axes.plot(grid := np.linspace(0, times[-1], 40), fitted(rows, grid), "--", color=line.get_color())
    axes.set(xlabel=shorten(name, 60), ylabel="survival", ylim=(0, 1.02))
    axes.set_title("Kaplan-Meier (solid) and fitted (dashed)")
    axes.legend()
    return figure
