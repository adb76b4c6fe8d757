"""A campaign's progress and verdict in Prefect's page. A server that is away holds up nothing."""

import contextvars
import re
import threading
from contextlib import suppress
from typing import Any, Self

from prefect.artifacts import (
    create_markdown_artifact,
    create_progress_artifact,
    update_progress_artifact,
)

from sweepless.flows._progress import Progress
from sweepless.flows._request import Request
from sweepless.modeling.model._result import Result
from sweepless.storage._verdict import describe

_SECONDS_BETWEEN = 2.0


class ProgressArtifact:
    """The share of the run budget that is spent, sent from a thread of its own."""

    def __init__(self, request: Request) -> None:
        self._key = _key(request, "progress")
        self._latest: Progress | None = None
        self._id: Any = None
        self._done = threading.Event()
        context = contextvars.copy_context()
        self._thread = threading.Thread(target=context.run, args=[self._send], daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._done.set()
        self._thread.join(_SECONDS_BETWEEN)

    def show(self, progress: Progress) -> None:
        self._latest = progress

    def _send(self) -> None:
        sent, last = None, False
        while not last:
            last = self._done.wait(_SECONDS_BETWEEN)
            if (progress := self._latest) and str(progress) != sent:
                with suppress(Exception):
                    self._publish(min(100.0, 100 * progress.runs / progress.max_runs), progress)
                    sent = str(progress)

    def _publish(self, percent: float, progress: Progress) -> None:
        if self._id:
            update_progress_artifact(self._id, percent, str(progress))
        else:
            self._id = create_progress_artifact(percent, self._key, str(progress))


def publish_verdict(request: Request, result: Result) -> None:
    lines = describe(result)
    with suppress(Exception):
        create_markdown_artifact("\n\n".join(lines), _key(request, "verdict"), lines[0])


def name_of(request: Request) -> str:
    """From the last two parts of the run folder's path, in the letters that Prefect allows."""
    parts = request.out.resolve().parts[-2:]
    return re.sub("[^a-z0-9]+", "-", "-".join(parts).lower()).strip("-") or "campaign"


def _key(request: Request, topic: str) -> str:
    return f"{name_of(request)}-{topic}"
