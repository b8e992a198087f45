"""The figure, colours and text handling that all plots share."""

import functools
import io
import itertools
from collections.abc import Callable, Iterable
from typing import ParamSpec

import matplotlib
from matplotlib.figure import Figure

from .._errors import repeats

_P = ParamSpec("_P")

BLUE, ORANGE, GREEN, GREY, RED = "#0072b2", "#e69f00", "#00815f", "#808080", "#c8402a"
PALETTE = (BLUE, ORANGE, GREEN, RED, GREY)

_STYLE = {
    # A user's label is text, even if it holds dollar signs.
    "text.parse_math": False,
    "axes.formatter.use_mathtext": False,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "font.size": 9,
    "legend.frameon": False,
}


class Canvas(Figure):
    """A figure that a notebook shows once, without pyplot holding on to it."""

    def _repr_png_(self) -> bytes:
        buffer = io.BytesIO()
        self.savefig(buffer, format="png", dpi=110)
        return buffer.getvalue()


def canvas(width: float, height: float) -> Canvas:
    return Canvas(figsize=(width, height), layout="constrained")


def styled(draw: Callable[_P, Figure]) -> Callable[_P, Figure]:
    @functools.wraps(draw)
    def call(*args: _P.args, **kwargs: _P.kwargs) -> Figure:
        with matplotlib.rc_context(_STYLE):  # type: ignore[arg-type]
            return draw(*args, **kwargs)

    return call


def shorten(label: object, most: int = 32) -> str:
    text = str(label)
    return text if len(text) <= most else text[: most // 2] + "…" + text[1 - most // 2 :]


def _shared_start(texts: list[str]) -> int:
    places = zip(*texts, strict=False)
    return len(list(itertools.takewhile(lambda letters: len(set(letters)) == 1, places)))


def shorten_apart(labels: Iterable[object], most: int = 32) -> list[str]:
    """Shorten each label. Those that would then look alike lose the ends that they share instead."""
    texts = [str(label) for label in labels]
    short = {text: shorten(text, most) for text in texts}
    for form in repeats(short.values()):
        alike, context = [text for text in short if short[text] == form], most // 6
        head = max(_shared_start(alike) - context, 0)
        tail = max(_shared_start([text[::-1] for text in alike]) - context, 0)
        for text in alike:
            middle = shorten(text[head : len(text) - tail], most - 2)
            short[text] = "…" * bool(head) + middle + "…" * bool(tail)
    return [short[text] for text in texts]
