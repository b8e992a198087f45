"""Tell the user how a column was read: once, however many terms use it."""

from contextvars import ContextVar

from .._errors import DataWarning, warn

_pending: ContextVar[dict[str, None] | None] = ContextVar("pending", default=None)


def note(message: str) -> None:
    if (pending := _pending.get()) is None:
        warn(message, DataWarning)
    else:
        pending[message] = None


class GatheredNotes:
    """Holds notes back until its block has succeeded, and then gives each once.

    A `contextlib` manager would put a frame of its own between the warning and the user's line.
    """

    def __enter__(self) -> None:
        self._messages: dict[str, None] = {}
        self._token = _pending.set(self._messages)

    def __exit__(self, error_type: object, *_: object) -> None:
        _pending.reset(self._token)
        if error_type is None:
            for message in self._messages:
                note(message)
