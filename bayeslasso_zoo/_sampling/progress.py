"""The progress bar of any long piece of work."""

import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

_TICK_SECONDS = 0.2


def progress_bar(total: int | None, progress: bool | None, label: str = "Sampling") -> Any:
    """A tqdm bar. None shows it in a terminal or notebook, once the work has taken half a second."""
    if "ipykernel" in sys.modules:
        from tqdm.auto import tqdm
    else:
        from tqdm import tqdm  # quicker to import

    options: Any = {"total": total, "desc": label, "miniters": 0}
    if total is None:
        options["bar_format"] = "{desc}: {elapsed}"
    if progress is None:
        watched = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
        return tqdm(**options, disable=not watched, delay=0.5, leave=False)
    return tqdm(**options, disable=not progress)


def relabel(bar: Any, label: str) -> None:
    """The new label shows at the next update, so that a bar which is still hidden stays so."""
    bar.set_description_str(label, refresh=False)


@contextmanager
def ticking(bar: Any) -> Iterator[None]:
    """Keep the bar and its clock alive through a call that cannot report, such as a compilation."""
    if bar.disable:
        yield
        return
    done = threading.Event()

    def tick() -> None:
        while not done.wait(_TICK_SECONDS):
            bar.update(0)

    thread = threading.Thread(target=tick, daemon=True)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()


@contextmanager
def waiting(label: str, progress: bool | None) -> Iterator[None]:
    """A running clock, for work whose length is not known."""
    with progress_bar(None, progress, label) as bar, ticking(bar):
        yield
