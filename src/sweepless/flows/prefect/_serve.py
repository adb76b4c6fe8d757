"""A program that serves the Prefect API on an open socket.

    python -m sweepless.flows.prefect._serve DESCRIPTOR DATABASE brief|full

Most of the cost of Prefect's own start is migrating an empty database and starting services. Here
the database is a copy of one that was migrated before, and a brief server runs no services.
"""

import asyncio
import gc
import os
import socket
import sqlite3
import sys
from contextlib import closing, suppress
from importlib.metadata import version
from pathlib import Path

from sweepless._errors import SweeplessError
from sweepless.storage._atomic import write_atomically


def main(descriptor: int, database: Path, full: bool) -> None:
    gc.disable()  # importing makes many objects and no garbage
    import uvicorn
    from prefect.server.api.server import create_app

    if not database.exists():
        _make_empty(database)
    app = create_app(ephemeral=not full, final=True)
    gc.freeze()
    gc.enable()
    config = uvicorn.Config(
        app, log_level="warning", lifespan="on" if full else "off", timeout_graceful_shutdown=0
    )
    uvicorn.Server(config).run(sockets=[socket.socket(fileno=descriptor)])


def _make_empty(database: Path) -> None:
    home = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
    cached = home / "sweepless" / f"prefect-{version('prefect')}.db"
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
    main(int(sys.argv[1]), Path(sys.argv[2]), sys.argv[3] == "full")
