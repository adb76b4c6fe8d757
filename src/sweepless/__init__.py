"""Passive parametric macromodels from the fewest electromagnetic solver runs.

The names in `__all__` are the public interface. Modules whose name starts with an underscore are
private and may change in any release.

Examples
--------
Make a model with `run` from a campaign file, or with `fit` from existing data. Then use it:

>>> import sweepless
>>> result = sweepless.run("campaign.toml", "out")
>>> model = sweepless.load("out/model.h5")
>>> model.parameters
{'L': (1.0, 2.0), 'C': (0.5, 1.0)}
>>> model.s([1e9, 2e9, 3e9], L=1.5, C=0.8).shape
(3, 2, 2)
>>> netlist = sweepless.spice_netlist(model, "lowpass")

The examples in all docstrings use this two-port: 5 ohm and L (nH) in series, then C (pF) to ground.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from sweepless._errors import InputError as InputError
    from sweepless._errors import SweeplessError as SweeplessError
    from sweepless.design._design import Design as Design
    from sweepless.design._design import optimize as optimize
    from sweepless.flows._fit import fit as fit
    from sweepless.flows._notebook import Campaign as Campaign
    from sweepless.flows._run import run as run
    from sweepless.formats.netlists._subcircuit import spice_netlist as spice_netlist
    from sweepless.modeling.assess._check import Check as Check
    from sweepless.modeling.assess._check import check as check
    from sweepless.modeling.model._model import Model as Model
    from sweepless.modeling.model._result import Result as Result
    from sweepless.storage._model_file import load as load

# Names load on first use, so that the command line starts without SciPy or Prefect.
_HOMES = {
    "Campaign": "flows._notebook",
    "Check": "modeling.assess._check",
    "Design": "design._design",
    "InputError": "_errors",
    "Model": "modeling.model._model",
    "Result": "modeling.model._result",
    "SweeplessError": "_errors",
    "check": "modeling.assess._check",
    "fit": "flows._fit",
    "load": "storage._model_file",
    "optimize": "design._design",
    "run": "flows._run",
    "spice_netlist": "formats.netlists._subcircuit",
}
__all__ = [*_HOMES]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'sweepless' has no attribute {name!r}")
    return getattr(import_module(f"sweepless.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
