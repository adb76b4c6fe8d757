"""A program that calls `main` of a module in `solvers`: python _launcher.py MODULE ARGUMENT...

The interpreter may be one that lacks sweepless, such as the system Python with the openEMS
bindings. Only this package is added to it: its neighbours were built for another Python.
"""

import sys
from importlib import import_module, util
from pathlib import Path


def _import_package(folder: Path) -> None:
    spec = util.spec_from_file_location(folder.name, folder / "__init__.py")
    if spec is None or spec.loader is None:
        raise ImportError(f"{folder} is not a package")
    sys.modules[spec.name] = util.module_from_spec(spec)
    spec.loader.exec_module(sys.modules[spec.name])


if __name__ == "__main__":
    here = Path(__file__).resolve().parent
    sys.path[:] = [entry for entry in sys.path if Path(entry).resolve() != here]
    _import_package(here.parents[1])
    module, *arguments = sys.argv[1:]
    del sys.argv[1:]  # a user's script may parse them
    import_module(f"sweepless.solvers.{module}").main(*arguments)
