"""Harrell's concordance of risks with censored times."""

import numpy as np

from ..._data.matrix import row_chunks
from ..._data.rows import Rows
from .intervals import spells


def concordance(rows: Rows, risk: np.ndarray) -> float:
    """The share of pairs in which the row that failed first has the higher risk; a tie counts half.

    A pair is an event and a row that was then at risk in its stratum.
    """
    (start, time), event = spells(rows), rows.y[:, 1] == 1
    failed, pairs, lead = np.flatnonzero(event), 0, 0.0
    for part in row_chunks(len(failed), len(rows)):
        first = failed[part, None]
        outlived = ((time > time[first]) | ((time == time[first]) & ~event)) & (start < time[first])
        pairs, lead = pairs + outlived.sum(), lead + np.sign(risk[first] - risk)[outlived].sum()
    return (1 + lead / pairs) / 2 if pairs else np.nan
