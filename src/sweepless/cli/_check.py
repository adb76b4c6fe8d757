"""`sweepless check`."""

from dataclasses import asdict
from typing import Annotated

import typer

from sweepless.cli._output import ModelPath, Reply
from sweepless.space._hertz import hertz

_WORDS = {
    "proved": "proved over the whole box",
    "checked": "checked, not proved: a search of the box found no violation",
    "undecided": "undecided, which says nothing against it",
    "no": "NO",
}


def command(
    model_path: ModelPath,
    lyapunov: Annotated[
        bool, typer.Option("--lyapunov", help="Test stability by a second method too.")
    ] = False,
) -> Reply:
    """Test a model's stability and passivity over its box.

    The exit status is 3 if it lacks either.
    """
    from sweepless._threads import one_blas_thread
    from sweepless.modeling.assess._check import check
    from sweepless.storage._model_file import load

    model = load(model_path)
    with one_blas_thread():
        found = check(model, lyapunov=lyapunov)
    place = [hertz(found.frequency), *(f"{name}={v:.6g}" for name, v in found.parameters.items())]
    lines = [
        f"Stable: {_WORDS[found.stability]}.",
        f"Passive (no singular value above 1 + {found.tolerance:g}): {_WORDS[found.passivity]}.",
        f"Largest singular value found: {found.largest_singular_value:.10g} at {', '.join(place)}.",
    ]
    lines += [f"Stable by the Lyapunov test: {_WORDS[found.lyapunov]}."] if found.lyapunov else []
    print("\n".join(lines))
    stable, passive = "no" not in (found.stability, found.lyapunov), found.passivity != "no"
    facts = {"stable": stable, "passive": passive, **asdict(found)}
    return Reply(facts, 0 if stable and passive else 3)
