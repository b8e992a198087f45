"""Configs: a TOML file that describes one fit, batch or study, and the runs that carry them out."""

from collections.abc import Callable
from pathlib import Path

from .. import _checks
from .batch import BatchRun
from .document import Section, read_document
from .fit import FitRun
from .options import LEAST_LENGTHS
from .study import StudyRun
from .work import Context, Work

_KINDS: dict[str, Callable[[Section, Context], Work]] = {"fit": FitRun, "batch": BatchRun, "study": StudyRun}


def load(
    path: Path,
    *,
    out: Path | None = None,
    data: Path | None = None,
    quick: bool = False,
    replicates: int | None = None,
    draws: int | None = None,
    warmup: int | None = None,
) -> Work:
    """Check a config, and return its work. Nothing is written yet. The options override the file."""
    if replicates is not None:
        _checks.whole("--replicates", replicates, 1)
    lengths = {
        key: _checks.whole(f"--{key}", length, LEAST_LENGTHS[key])
        for key, length in (("draws", draws), ("warmup", warmup))
        if length is not None
    }
    if data is not None and not data.is_dir():
        raise ValueError(f"--data must name a folder, and {data} is not one")
    try:
        document = read_document(path, ("out", *_KINDS))
        kinds = [kind for kind in _KINDS if kind in document]
        if len(kinds) != 1:
            raise ValueError("a config needs exactly one of the tables [fit], [batch] and [study]")
        if replicates is not None and kinds != ["study"]:
            raise ValueError(f"--replicates is for a study, and this is a {kinds[0]}")
        own_out = path.parent / Path(document.get("out", str, f"{path.stem}-results")).expanduser()
        folder = (out or own_out) / ("quick" if quick else "")
        table = document.table(kinds[0])
        context = Context(path.parent, folder, data, quick, replicates)
        return _KINDS[kinds[0]](Section(table.values | lengths, table.prefix), context)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
