"""A fit as HTML: the report, and its short form for notebooks. All users' text is escaped."""

import base64
from collections.abc import Callable
from html import escape
from importlib.metadata import version
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from .convergence import LARGEST_R_HAT, LEAST_ESS
from .lost_rows import loss_of_most, lost_lines
from .posterior import SUMMARY_FORMATS

_MOST_ROWS = 100
_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; max-width: 60rem; margin: 2rem auto; padding: 0 1rem }
h2 { margin-top: 2.2rem; border-bottom: 1px solid #ddd }
img { max-width: 100%; display: block; margin: 1rem 0 }
pre { white-space: pre-wrap; overflow-wrap: anywhere }
.scroll { overflow-x: auto }
table { border-collapse: collapse; font-variant-numeric: tabular-nums }
td, th { padding: .15rem .7rem; text-align: right; border-bottom: 1px solid #eee }
tbody th { text-align: left; font-weight: normal }
.verdict { padding: .8rem 1rem; border-left: 6px solid }
.good { border-color: #00815f; background: #e9f6f1 }
.bad { border-color: #c8402a; background: #fbedea }
"""


def _table(table: pd.DataFrame) -> str:
    with pd.option_context("display.max_colwidth", None):
        cells = table.to_html(formatters=SUMMARY_FORMATS, na_rep="-", border=0, escape=True)
    return f'<div class="scroll">{cells}</div>'


def _paragraph(text: str) -> str:
    return f"<p>{escape(text)}</p>"


def notebook_view(heading: str, table: pd.DataFrame, notes: list[str]) -> str:
    # The class keeps MathJax from reading dollar signs in names as mathematics.
    body = f"<pre>{escape(heading)}</pre>{_table(table)}{''.join(map(_paragraph, notes))}"
    return f'<div class="tex2jax_ignore mathjax_ignore">{body}</div>'


def report(fit: Any) -> str:
    from . import pictures

    def picture(kind: str, description: str) -> str:
        try:
            image = base64.b64encode(pictures.plot(fit, kind, None)._repr_png_()).decode()  # type: ignore[attr-defined]
        except ValueError as error:
            return _paragraph(f"No picture: {error}")
        return f'<img alt="{description}" src="data:image/png;base64,{image}">'

    summary, offered = fit.summary(), pictures.kinds(fit)
    extras = {
        "graph": "The dependence graph",
        "coefficient-graph": "Ties between the coefficients",
        "ranking": "Preferences among the items",
    }
    if offered.get("coefficient-graph") is offered.get("graph"):
        del extras["coefficient-graph"]
    sections = {
        "Model": f"<pre>{escape(fit._heading())}\n{escape(repr(fit.prior))}</pre>",
        "Coefficients": picture("coefficients", "Intervals of the coefficients")
        + _estimates(summary)
        + "".join(picture(kind, text) for kind, text in extras.items() if kind in offered),
        "Selection": _if_available(_selection, fit),
        "Diagnostics": _paragraph("The values with the lowest effective sample size:")
        + _table(summary.sort_values("ess_bulk")[["ess_bulk", "ess_tail", "r_hat"]].head(8))
        + picture("trace", "Traces and ranks of the chains"),
        "Predictive check": picture("predictive", "The observed data beside what the model predicts"),
        "Leave-one-out cross-validation": _if_available(_leave_one_out, fit),
    }
    body = "".join(f"<h2>{title}</h2>{content}" for title, content in sections.items())
    return (
        '<!doctype html><html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f"<title>{escape(fit._heading().splitlines()[0])}</title><style>{_STYLE}</style></head>"
        f"<body><h1>Fit report</h1>{_verdict(fit)}{body}"
        f"<p><small>bayeslasso_zoo {version('bayeslasso-zoo')}</small></p></body></html>"
    )


def _verdict(fit: Any) -> str:
    lost = fit._problem.lost
    if trouble := " ".join(filter(None, [loss_of_most(lost), fit._convergence_problem()])):
        return f'<p class="verdict bad"><b>Do not rely on this fit yet.</b> {escape(trouble)}</p>'
    caveats = [line for line in fit._heading().splitlines() if line.startswith("APPROXIMATE")]
    caveats = [*(f"{line}." for line in lost_lines(lost)), *caveats]
    return (
        '<p class="verdict good"><b>The chains show no sign of trouble.</b> No R-hat above '
        f"{LARGEST_R_HAT} and no effective sample size below {LEAST_ESS} was found. "
        f"{escape(' '.join(caveats))}</p>"
    )


def _estimates(summary: pd.DataFrame) -> str:
    if len(summary) <= _MOST_ROWS:
        return _table(summary)
    clarity = np.where(
        summary.index.str.contains("[", regex=False), (summary["mean"] / summary["sd"]).abs(), np.inf
    )
    shown = np.sort(np.argsort(-np.nan_to_num(clarity, posinf=np.inf))[:_MOST_ROWS])
    note = f"{_MOST_ROWS} of {len(summary):,} rows: the scalar parameters, and the values furthest from zero."
    return _paragraph(note) + _table(summary.iloc[shown])


def _selection(fit: Any) -> str:
    names = list(compress(fit._coefficient_labels(), fit.select().to_numpy(bool).ravel()))
    rest = f"; and {len(names) - _MOST_ROWS} more" if len(names) > _MOST_ROWS else ""
    listed = f": {'; '.join(names[:_MOST_ROWS])}{rest}." if names else "."
    return _paragraph(
        f"The 95% interval excludes zero for {len(names):,} of {fit.coef.size:,} coefficients{listed}"
    )


def _leave_one_out(fit: Any) -> str:
    return "".join(map(_paragraph, repr(fit._leave_one_out()).splitlines()))


def _if_available(section: Callable[[Any], str], fit: Any) -> str:
    try:
        return section(fit)
    except ValueError as error:
        return _paragraph(f"Not available: {error}")
