"""Dependence graphs, and penalised paths."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from .canvas import BLUE, GREY, ORANGE, canvas, shorten_apart, styled

_MOST_EDGES, _MOST_LABELLED, _MOST_UPRIGHT = 25, 10, 12
_CRITERIA = {"cv": "cross-validated loss", "cv-1se": "cross-validated loss"}


@styled
def graph(edges: list[tuple[str, str, float, bool]], nodes: list[str], title: str, key: str) -> Figure:
    """Nodes on a circle, with the strongest edges (first, second, weight, whether its sign is sure).

    A sure edge is blue if positive and orange if negative. The others are grey, and show no sign.
    """
    shown = sorted(edges, key=lambda edge: (not edge[3], -abs(edge[2])))[:_MOST_EDGES]
    heaviest = max((abs(edge[2]) for edge in shown), default=0) or 1
    if len(nodes) > 2 * _MOST_EDGES:
        touched = {name for edge in shown for name in edge[:2]}
        nodes = [name for name in nodes if name in touched]
    angles = dict(zip(nodes, np.linspace(0, 2 * np.pi, len(nodes), endpoint=False), strict=True))
    figure, upright = canvas(6.5, 5.5), len(nodes) <= _MOST_UPRIGHT
    axes = figure.subplots()
    for first, second, weight, sure in shown:
        ends, strength = np.array([angles[first], angles[second]]), abs(weight) / heaviest
        x, y = np.cos(ends), np.sin(ends)
        colour, dashes = (BLUE if weight > 0 else ORANGE, "-") if sure else (GREY, ":")
        axes.plot(x, y, dashes, color=colour, linewidth=0.6 + (4 if sure else 1.5) * strength, alpha=0.8)
        if sure and len(shown) <= _MOST_LABELLED:
            # Off the middle, where diameters cross.
            at, box = [0.72, 0.28], {"color": "white", "pad": 1}
            axes.text(x @ at, y @ at, f"{weight:.3g}", ha="center", va="center", bbox=box)
    for name, angle in zip(shorten_apart(angles, 18), angles.values(), strict=True):
        x, y = np.cos(angle), np.sin(angle)
        axes.scatter(x, y, 40, "black", zorder=3)
        turn = 0 if upright else np.degrees(angle) + 180 * (x < 0)
        side = "center" if upright and abs(x) < 0.1 else "right" if x < 0 else "left"
        axes.text(1.1 * x, 1.1 * y, name, ha=side, va="center", rotation=turn, rotation_mode="anchor")
    if not all(edge[3] for edge in shown):
        key += "\ngrey where the data leave the sign open"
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
    coefs: pd.DataFrame,
    scores: np.ndarray,
    errors: np.ndarray | None,
    marks: dict[str, int],
    criterion: str,
    unit: str,
) -> Figure:
    """`coefs` is lambdas by labelled coefficients; those largest at the first of the `marks` are named."""
    best = next(iter(marks.values()))
    figure = canvas(8, 5.5)
    lines, tuning = figure.subplots(2, sharex=True, height_ratios=[2, 1])
    lambdas, values = coefs.index.to_numpy(), coefs.to_numpy()
    moving = np.flatnonzero(values.any(axis=0))
    order = moving[np.lexsort((-np.abs(values[:, moving]).max(axis=0), -np.abs(values[best, moving])))]
    marker = "o" if len(lambdas) == 1 else None
    if len(rest := order[_MOST_LABELLED:]):
        lines.plot(lambdas, values[:, rest], color=GREY, linewidth=0.5, alpha=0.6, marker=marker)
    for j, name in zip(order, shorten_apart(coefs.columns[order[:_MOST_LABELLED]], 28), strict=False):
        # Matplotlib hides a label that starts with an underscore.
        lines.plot(lambdas, values[:, j], marker=marker, label=f" {name}")
    if len(order):
        lines.legend(loc="upper left", bbox_to_anchor=(1, 1))
    tuning.plot(lambdas, scores, color=BLUE, marker=marker)
    if errors is not None:
        tuning.fill_between(lambdas, scores - errors, scores + errors, color=BLUE, alpha=0.2)
    for (name, at), dashes in zip(marks.items(), ("--", ":"), strict=False):
        for axes in (lines, tuning):
            line = axes.axvline(lambdas[at], color="black", linestyle=dashes, linewidth=0.8)
        line.set_label(f"{name}: {lambdas[at]:.3g}")
    tuning.legend(loc="upper left", bbox_to_anchor=(1, 1))
    if lambdas.min() > 0:
        tuning.set_xscale("log")
        tuning.xaxis.set_major_formatter("{x:g}")
        tuning.xaxis.set_minor_formatter("")
    ticks = np.argsort(lambdas)[np.unique(np.linspace(0, len(lambdas) - 1, 10).round().astype(int))]
    counts = lines.secondary_xaxis("top")
    counts.set_xticks(lambdas[ticks], [str(count) for count in np.count_nonzero(values[ticks], axis=1)])
    counts.set_xticks([], minor=True)
    counts.set_xlabel("non-zero coefficients")
    lines.set_ylabel(f"coefficient {unit}".replace(" (", "\n("))
    tuning.set(xlabel="lambda", ylabel=_CRITERIA.get(criterion, criterion.upper()))
    return figure


@styled
def sizes(table: pd.DataFrame, suggested: int) -> Figure:
    """Each submodel's difference in elpd from the full model, under the term that it adds."""
    figure = canvas(7.5, 0.24 * len(table) + 1.5)
    axes, size = figure.subplots(), table.index.to_numpy()
    axes.errorbar(table["difference"], size, xerr=table["difference_se"], fmt="o-", color=BLUE, markersize=4)
    axes.axvline(0, color="black", linewidth=0.8, label="full model")
    axes.axhline(suggested, color=ORANGE, linestyle="--", zorder=0, label=f"suggested size: {suggested}")
    terms = shorten_apart(table["term"], 36)
    axes.set_yticks(size, [f"{term}  {count:>2}" for count, term in zip(size, terms, strict=True)])
    axes.set(ylim=(len(table) - 0.4, -0.6), ylabel="size, and the term that enters")
    axes.set_xlabel("cross-validated elpd less the full model's, ± 1 standard error")
    figure.legend(loc="outside upper center", ncols=2)
    return figure
