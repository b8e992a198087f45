"""A fit as HTML: the report, and its short form for notebooks. All users' text is escaped."""

import base64
from collections.abc import Callable
from html import escape
from importlib.metadata import version
from itertools import compress

import numpy as np
import pandas as pd

from .convergence import LARGEST_R_HAT, LEAST_ESS
from .diagnostics import LEAST_DRAWS, rough_ess
from .lost_rows import loss_of_most, lost_lines
from .pictures import Picture
from .record import Record
from .selection import selected
from .tables import cell
from .units import typical_steps

_MOST_ROWS, _MOST_SLOW, _MOST_CANDIDATES = 100, 8, 50
_WIDEST_RATIO_OF_UNITS, _MOST_COLUMNS_FOR_EFFECTS = 10, 1000
_PLACED = ("coefficients", "trace", "predictive", "r2", "effects", "residuals")
_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; max-width: 60rem; margin: 2rem auto; padding: 0 1rem }
h2 { margin-top: 2.2rem; border-bottom: 1px solid #ddd }
img { max-width: 100%; display: block; margin: 1rem 0 }
p, pre { overflow-wrap: anywhere }
pre { white-space: pre-wrap }
.scroll { overflow-x: auto }
table { font-size: 13px; border-collapse: collapse; font-variant-numeric: tabular-nums }
td, th { padding: .15rem .45rem; text-align: right; border-bottom: 1px solid #eee }
td, thead th { white-space: nowrap }
tbody th { text-align: left; font-weight: normal; overflow-wrap: anywhere; min-width: 8rem }
thead th { position: sticky; top: 0; background: white }
thead button { font: inherit; border: 0; padding: 0; background: none; cursor: pointer }
thead button::after { content: " \\2195"; color: #999 }
[aria-sort=ascending] button::after { content: " \\2191"; color: black }
[aria-sort=descending] button::after { content: " \\2193"; color: black }
.verdict { padding: .8rem 1rem; border-left: 6px solid }
.good { border-color: #00815f; background: #e9f6f1 }
.bad { border-color: #c8402a; background: #fbedea }
"""
_SORTING = """
for (const head of document.querySelectorAll("thead th")) {
  const button = document.createElement("button");
  button.append(...head.childNodes);
  head.append(button);
  button.onclick = () => {
    const sign = head.ariaSort === "ascending" ? -1 : 1, body = head.closest("table").tBodies[0];
    for (const other of head.parentNode.cells) other.ariaSort = null;
    head.ariaSort = sign > 0 ? "ascending" : "descending";
    const text = row => row.cells[head.cellIndex].textContent;
    const number = row => Number(text(row).replace("inf", "Infinity"));
    body.append(...[...body.rows].sort((a, b) => head.cellIndex
      ? isNaN(number(a)) - isNaN(number(b)) || sign * (number(a) - number(b))
      : sign * text(a).localeCompare(text(b), undefined, {numeric: true})));
  };
}
"""


def _table(table: pd.DataFrame) -> str:
    head = "".join(f"<th>{escape(str(name))}</th>" for name in [table.index.name or "", *table.columns])
    body = "".join(
        f"<tr><th>{escape(str(label))}</th>"
        + "".join(f"<td>{cell(name, value)}</td>" for name, value in row.items())
        + "</tr>"
        for label, row in table.iterrows()
    )
    return f'<div class="scroll"><table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table></div>'


def _paragraph(text: str) -> str:
    return f"<p>{escape(text)}</p>"


def notebook_view(heading: str, table: pd.DataFrame, notes: list[str]) -> str:
    # The class keeps MathJax from reading dollar signs in names as mathematics.
    body = f"<pre>{escape(heading)}</pre>{_table(table)}{''.join(map(_paragraph, notes))}"
    return f'<div class="tex2jax_ignore mathjax_ignore">{body}</div>'


def _picture(shown: Picture | None, **options: str) -> str:
    if shown is None:
        return ""
    try:
        image = base64.b64encode(shown.draw(**options)._repr_png_()).decode()
    except ValueError as error:
        return _paragraph(f"No picture: {error}")
    return f'<img alt="{shown.caption}" src="data:image/png;base64,{image}">'


def report(record: Record, heading: str, offered: dict[str, Picture], tables: dict[str, pd.DataFrame]) -> str:
    """`tables` are further ones by title, with a row for each coefficient."""
    rows, note = record.posterior.abridged(names := record.main_names(), _MOST_ROWS, _MOST_ROWS)
    extras = dict.fromkeys(picture for kind, picture in offered.items() if kind not in _PLACED)
    shown = rows.get("beta", slice(None))
    narrow = record.problem.design.X.shape[1] <= _MOST_COLUMNS_FOR_EFFECTS
    sections = {
        "Model": f"<pre>{escape(heading)}\n{escape(repr(record.problem.prior))}</pre>",
        "Coefficients": _picture(offered["coefficients"])
        + _paragraph(f"The picture and the table are in the units of the data. {note or ''}")
        + _table(record.posterior.table(names, 0.95, rows))
        + _comparable(record, offered["coefficients"])
        + "".join(map(_picture, extras)),
        **{title: _table(table.iloc[shown]) for title, table in tables.items()},
        "Effects": _picture(offered.get("effects") if narrow else None),
        "Selection": _if_available(_selection, record),
        "Diagnostics": _paragraph("The values with the lowest effective sample size:")
        + _table(_slowest(record))
        + _picture(offered["trace"]),
        "Predictive check": _picture(offered["predictive"]) + _picture(offered.get("residuals")),
        "Leave-one-out cross-validation": _if_available(_leave_one_out, record),
    }
    body = "".join(f"<h2>{title}</h2>{content}" for title, content in sections.items() if content)
    return (
        '<!doctype html><html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f"<title>{escape(record.heading().splitlines()[0])}</title><style>{_STYLE}</style></head>"
        f"<body><h1>Fit report</h1>{_verdict(record)}{body}"
        f"<p><small>bayeslasso_zoo {version('bayeslasso-zoo')}</small></p>"
        f"<script>{_SORTING}</script></body></html>"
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


def _comparable(record: Record, coefficients: Picture) -> str:
    """A second picture, where the columns' units keep their coefficients from being compared."""
    design = record.problem.design
    if not record.problem.family.has_rows or not len(design.active):
        return ""
    steps = typical_steps(design.X)[design.active]
    if steps.max() <= _WIDEST_RATIO_OF_UNITS * steps.min():
        return ""
    text = "The columns differ widely in their spread, so here is each coefficient per standard deviation."
    return _paragraph(text) + _picture(coefficients, scale="sd")


def _slowest(record: Record) -> pd.DataFrame:
    """Among many values, a quick guess picks those that are worth diagnosing."""
    posterior, names, rows = record.posterior, record.main_names(), {}
    for name in names:
        if (draws := posterior.flat(name)).shape[2] > _MOST_CANDIDATES and draws.shape[1] >= LEAST_DRAWS:
            guess = np.where(np.ptp(draws, axis=(0, 1)) > 0, rough_ess(draws), np.inf)
            rows[name] = np.argsort(guess)[:_MOST_CANDIDATES]
    table = posterior.table(names, 0.95, rows)
    return table.sort_values("ess_bulk")[["ess_bulk", "ess_tail", "r_hat"]].head(_MOST_SLOW)


def _selection(record: Record) -> str:
    names = list(
        compress(
            record.coefficient_labels(),
            kept := selected(record.problem, record.posterior.joined(), "interval").ravel(),
        )
    )
    rest = f"; and {len(names) - _MOST_ROWS} more" if len(names) > _MOST_ROWS else ""
    listed = f": {'; '.join(names[:_MOST_ROWS])}{rest}." if names else "."
    if not names and record.problem.has_one_predictor:
        listed += " Correlated columns can hide each other in this way: select('projection') allows for that."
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
