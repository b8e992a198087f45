"""Predictive checks: what the model would have produced, against what was observed."""

import numpy as np
from matplotlib.figure import Figure

from .canvas import BLUE, canvas, shorten, shorten_apart, styled

_MOST_BARS = 40


@styled
def distribution(observed: np.ndarray, simulated: np.ndarray, name: str) -> Figure:
    """A numeric response's histogram among those of simulated data sets (set, row)."""
    low, high = np.quantile(simulated, [0.001, 0.999])
    edges = np.linspace(
        min(low, observed.min()), max(high, observed.max()), int(np.clip(len(observed) ** 0.5, 8, 40))
    )
    counts = np.array([np.histogram(row, edges)[0] for row in simulated])
    lower, upper = np.quantile(counts, [0.05, 0.95], axis=0)
    figure = canvas(6.5, 3.4)
    axes = figure.subplots()
    axes.stairs(upper, edges, baseline=lower, fill=True, color=BLUE, alpha=0.3, label="90% of simulations")
    axes.stairs(np.histogram(observed, edges)[0], edges, color="black", linewidth=1.5, label="observed")
    axes.set(xlabel=shorten(name, 60), ylabel="rows")
    axes.legend()
    return figure


@styled
def shares(labels: list[str], observed: np.ndarray, simulated: np.ndarray, title: str, unit: str) -> Figure:
    """Observed statistics against their simulated values (set, statistic); at most the 40 worst."""
    surprise = np.abs(observed - simulated.mean(axis=0)) / (simulated.std(axis=0) + 1e-12)
    shown = np.sort(np.argsort(-surprise)[:_MOST_BARS])
    lower, upper = np.quantile(simulated[:, shown], [0.05, 0.95], axis=0)
    figure, lines = canvas(7, 0.24 * len(shown) + 1.4), np.arange(len(shown))
    axes = figure.subplots()
    axes.hlines(lines, lower, upper, BLUE, linewidth=7, alpha=0.35, label="90% of simulations")
    axes.scatter(observed[shown], lines, 18, "black", zorder=3, label="observed")
    axes.set_yticks(lines, shorten_apart(labels[index] for index in shown))
    cut = f" (the {len(shown)} least expected of {len(labels)})" if len(shown) < len(labels) else ""
    axes.set(ylim=(len(shown) - 0.4, -0.6), xlabel=unit, title=title + cut)
    figure.legend(loc="outside lower center", ncols=2)
    return figure


def calibration(observed: np.ndarray, simulated: np.ndarray, chance: np.ndarray) -> Figure:
    groups = np.array_split(np.argsort(chance), int(np.clip(len(chance) // 10, 1, 10)))
    labels = [f"{chance[rows].min():.2f} to {chance[rows].max():.2f}" for rows in groups]
    rates = [
        np.stack([y[..., rows].mean(axis=-1) for rows in groups], axis=-1) for y in (observed, simulated)
    ]
    return shares(
        labels, rates[0], rates[1], "Events by predicted probability", "share of rows with the event"
    )
