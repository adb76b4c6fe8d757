"""Notices that the flow run, or one that called it, was cancelled in Prefect."""

import contextvars
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from prefect import get_client
from prefect.runtime import flow_run

from sweepless.solvers._protocol import Cancelled

_POLL_SECONDS = 3.0
_SAID = "It was cancelled in Prefect. All finished runs are stored: run it again to resume."


@contextmanager
def cancellable(stop: Callable[[], None]) -> Iterator[Callable[[], None]]:
    """On cancelling, a thread calls `stop`. What is yielded then raises `Cancelled`."""
    done, cancelled = threading.Event(), threading.Event()

    def watch() -> None:
        while not done.wait(_POLL_SECONDS):
            if _is_cancelled():
                cancelled.set()
                stop()
                return

    def check() -> None:
        if cancelled.is_set():
            raise Cancelled(_SAID) from None

    threading.Thread(target=contextvars.copy_context().run, args=[watch], daemon=True).start()
    try:
        yield check
    except Exception:
        check()
        raise
    finally:
        done.set()


def _is_cancelled() -> bool:
    with suppress(Exception), get_client(sync_client=True) as client:  # the server may be away
        for identifier in {flow_run.id, flow_run.parent_flow_run_id, flow_run.root_flow_run_id} - {
            None
        }:
            state = client.read_flow_run(identifier).state
            if state and (state.is_cancelling() or state.is_cancelled()):
                return True
    return False
