"""Pictures of preferences among items."""

import numpy as np
from matplotlib.figure import Figure

from ..._plots.canvas import BLUE, canvas, shorten_apart, styled
from ..._plots.checks import shares

_MOST_ITEMS, _MOST_LABELLED = 25, 10


def preferences(observed: np.ndarray, simulated: np.ndarray, items: list[str]) -> Figure:
    """How often each item is ranked above another, among the pairs that a judge did order."""
    ordered = np.abs(observed[:, :, None] - observed[:, None, :]) > 0

    def wins(ranks: np.ndarray) -> np.ndarray:
        above = (ranks[:, :, None] < ranks[:, None, :]) & ordered
        return above.sum(axis=(0, 2)) / np.maximum(ordered.sum(axis=(0, 2)), 1)

    replicated = np.array([wins(ranks) for ranks in simulated])
    return shares(items, wins(observed), replicated, "Comparisons won", "share of the observed comparisons")


@styled
def ranking(items: list[str], first_choice: np.ndarray, pairwise: np.ndarray) -> Figure:
    shown = np.argsort(-first_choice)[:_MOST_ITEMS]
    labels, lines = shorten_apart((items[k] for k in shown), 20), np.arange(len(shown))
    figure = canvas(9, max(0.24 * len(shown) + 1.5, 3.2))
    bars, grid = figure.subplots(1, 2, sharey=True)
    bars.barh(lines, first_choice[shown], color=BLUE)
    bars.set_yticks(lines, labels)
    bars.set_title(
        "P(first choice)" + (f", top {len(shown)} of {len(items)}" if len(shown) < len(items) else "")
    )
    pairwise = pairwise[np.ix_(shown, shown)]
    figure.colorbar(grid.imshow(pairwise, cmap="RdBu", vmin=0, vmax=1, aspect="auto"))
    for row, column in np.argwhere(np.isfinite(pairwise) & (len(shown) <= _MOST_LABELLED)):
        ink = "white" if abs(pairwise[row, column] - 0.5) > 0.3 else "black"
        grid.text(column, row, f"{pairwise[row, column]:.2f}", ha="center", va="center", color=ink, size=8)
    grid.set_xticks(lines, labels, rotation=90 * (len(labels) * max(map(len, labels)) > 40))
    grid.set_title("P(row preferred to column)")
    return figure
