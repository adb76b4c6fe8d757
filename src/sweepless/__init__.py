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
    from sweepless.assembly._assembly import Assembly as Assembly
    from sweepless.assembly._connect import cascade as cascade
    from sweepless.assembly._connect import connect as connect
    from sweepless.design._design import Design as Design
    from sweepless.design._design import optimize as optimize
    from sweepless.design._front import trade_off as trade_off
    from sweepless.design._sensitivity import sensitivity as sensitivity
    from sweepless.flows._fit import fit as fit
    from sweepless.flows._notebook import Campaign as Campaign
    from sweepless.flows._run import run as run
    from sweepless.flows._tune import tune as tune
    from sweepless.formats.netlists._subcircuit import spice_netlist as spice_netlist
    from sweepless.modeling.assess._check import Check as Check
    from sweepless.modeling.assess._check import check as check
    from sweepless.modeling.model._model import Model as Model
    from sweepless.modeling.model._result import Result as Result
    from sweepless.storage._model_file import load as load

# Names load on first use, so that the command line starts without SciPy or Prefect.
_HOMES = {
    "Assembly": "assembly._assembly",
    "Campaign": "flows._notebook",
    "Check": "modeling.assess._check",
    "Design": "design._design",
    "InputError": "_errors",
    "Model": "modeling.model._model",
    "Result": "modeling.model._result",
    "SweeplessError": "_errors",
    "cascade": "assembly._connect",
    "check": "modeling.assess._check",
    "connect": "assembly._connect",
    "fit": "flows._fit",
    "load": "storage._model_file",
    "optimize": "design._design",
    "run": "flows._run",
    "sensitivity": "design._sensitivity",
    "spice_netlist": "formats.netlists._subcircuit",
    "trade_off": "design._front",
    "tune": "flows._tune",
}
__all__ = [*_HOMES]


def __getattr__(name: str) -> Any:
    if name == "parts":
        return import_module("sweepless.parts")
    if name not in _HOMES:
        raise AttributeError(f"module 'sweepless' has no attribute {name!r}")
    return getattr(import_module(f"sweepless.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
