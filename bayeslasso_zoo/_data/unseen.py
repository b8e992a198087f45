"""New rows that hold a level which the fit has not seen."""

from typing import Any

import numpy as np
import pandas as pd

from .columns import match_levels
from .encoder import Encoder, select_columns
from .notes import GatheredNotes
from .pieces import evaluate, variables_of


def blank_unseen(encoder: Encoder, new: Any) -> Any:
    """The new data with each unseen level made missing, so that its row is predicted as NaN."""
    factors = {source.piece: source for term in encoder.terms for source, _ in term if source.levels}
    if new is None or not factors:
        return new
    frame = encoder.new_frame(new).copy(deep=False)
    for piece, source in factors.items():
        read = select_columns(frame, variables_of([piece]))
        unseen = np.array(read.notna().all(axis=1), bool)
        if not unseen.any():
            continue
        codes, values = pd.factorize(evaluate(piece, read[unseen], source.learned))
        with GatheredNotes():
            found = match_levels(values, source.levels or [], piece.text, source.merges_spellings)
        unseen[unseen.copy()] = np.array([position is None for position in found])[codes]
        frame[read.columns[0]] = read.iloc[:, 0].mask(unseen)
    return frame
