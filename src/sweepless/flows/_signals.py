"""Ctrl-C, SIGTERM and a closed terminal all end a campaign in the same orderly way."""

import os
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_PATIENCE = 8.0  # seconds for an orderly end
_NAMES = ("SIGINT", "SIGTERM", "SIGHUP")


class Interrupted(KeyboardInterrupt):
    def __init__(self, number: int) -> None:
        self.status = 128 + number


@contextmanager
def interruptible(farewell: Callable[[], None]) -> Iterator[None]:
    """A signal raises `Interrupted`. If that takes too long, or comes twice, the process ends.

    Either way `farewell` is called. A hard end is safe: files are atomic, and children follow.
    """

    def end_now(number: int) -> None:
        farewell()
        os._exit(128 + number)

    def handle(number: int, _: object) -> None:
        if timers:
            end_now(number)
        timers.append(threading.Timer(_PATIENCE, end_now, [number]))
        timers[0].daemon = True
        timers[0].start()
        raise Interrupted(number)

    timers: list[threading.Timer] = []
    earlier = {number: signal.getsignal(number) for number in _numbers()}
    for number in earlier:
        signal.signal(number, handle)
    try:
        yield
    except Interrupted:
        farewell()
        raise
    finally:
        for timer in timers:
            timer.cancel()
        for number, handler in earlier.items():
            signal.signal(number, handler)


@contextmanager
def first_interrupt(react: Callable[[], None]) -> Iterator[None]:
    """The first Ctrl-C only calls `react`. A second does what the first would have done."""
    earlier = signal.getsignal(signal.SIGINT)
    if not (_numbers() and callable(earlier)):
        yield
        return

    def handle(*_: object) -> None:
        signal.signal(signal.SIGINT, earlier)
        react()

    signal.signal(signal.SIGINT, handle)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, earlier)


def _numbers() -> list[int]:
    if threading.current_thread() is not threading.main_thread():
        return []
    numbers = [getattr(signal, name) for name in _NAMES if hasattr(signal, name)]
    # `nohup` ignores SIGHUP for a reason. A shell's `&` ignores SIGINT, yet `kill -INT` is meant.
    return [n for n in numbers if n == signal.SIGINT or signal.getsignal(n) != signal.SIG_IGN]
