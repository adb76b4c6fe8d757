"""The comparison as Markdown tables and a plot."""

import json
import math
import statistics
from dataclasses import asdict, dataclass, field
from importlib.util import find_spec
from pathlib import Path

from command_line import fill, machine, markdown

DEFAULT = "sweepless, default"


@dataclass
class Row:
    """One method on one case. `runs` stays None if the method failed."""

    case: str
    parameters: int
    target_db: float
    method: str
    runs: int | None = None
    error_db: float = math.nan
    gain: float = math.nan
    fit_seconds: float = math.nan
    point_seconds: float = math.nan
    remark: str = ""
    curve: list[tuple[int, float]] = field(default_factory=list)

    @property
    def met(self) -> bool:
        return self.error_db <= self.target_db

    @property
    def title(self) -> str:
        return f"{self.case}, {self.target_db:g} dB"


def write(measured: list[Row], docs: Path) -> None:
    """Replace the same rows of earlier runs, and make the tables and the plot from all."""
    store = docs / "results" / "comparison.json"
    earlier = [Row(**row) for row in json.loads(store.read_text())] if store.exists() else []
    rows = list({(row.title, row.method): row for row in [*earlier, *measured]}.values())
    store.parent.mkdir(exist_ok=True)
    store.write_text("[\n" + ",\n".join(json.dumps(asdict(row)) for row in rows) + "\n]\n")
    heading = "# Raw comparison\n\n[Benchmarks](../benchmarks.md) explains the columns."
    store.with_suffix(".md").write_text(f"{heading}\n\n{raw_tables(rows)}\n", encoding="utf-8")
    fill(docs / "benchmarks.md", "comparison", summary(rows))
    plot(rows, docs / "images" / "error-against-runs.png")


def summary(rows: list[Row]) -> str:
    """The runs of each method, and the best peer's runs over those of the default strategy."""
    rows, leads = [row for row in rows if row.parameters], []
    for members in _by_case(rows).values():
        ours = [row.runs for row in members if row.met and row.method == DEFAULT]
        peers = [row.runs for row in members if row.met and not row.method.startswith("sweepless")]
        leads += [min(peers) / ours[0]] if ours and peers else []
    if not leads:
        return _runs(rows)
    return (
        f"{_runs(rows)}\n\nOn the {len(leads)} cases that both meet, the best peer of each case "
        f"needs a median of {statistics.median(leads):.1f} times the runs of sweepless. The range "
        f"is {min(leads):.1f} to {max(leads):.1f}."
    )


def raw_tables(rows: list[Row]) -> str:
    parts = []
    for title, parametric in (("Parametric models", True), ("Models of one point", False)):
        if members := [row for row in rows if bool(row.parameters) == parametric]:
            parts += [f"## {title}", _all(members)]
    packages = ["scikit-rf", *(["pymor"] if find_spec("pymor") else [])]
    return "\n\n".join([*parts, f"Measured on {machine(*packages)}."])


def plot(rows: list[Row], path: Path) -> None:
    from matplotlib.figure import Figure

    cases = _by_case([row for row in rows if row.curve])
    if not cases:
        return
    methods = list(dict.fromkeys(row.method for row in rows))
    columns = min(len(cases), 4)
    lines = math.ceil(len(cases) / columns)
    figure = Figure((max(3.2 * columns, 7), 2.7 * lines + 0.7), layout="constrained")
    drawn = {}
    for place, (title, members) in enumerate(cases.items(), 1):
        axes, target = figure.add_subplot(lines, columns, place), members[0].target_db
        for row in members:
            k = methods.index(row.method)
            style = {"color": f"C{k}", "marker": "osD^vx+*"[k], "markersize": 4}
            [drawn[row.method]] = axes.plot(*zip(*row.curve, strict=True), **style)
        axes.axhline(target, color="grey", linestyle=":")
        axes.set(title=title, xscale="log", ylim=(target - 25, 10))
        axes.set(xlabel="solver runs", ylabel="true error (dB)")
        axes.xaxis.set_major_formatter("{x:g}")
        axes.xaxis.set_minor_formatter("")
    figure.legend(drawn.values(), drawn.keys(), loc="outside lower center", ncols=3, frameon=False)
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=90)


def _by_case(rows: list[Row]) -> dict[str, list[Row]]:
    return {row.title: [other for other in rows if other.title == row.title] for row in rows}


def _runs(rows: list[Row]) -> str:
    def cell(row: Row) -> str:
        if row.runs is None:
            return "failed"
        if row.met:
            return str(row.runs)
        return (
            f"({row.runs}: {row.error_db:.1f} dB{', time' if 'time limit' in row.remark else ''})"
        )

    header = ["case, target", *dict.fromkeys(row.method for row in rows)]
    return markdown(header, ([title, *map(cell, row)] for title, row in _by_case(rows).items()))


def _all(rows: list[Row]) -> str:
    header = ["case, target", "method", "runs", "true error (dB)", "largest σ", "fit (s)"]
    header += ["evaluation (ms a point)", "remarks"]
    lines = (
        [title if row is members[0] else "", row.method, *_figures(row), row.remark]
        for title, members in _by_case(rows).items()
        for row in members
    )
    return markdown(header, lines)


def _figures(row: Row) -> list[str]:
    if row.runs is None:
        return [""] * 5
    gain = f"{row.gain:.5f}" if row.gain < 10 else f"{row.gain:.3g}"
    times = [f"{row.fit_seconds:.3f}", f"{1e3 * row.point_seconds:.3f}"]
    return [
        str(row.runs),
        f"{row.error_db:.1f}",
        gain if row.gain <= 1 + 1e-8 else f"**{gain}**",
        *times,
    ]
