"""Passive fits of single Touchstone files, ours beside scikit-rf's, in CPU seconds.

    python benchmarks/single_files.py FOLDER

scikit-rf gets two tries, `auto_fit` and `vector_fit` at the order that we chose, each followed by
`passivity_enforce`. For each of its passive models we fit again with its error as the target, and
the comparison that is worse for us is shown. Both sides' passivity is judged by one sweep.
Its `enforce_dc` is off, because that option spoils many of its fits.
"""

import signal
import sys
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple, NoReturn

import numpy as np
import skrf
from skrf.vectorFitting import VectorFitting
from threadpoolctl import threadpool_limits

from sweepless import InputError
from sweepless.modeling._arrays import Complex, Real
from sweepless.modeling._box import Box
from sweepless.modeling._goal import Goal, decibels
from sweepless.modeling._samples import Dataset, Sample
from sweepless.modeling._single import fit_single

TARGET_DB = -60.0
PEER_SECONDS = 20
ACTIVE = 1.2  # data with more gain than this is an amplifier's


class Score(NamedTuple):
    error_db: float
    seconds: float
    passive: bool
    poles: Complex

    def __str__(self) -> str:
        verdict = "" if self.passive else ", not passive"
        return f"{self.error_db:.1f} dB, {len(self.poles)} poles, {self.seconds:.3f} s{verdict}"


def scored(
    network: skrf.Network, response: Callable[[Real], Complex], poles: Complex, seconds: float
) -> Score:
    top, resonances = network.f[-1], np.abs(poles.imag) / (2 * np.pi)
    f = np.r_[np.linspace(0, 2 * top, 2000), top * np.geomspace(1e-6, 1e4, 500), resonances]
    passive = np.linalg.svd(response(f), compute_uv=False).max() <= 1 + 1e-8
    return Score(decibels(np.abs(response(network.f) - network.s).max()), seconds, passive, poles)


def ours(network: skrf.Network, target_db: float) -> Score:
    dataset = Dataset(Box(), (Sample((), network.f, network.s, network.z0[0].real),))
    began = time.process_time()
    model = fit_single(dataset, Goal(target_db)).model
    seconds = time.process_time() - began
    assert model is not None
    return scored(network, model.s, model.poles(), seconds)


def give_up(*_: object) -> NoReturn:
    raise TimeoutError


def peer(network: skrf.Network, poles: Complex | None) -> Score | None:
    fit, ports, began = VectorFitting(network), range(network.nports), time.process_time()
    signal.signal(signal.SIGPROF, give_up)
    signal.setitimer(signal.ITIMER_PROF, PEER_SECONDS)
    try:
        if poles is None:
            fit.auto_fit(enforce_dc=False)
        else:
            real, pairs = np.count_nonzero(poles.imag == 0), np.count_nonzero(poles.imag > 0)
            fit.vector_fit(real, pairs, enforce_dc=False)
        fit.passivity_enforce()
    except (TimeoutError, ValueError, RuntimeError):
        return None
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
    seconds = time.process_time() - began

    def response(f: Real) -> Complex:
        return np.moveaxis([[fit.get_model_response(i, j, f) for j in ports] for i in ports], -1, 0)

    return scored(
        network, response, np.r_[fit.poles, fit.poles[fit.poles.imag > 0].conj()], seconds
    )


def row(network: skrf.Network) -> list[object]:
    if np.linalg.svd(network.s, compute_uv=False).max() > ACTIVE:
        return ["active", "", "", ""]
    try:
        own = ours(network, TARGET_DB)
    except InputError:
        return ["refused", "", "", ""]
    tries = [score for poles in (None, own.poles) if (score := peer(network, poles))]
    if not tries:
        return [own, f"failed, or over {PEER_SECONDS} s", "", ""]
    usable = [score for score in tries if score.passive and score.error_db < 0]
    if not usable:
        return [own, min(tries, key=lambda score: score.error_db), "", ""]
    pairs = [(score, ours(network, score.error_db)) for score in usable]
    theirs, equal = min(pairs, key=lambda pair: speedup(*pair))
    return [own, theirs, equal, f"{speedup(theirs, equal):.1f}"]


def speedup(theirs: Score, equal: Score) -> float:
    """0 if we did not reach their error."""
    return theirs.seconds / equal.seconds * (equal.passive and equal.error_db <= theirs.error_db)


def main(folder: Path) -> None:
    warnings.simplefilter("ignore")
    print(f"| file | ours at {TARGET_DB:.0f} dB | scikit-rf | ours at its error | times faster |")
    print("|---|---|---|---|---|")
    for path in sorted(folder.glob("*.[sS]*[pP]")):
        network = skrf.Network()
        network.read_touchstone(str(path))
        with threadpool_limits(1):
            print("|", path.name, "|", " | ".join(map(str, row(network))), "|", flush=True)


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    main(Path(sys.argv[1]))
