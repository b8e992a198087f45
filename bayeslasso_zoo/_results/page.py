"""A fit as HTML: the report, and its short form for notebooks. All users' text is escaped."""

import base64
from collections.abc import Callable
from html import escape
from importlib.metadata import version
from itertools import compress

import numpy as np
import pandas as pd

from .convergence import LARGEST_R_HAT, LEAST_ESS
from .lost_rows import loss_of_most, lost_lines
from .pictures import Picture
from .posterior import SUMMARY_FORMATS
from .record import Record
from .selection import selected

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


def report(record: Record, offered: dict[str, Picture]) -> str:
    def picture(shown: Picture) -> str:
        try:
            image = base64.b64encode(shown.draw()._repr_png_()).decode()
        except ValueError as error:
            return _paragraph(f"No picture: {error}")
        return f'<img alt="{shown.caption}" src="data:image/png;base64,{image}">'

    summary = record.posterior.table(record.main_names(), 0.95)
    extras = dict.fromkeys(
        p for kind, p in offered.items() if kind not in ("coefficients", "trace", "predictive", "r2")
    )
    sections = {
        "Model": f"<pre>{escape(record.heading())}\n{escape(repr(record.problem.prior))}</pre>",
        "Coefficients": picture(offered["coefficients"])
        + _estimates(summary)
        + "".join(map(picture, extras)),
        "Selection": _if_available(_selection, record),
        "Diagnostics": _paragraph("The values with the lowest effective sample size:")
        + _table(summary.sort_values("ess_bulk")[["ess_bulk", "ess_tail", "r_hat"]].head(8))
        + picture(offered["trace"]),
        "Predictive check": picture(offered["predictive"]),
        "Leave-one-out cross-validation": _if_available(_leave_one_out, record),
    }
    body = "".join(f"<h2>{title}</h2>{content}" for title, content in sections.items())
    return (
        '<!doctype html><html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f"<title>{escape(record.heading().splitlines()[0])}</title><style>{_STYLE}</style></head>"
        f"<body><h1>Fit report</h1>{_verdict(record)}{body}"
        f"<p><small>bayeslasso_zoo {version('bayeslasso-zoo')}</small></p></body></html>"
    )


def _verdict(record: Record) -> str:
    lost = record.problem.lost
    if trouble := " ".join(filter(None, [loss_of_most(lost), record.convergence_problem()])):
        return f'<p class="verdict bad"><b>Do not rely on this fit yet.</b> {escape(trouble)}</p>'
    caveats = [line for line in record.heading().splitlines() if line.startswith("APPROXIMATE")]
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


def _selection(record: Record) -> str:
    names = list(
        compress(
            record.coefficient_labels(),
            kept := selected(record.problem, record.posterior.joined(), "interval").ravel(),
        )
    )
    rest = f"; and {len(names) - _MOST_ROWS} more" if len(names) > _MOST_ROWS else ""
    listed = f": {'; '.join(names[:_MOST_ROWS])}{rest}." if names else "."
    return _paragraph(
        f"The 95% interval excludes zero for {len(names):,} of {kept.size:,} coefficients{listed}"
    )


def _leave_one_out(record: Record) -> str:
    return "".join(map(_paragraph, repr(record.leave_one_out()).splitlines()))


def _if_available(section: Callable[[Record], str], record: Record) -> str:
    try:
        return section(record)
    except ValueError as error:
        return _paragraph(f"Not available: {error}")
