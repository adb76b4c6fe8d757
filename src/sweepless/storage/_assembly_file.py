"""Assemblies from their table, and whatever else a command may take in place of a model."""

from collections import defaultdict
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from sweepless import parts
from sweepless._errors import InputError, prefixed
from sweepless.assembly._assembly import Assembly
from sweepless.assembly._connect import as_assembly, connect
from sweepless.assembly._surroundings import Surroundings
from sweepless.campaign._assembly import AssemblyTable, PartTable
from sweepless.campaign._settings import AssemblyFile, DesignTable, read_campaign
from sweepless.campaign._toml import read_tables
from sweepless.design._aim import Aim
from sweepless.formats._text import naming
from sweepless.modeling.model._parametric import Parametric
from sweepless.storage._model_file import load
from sweepless.storage._run_folder import RunFolder

_GROUND = "0", "gnd"


class Designed(NamedTuple):
    """A model or an assembly, and the [design] that came with it."""

    subject: Parametric
    design: DesignTable | None = None
    surroundings: Surroundings | None = None
    fault: str = ""  # why the campaign file could not be read

    @property
    def whole(self) -> Parametric:
        return self.surroundings.around(self.subject) if self.surroundings else self.subject

    def aim(self, specifications: list[str] | None) -> Aim:
        """Those that are given, and else the whole [design]."""
        return (
            Aim(tuple(specifications or ()))
            if specifications or not self.design
            else self.design.aim
        )


def read_designed(path: Path) -> Designed:
    """A campaign's model has its [design] and [assembly], if the file is still there."""
    if path.suffix.lower() == ".toml":
        return _assembly_in(path)
    model, folder = load(path), RunFolder(path if path.is_dir() else path.parent)
    relative = folder.setup_path.is_file() and folder.setup().campaign
    if not (relative and (campaign := folder.path / relative).is_file()):
        return Designed(model)
    try:
        settings = read_campaign(campaign)
    except InputError as error:
        return Designed(model, fault=f"Its [design] and [assembly] are left out. {error}")
    return Designed(model, settings.design, surroundings_in(settings.assembly, campaign))


def surroundings_in(table: AssemblyTable | None, file: Path) -> Surroundings | None:
    return Surroundings(_wiring(table, file)) if table else None


def _assembly_in(path: Path) -> Designed:
    tables = read_tables(path, AssemblyFile)
    return Designed(_wiring(tables.assembly, path)(None), tables.design)


def _wiring(table: AssemblyTable, file: Path) -> Callable[[Any], Assembly]:
    """It takes the campaign's own part. The others are read once."""
    placed = {}
    for name, part in table.parts.items():
        with naming(file), prefixed(f"[assembly] parts.{name}: "):
            placed[f"parts.{name}"] = _part(part, file.parent), part.nodes

    def wired(own: Any) -> Assembly:
        at = defaultdict[str, list[tuple[Any, int]]](list)
        with naming(file), prefixed("[assembly] "):
            for node, z0 in zip(table.ports, table.z0 * len(table.ports), strict=False):
                if node in at or node.lower() in _GROUND:
                    raise InputError(f"ports: {node} cannot be a port twice, or the ground.")
                at[node].append((parts.port(z0), 0))
            for name, (part, nodes) in (
                placed | ({"nodes": (own, table.nodes)} if own else {})
            ).items():
                if len(nodes) != part.ports:
                    raise InputError(
                        f"{name}: a {part.ports}-port needs so many nodes, not {len(nodes)}."
                    )
                for port, node in enumerate(nodes):
                    at[node].append((part, port))
            for node, members in at.items():
                members += [(parts.ground(), 0)] * (node.lower() in _GROUND)
                if len(members) == 1 and not node.lower().startswith("open"):
                    raise InputError(
                        f"has the node {node} only once. If it is meant to be open, start its name "
                        "with open."
                    )
            return connect(list(at.values()))

    return wired


def _part(table: PartTable, folder: Path) -> Assembly:
    given = getattr(table, table.kind)
    if table.kind in ("model", "file"):
        made = as_assembly(load(folder / given) if table.kind == "model" else folder / given)
    else:
        made = parts.line(**dict(given)) if table.line else getattr(parts, table.kind)(given)
    return (parts.fixed(made, **table.at) if table.at else made).renamed(**table.rename)
