"""A program that serves the Prefect API on an open socket, or else on a port.

    python -m sweepless.flows.prefect._serve DATABASE brief|full HOST PORT [DESCRIPTOR]

Most of the cost of Prefect's own start is migrating an empty database and starting services. Here
the database is a copy of one that was migrated before, and a brief server runs no services. That
takes functions that are not public; where those are gone, `prefect server start` serves instead.
"""

import asyncio
import gc
import socket
import sqlite3
import subprocess
import sys
from contextlib import closing, suppress
from importlib.metadata import version
from pathlib import Path
from typing import Any

from sweepless._errors import SweeplessError
from sweepless.flows._hosts import cache_folder
from sweepless.storage._atomic import write_atomically


def main(database: str, mode: str, host: str, port: str, descriptor: str = "") -> None:
    listener = socket.socket(fileno=int(descriptor)) if descriptor else None
    try:
        app = _app(Path(database), mode == "full")
    except (ImportError, AttributeError, TypeError):
        if listener:
            listener.close()
        command = [sys.executable, "-m", "prefect", "server", "start", "--host", host]
        sys.exit(subprocess.call([*command, "--port", port]))
    import uvicorn

    lifespan: Any = "on" if mode == "full" else "off"
    config = uvicorn.Config(
        app, host, int(port), log_level="warning", lifespan=lifespan, timeout_graceful_shutdown=0
    )
    uvicorn.Server(config).run(sockets=[listener] if listener else None)


def _app(database: Path, full: bool) -> Any:
    gc.disable()  # importing makes many objects and no garbage
    from prefect.server.api.server import create_app

    if not database.exists():
        _make_empty(database)
    app = create_app(ephemeral=not full, final=True)
    gc.freeze()
    gc.enable()
    return app


def _make_empty(database: Path) -> None:
    cached = cache_folder() / f"prefect-{version('prefect')}.db"
    with suppress(OSError, sqlite3.Error):
        content = cached.read_bytes()
        with closing(sqlite3.connect(f"{cached.as_uri()}?immutable=1", uri=True)) as copy:
            copy.execute("SELECT * FROM alembic_version")
            if copy.execute("PRAGMA quick_check").fetchone() == ("ok",):
                return write_atomically(database, content)
    asyncio.run(_migrate())
    with closing(sqlite3.connect(database)) as migrated:
        migrated.execute("PRAGMA wal_checkpoint(TRUNCATE)")
    with suppress(SweeplessError):  # without a cache, the next start is merely slower
        write_atomically(cached, database.read_bytes())


async def _migrate() -> None:
    from prefect.server.database import provide_database_interface

    interface = provide_database_interface()
    await interface.create_db()
    await (await interface.engine()).dispose()


if __name__ == "__main__":
    main(*sys.argv[1:])
