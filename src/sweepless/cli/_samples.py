"""`sweepless samples`."""

from pathlib import Path
from typing import Annotated

import typer

from sweepless._errors import InputError
from sweepless.cli._output import Reply, RunFolderPath, check_ending, say


def command(
    folder: RunFolderPath,
    out: Annotated[Path, typer.Option(metavar="FOLDER", help="A new or empty folder.")],
) -> Reply:
    """Write the solved points as Touchstone files, with a manifest."""
    from sweepless.flows._solved import every_sample, modal_ports
    from sweepless.formats._exports import write_touchstone_folder
    from sweepless.formats.sweeps._manifest import MANIFEST_NAME
    from sweepless.formats.touchstone._reader import is_touchstone
    from sweepless.modeling.model._parametric import waveguide_note
    from sweepless.storage._run_folder import RunFolder
    from sweepless.storage._verdict import counted

    if is_touchstone(out):
        raise InputError("A Touchstone file holds one point. Give --out a folder.")
    check_ending(out, "a folder")
    dataset = every_sample(folder)
    reference = waveguide_note(modal_ports(RunFolder(folder).samples()))
    write_touchstone_folder(out, dataset, ["A solver's result, and no model", reference])
    say(f"Wrote {counted(len(dataset.samples), 'point')} to {out}, listed in {MANIFEST_NAME}.")
    return Reply({"manifest": out / MANIFEST_NAME, "points": len(dataset.samples)})
