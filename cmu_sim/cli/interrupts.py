"""Ctrl-C, and a batch system's SIGTERM, which we treat alike.

A KeyboardInterrupt does not always arrive. Compiled code can turn it into another error, and a plugin can
swallow it; either would be stored as a result. So we also remember that the signal came.
"""

import contextlib
import signal
import threading
import time
from collections.abc import Iterator

_SIGNALS = (signal.SIGINT, signal.SIGTERM)
_GRACE_SECONDS = 2  # in which a second Ctrl-C does not break into the clean-up
_received: list[float] = []


def check() -> None:
    if _received:
        raise KeyboardInterrupt


@contextlib.contextmanager
def watched() -> Iterator[None]:
    """Whatever error follows a signal leaves here as a KeyboardInterrupt."""
    _received.clear()
    in_main_thread = threading.current_thread() is threading.main_thread()
    earlier = {number: signal.signal(number, _handle) for number in _SIGNALS if in_main_thread}
    try:
        yield
    except Exception:
        check()
        raise
    finally:
        for number, handler in earlier.items():
            signal.signal(number, signal.SIG_IGN if _received else handler)


def _handle(*_: object) -> None:
    if not _received or time.monotonic() > _received[-1] + _GRACE_SECONDS:
        _received.append(time.monotonic())
        raise KeyboardInterrupt
