"""The Prefect API for a campaign: the configured one, else a server that ends with this process."""

import gc
import os
import secrets
import socket
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from sweepless._errors import InputError, SweeplessError
from sweepless.flows._hosts import LOOPBACK, in_url
from sweepless.solvers.process._process import IS_POSIX, Process
from sweepless.tasks._quiet import quiet_prefect

_START_SECONDS = 600  # a first start on a busy machine is slow, and a dead server is seen at once


@dataclass(frozen=True)
class Api:
    """`fault` says why the calling process cannot use the API. It can be sent to a worker."""

    url: str
    fault: Callable[[], str | None]
    started_here: bool = False
    made_up_password: str | None = None


@contextmanager
def prefect_api(host: str | None, database: Path | None = None, port: int = 0) -> Iterator[Api]:
    """With a `database` to keep, a server that starts here has a scheduler and a web page."""
    quiet_prefect()
    if api := configured_api():
        if fault := api.fault():
            raise SweeplessError(
                f"Cannot use the Prefect API at {api.url}: {fault}. Start that server, check "
                "PREFECT_API_AUTH_STRING, unset PREFECT_API_URL, or run with --no-prefect."
            )
        yield api
    else:
        with _own_server(host or LOOPBACK, port, database) as api:
            yield api


def configured_api() -> Api | None:
    with _no_collection():
        from prefect.settings import get_current_settings

    return Api(url, _probe()) if (url := get_current_settings().api.url) else None


@contextmanager
def _own_server(host: str, port: int, database: Path | None) -> Iterator[Api]:
    from prefect import settings

    given = os.environ.get("PREFECT_SERVER_API_AUTH_STRING")
    password = given or f"sweepless:{secrets.token_urlsafe(18)}"  # others share a login node
    with _listening(host, port) as listener:
        url = f"http://{in_url(host)}:{listener.getsockname()[1]}/api"
        server = _start_server(listener, url, database, password)
    _bypass_proxy(host)
    updates: dict[Any, Any] = {
        settings.PREFECT_API_URL: url,
        settings.PREFECT_API_AUTH_STRING: password,
        settings.PREFECT_CLIENT_MAX_RETRIES: 1,  # if it dies, it does not come back
        settings.PREFECT_LOGGING_TO_API_ENABLED: database is not None,
    }
    with server, settings.temporary_settings(updates):
        api = Api(url, _probe(), started_here=True, made_up_password=None if given else password)
        _await_answer(api, server)
        try:
            yield api
        finally:
            _send_last_events(server)


@contextmanager
def _no_collection() -> Iterator[None]:
    """Importing Prefect makes many objects that stay, which the collector would keep visiting."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


def _probe() -> Callable[[], str | None]:
    from prefect.settings import get_current_settings

    with _no_collection():
        from sweepless.tasks._prefect import api_fault

    return partial(api_fault, get_current_settings())


def _listening(host: str, port: int) -> socket.socket:
    """Opened here, so that no other program can take the port while the server starts."""
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        return socket.create_server((host, port), family=family)
    except (OSError, OverflowError) as error:
        raise InputError(
            f"Cannot listen on {host}, port {port or 'any'}: {error}. "
            "[execution] host must be an address of this machine, and the port must be free."
        ) from None


def _start_server(
    listener: socket.socket, url: str, database: Path | None, password: str
) -> Process:
    home = Path(tempfile.mkdtemp(prefix="sweepless-prefect-"))
    file = database.resolve() if database else home / "prefect.db"
    connection = f"sqlite+aiosqlite:///{file.as_posix()}"
    environment = {
        "PREFECT_HOME": str(home),
        "PREFECT_SERVER_DATABASE_CONNECTION_URL": connection,
        "PREFECT_API_DATABASE_CONNECTION_URL": connection,
        "PREFECT_SERVER_REGISTER_BLOCKS_ON_START": "false",
        "PREFECT_SERVER_UI_ENABLED": str(database is not None),
        "PREFECT_SERVER_UI_API_URL": url,
        "PREFECT_SERVER_UI_STATIC_DIRECTORY": str(home / "ui"),
        "PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL": "WARNING",
        "PREFECT_SERVER_API_AUTH_STRING": password,
    }
    host, port = listener.getsockname()[:2]
    descriptors = [listener.fileno()] if IS_POSIX else []
    if not descriptors:
        listener.close()
    command = [sys.executable, "-m", "sweepless.flows.prefect._serve", str(file)]
    command += ["full" if database else "brief", host, *map(str, [port, *descriptors])]
    log = home / "server.log"
    return Process(command, home, log, environment, scratch=home, descriptors=descriptors)


def _bypass_proxy(host: str) -> None:
    for name in ("no_proxy", "NO_PROXY"):
        listed = os.environ.get(name, os.environ.get(name.swapcase(), "")).split(",")
        if host not in listed and "*" not in listed:
            os.environ[name] = ",".join([*filter(None, listed), host])


def _await_answer(api: Api, server: Process) -> None:
    with _no_collection(), suppress(ImportError):
        import prefect.flow_engine  # noqa: F401  while the server imports its own half

    deadline = time.monotonic() + _START_SECONDS
    with server.log.open("rb") as log:  # stays readable when a dead server's folder is removed
        while fault := api.fault():
            if server.wait(0.1) is not None or time.monotonic() > deadline:
                said = log.read().decode(errors="replace").strip().rpartition("\n")[2]
                raise SweeplessError(
                    f"The Prefect server did not start: {said or fault}. "
                    "A campaign also runs without it, with --no-prefect."
                )


def _send_last_events(server: Process) -> None:
    """Otherwise Prefect tries to send them at exit, to a server that is gone."""
    with suppress(ImportError, AttributeError, TypeError):  # these are not public
        from prefect.events.worker import EventsWorker
        from prefect.logging.handlers import APILogWorker

        if server.wait(0) is None:
            EventsWorker.drain_all(timeout=2)
            APILogWorker.drain_all(timeout=2)
