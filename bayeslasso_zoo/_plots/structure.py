"""Dependence graphs, and penalised paths."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from .canvas import BLUE, GREY, ORANGE, canvas, shorten, styled

_MOST_EDGES, _MOST_LABELLED, _MOST_UPRIGHT = 25, 10, 12
_CRITERIA = {"cv": "cross-validated loss", "cv-1se": "cross-validated loss"}


@styled
def graph(edges: list[tuple[str, str, float]], nodes: list[str], title: str, key: str) -> Figure:
    """Nodes on a circle, with the strongest edges: blue if positive and orange if negative."""
    shown = sorted(edges, key=lambda edge: -abs(edge[2]))[:_MOST_EDGES]
    if len(nodes) > 2 * _MOST_EDGES:
        touched = {name for edge in shown for name in edge[:2]}
        nodes = [name for name in nodes if name in touched]
    angles = dict(zip(nodes, np.linspace(0, 2 * np.pi, len(nodes), endpoint=False), strict=True))
    figure, upright = canvas(6.5, 5.5), len(nodes) <= _MOST_UPRIGHT
    axes = figure.subplots()
    for first, second, weight in shown:
        ends, strength = np.array([angles[first], angles[second]]), abs(weight) / (abs(shown[0][2]) or 1)
        x, y = np.cos(ends), np.sin(ends)
        axes.plot(x, y, color=BLUE if weight > 0 else ORANGE, linewidth=0.4 + 4 * strength, alpha=0.8)
        if len(shown) <= _MOST_LABELLED:
            # Off the middle, where diameters cross.
            at, box = [0.72, 0.28], {"color": "white", "pad": 1}
            axes.text(x @ at, y @ at, f"{weight:.3g}", ha="center", va="center", bbox=box)
    for name, angle in angles.items():
        x, y = np.cos(angle), np.sin(angle)
        axes.scatter(x, y, 40, "black", zorder=3)
        turn = 0 if upright else np.degrees(angle) + 180 * (x < 0)
        side = "center" if upright and abs(x) < 0.1 else "right" if x < 0 else "left"
        axes.text(
            1.1 * x, 1.1 * y, shorten(name, 18), ha=side, va="center", rotation=turn, rotation_mode="anchor"
        )
    if len(shown) < len(edges):
        key += f"\nthe {len(shown)} strongest of {len(edges):,} edges"
    elif not edges:
        key = "no edge to show"
    height = 1.2 if upright else 1.7
    axes.set(xlim=(-1.7, 1.7), ylim=(-height, height), aspect=1, title=f"{title}\n{key}")
    axes.set_axis_off()
    return figure


@styled
def path(
    coefs: pd.DataFrame, scores: np.ndarray, errors: np.ndarray | None, best: int, criterion: str
) -> Figure:
    """`coefs` is lambdas by labelled coefficients; those largest at `best` are named."""
    figure = canvas(8, 5.5)
    lines, tuning = figure.subplots(2, sharex=True, height_ratios=[2, 1])
    lambdas, values = coefs.index.to_numpy(), coefs.to_numpy()
    moving = np.flatnonzero(values.any(axis=0))
    order = moving[np.lexsort((-np.abs(values[:, moving]).max(axis=0), -np.abs(values[best, moving])))]
    marker = "o" if len(lambdas) == 1 else None
    if len(rest := order[_MOST_LABELLED:]):
        lines.plot(lambdas, values[:, rest], color=GREY, linewidth=0.5, alpha=0.6, marker=marker)
    for j in order[:_MOST_LABELLED]:
        # Matplotlib hides a label that starts with an underscore.
        lines.plot(lambdas, values[:, j], marker=marker, label=" " + shorten(coefs.columns[j], 28))
    if len(order):
        lines.legend(loc="upper left", bbox_to_anchor=(1, 1))
    tuning.plot(lambdas, scores, color=BLUE, marker=marker)
    if errors is not None:
        tuning.fill_between(lambdas, scores - errors, scores + errors, color=BLUE, alpha=0.2)
    for axes in (lines, tuning):
        axes.axvline(lambdas[best], color="black", linestyle="--", linewidth=0.8)
    if lambdas.min() > 0:
        tuning.set_xscale("log")
        tuning.xaxis.set_major_formatter("{x:g}")
        tuning.xaxis.set_minor_formatter("")
    lines.set_ylabel("coefficient per sd of its column")
    tuning.set(xlabel="lambda", ylabel=_CRITERIA.get(criterion, criterion.upper()))
    return figure
