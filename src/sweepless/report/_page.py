"""The report: one HTML file that needs no network."""

from base64 import b64encode
from hashlib import sha256
from importlib.resources import files

import jinja2

from sweepless.modeling.core._hertz import hertz
from sweepless.report._contents import Contents, page_data

_SCRIPTS = ("model.js", "scale.js", "chart.js", "controls.js", "response.js", "panels.js")


def render(contents: Contents) -> str:
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    environment.filters.update(
        decibels=_decibels, hertz=hertz, duration=_duration, number="{:.6g}".format
    )
    script = "\n".join(map(_asset, _SCRIPTS))
    return environment.from_string(_asset("page.html")).render(
        **vars(contents),
        model=contents.result and contents.result.model,
        seconds=[run.seconds for run in contents.runs if run.seconds],
        data=page_data(contents),
        style=_asset("page.css"),
        script=script,
        script_hash=b64encode(sha256(script.encode()).digest()).decode(),
    )


def _asset(name: str) -> str:
    return (files("sweepless.report") / "assets" / name).read_text(encoding="utf-8")


def _decibels(level: float) -> str:
    return f"{level:.1f} dB".replace("-", "−")


def _duration(seconds: float) -> str:
    units = [(3600, "h"), (60, "min"), (1, "s")]
    size, unit = next((unit for unit in units if seconds >= unit[0]), (1e-3, "ms"))
    return f"{seconds / size:.1f} {unit}"
