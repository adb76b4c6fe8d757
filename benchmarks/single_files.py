"""Passive fits of single Touchstone files, ours beside scikit-rf's, in CPU seconds.

    python benchmarks/single_files.py FOLDER

Without a folder, it takes a 4-port channel of 5 ns to 30 GHz and a 6-port of 200 poles.

scikit-rf runs `auto_fit`, and `vector_fit` at the order that we chose with `enforce_dc` on and off
(the better counts), each followed by `passivity_enforce`. Where its model is passive we fit again,
order search included, with its error as the target. One sweep judges the passivity of both sides.
"""

import signal
import sys
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple, NoReturn

import numpy as np
import skrf
from cases import Stopwatch
from command_line import machine, markdown
from reference_structures import channel
from skrf.vectorFitting import VectorFitting

from sweepless import InputError
from sweepless._arrays import Complex, Real
from sweepless._threads import one_blas_thread
from sweepless.modeling.assess._fitting import fit_dataset
from sweepless.samples._goal import Goal, decibels
from sweepless.samples._samples import Dataset, Sample
from sweepless.space._box import Box

TARGET_DB = -60.0
PEER_SECONDS, PEER_FACTOR = 15, 4  # it gets so long, or so many times as long as we took
ACTIVE = 1.2  # data with more gain than this is an amplifier's


class Score(NamedTuple):
    error_db: float
    seconds: float
    passive: bool
    poles: Complex

    def __str__(self) -> str:
        verdict = "" if self.passive else ", not passive"
        size = f"{len(self.poles)} poles" if len(self.poles) else "lines"
        return f"{self.error_db:.1f} dB, {size}, {self.seconds:.3f} s{verdict}"


def scored(
    network: skrf.Network, response: Callable[[Real], Complex], poles: Complex, seconds: float
) -> Score:
    top, resonances = network.f[-1], np.abs(poles.imag) / (2 * np.pi)
    f = np.r_[np.linspace(0, 2 * top, 2000), top * np.geomspace(1e-6, 1e4, 500), resonances]
    passive = np.linalg.svd(response(f), compute_uv=False).max() <= 1 + 1e-8
    return Score(decibels(np.abs(response(network.f) - network.s).max()), seconds, passive, poles)


def ours(network: skrf.Network, target_db: float, family: str = "auto") -> Score:
    dataset = Dataset(Box(), (Sample((), network.f, network.s, network.z0[0].real),))
    with Stopwatch().running() as cpu:
        model = fit_dataset(dataset, Goal(target_db, family=family)).model
    assert model is not None
    return scored(network, model.s, model.poles() if model._has_poles else np.empty(0), cpu.seconds)


def give_up(*_: object) -> NoReturn:
    raise TimeoutError


def peer(
    network: skrf.Network, poles: Complex | None, enforce_dc: bool, limit: float
) -> Score | None:
    fit, ports = VectorFitting(network), range(network.nports)
    signal.signal(signal.SIGPROF, give_up)
    signal.setitimer(signal.ITIMER_PROF, limit)
    try:
        with Stopwatch().running() as cpu:
            if poles is None:
                fit.auto_fit(enforce_dc=enforce_dc)
            else:
                real, pairs = np.count_nonzero(poles.imag == 0), np.count_nonzero(poles.imag > 0)
                fit.vector_fit(real, pairs, enforce_dc=enforce_dc)
            fit.passivity_enforce()
    except (TimeoutError, ValueError, RuntimeError):
        return None
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)

    def response(f: Real) -> Complex:
        return np.moveaxis([[fit.get_model_response(i, j, f) for j in ports] for i in ports], -1, 0)

    return scored(
        network, response, np.r_[fit.poles, fit.poles[fit.poles.imag > 0].conj()], cpu.seconds
    )


def compared(network: skrf.Network, limit: float, *tries: Score | None) -> str:
    """scikit-rf's best try, and its time over ours at the same error or less."""
    if not (scores := [score for score in tries if score]):
        return f"failed, or over {limit:.0f} s"
    best = min(scores, key=lambda score: (not score.passive, score.error_db))
    if not best.passive or best.error_db >= 0:
        return str(best)
    equal = ours(network, best.error_db)
    if not equal.passive or equal.error_db > best.error_db:
        return f"{best}; not matched"
    return f"{best}; **{best.seconds / equal.seconds:.1f}×**"


def row(network: skrf.Network) -> list[object]:
    if np.linalg.svd(network.s, compute_uv=False).max() > ACTIVE:
        return ["active", "", ""]
    try:
        own = ours(network, TARGET_DB)
    except InputError:
        return ["refused", "", ""]
    rational = own if len(own.poles) else ours(network, TARGET_DB, "rational")
    limit = max(PEER_SECONDS, PEER_FACTOR * own.seconds)
    told = [peer(network, rational.poles, enforce_dc, limit) for enforce_dc in (True, False)]
    alone = peer(network, None, True, limit)
    both = own if rational is own else f"{own}; as `rational`, {rational}"
    return [both, compared(network, limit, alone), compared(network, limit, *told)]


def large_networks() -> Iterator[skrf.Network]:
    f, rng = np.linspace(0, 30e9, 1201), np.random.default_rng(0)
    yield skrf.Network(f=f, f_unit="Hz", s=channel(f, 800, 0.5, 0.08), name="channel of 5 ns")
    omega, couplings = 2 * np.pi * rng.uniform(0.3e9, 30e9, 100), rng.normal(size=(100, 6))
    s = 2j * np.pi * f[:, None]
    modes = 1e8 * s / (s * s + s * omega / 100 + omega**2)
    y = np.einsum("fk,ki,kj->fij", modes, couplings, couplings) + 0.05 * np.eye(6)
    s = np.linalg.solve(np.eye(6) + y, np.eye(6) - y)
    yield skrf.Network(f=f, f_unit="Hz", s=s, name="6-port of 200 poles")


def networks_in(folder: Path) -> Iterator[skrf.Network]:
    for path in sorted(folder.glob("*.[sS]*[pP]")):
        network = skrf.Network(name=path.name)
        network.read_touchstone(str(path))
        yield network


def main(folder: str | None = None) -> None:
    warnings.simplefilter("ignore")
    rows = []
    for network in networks_in(Path(folder)) if folder else large_networks():
        with one_blas_thread():
            rows.append([network.name, *row(network)])
    print(markdown(["file", f"sweepless at {TARGET_DB:.0f} dB", "auto_fit", "vector_fit"], rows))
    print(machine("scikit-rf"))


if __name__ == "__main__":
    if len(sys.argv) > 2:
        sys.exit(__doc__)
    main(*sys.argv[1:])
