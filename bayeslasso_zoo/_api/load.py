"""`load`: a saved result, whole."""

import os
from typing import Any

from .._results.estimates import Mode, Path
from .._results.fit import view_of
from .._results.record import Record
from .._storage.netcdf import restore
from .catalogue import import_everything


def load(path: str | os.PathLike[str]) -> Any:
    """Open a fit, mode or path written by its ``save`` method. Nothing in the file is run as code.

    Raises:
        ValueError: If the file is missing, damaged, foreign, or from a newer release.
    """
    import_everything()
    return restore(path, lambda root: root if isinstance(root, Mode | Path) else view_of(Record(**root)))
