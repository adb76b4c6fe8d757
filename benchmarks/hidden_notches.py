"""How often `tune` says "met" although a notch lies between two of the solver's frequencies."""

import numpy as np
from command_line import Parser, markdown

from sweepless._arrays import Complex, Real
from sweepless._threads import one_blas_thread
from sweepless.design._aim import Aim
from sweepless.samples._goal import Goal
from sweepless.samples._samples import Sample
from sweepless.sampling._protocol import Plan
from sweepless.sampling.tuning._sampler import Tuner
from sweepless.space._box import Box, Parameter

F = np.linspace(1e9, 6e9, 101)
GAP = F[1] - F[0]
SPECIFICATION = "db(S21) > -3 @ 2GHz:5GHz"
WIDTHS = 0.5, 0.1, 0.02, 0.004, 0  # between the half-power points, in gaps; 0 is no notch
NOISES = 0, 1e-5, 1e-4, 1e-3, 1e-2
TRIALS = 20


def notched_line(f: Real, centre: float, width: float, depth_db: float = -25.0) -> Complex:
    """A lossy line of 0.3 ns, with a series resonator across its middle."""
    floor, delay = 10 ** (depth_db / 20), np.exp(-2j * np.pi * f * 0.3e-9 - 0.03 * np.sqrt(f / 5e9))
    s11 = (floor - 1) * f * width / (f * width + 1j * (f * f - centre**2)) if width else 0 * f
    return np.moveaxis(delay * np.array([[s11, 1 + s11], [1 + s11, s11]]), -1, 0)


def verdict(width: float, noise: float, seed: int) -> tuple[bool, bool]:
    """Whether one run is called met, and whether a note admits that such a notch could hide."""
    rng = np.random.default_rng(seed)
    s = notched_line(F, rng.uniform(2.1e9, 4.9e9), width * GAP)
    s = s + noise * (rng.normal(size=s.shape) + 1j * rng.normal(size=s.shape)) / np.sqrt(2)
    plan = Plan(Box((Parameter("a", 0, 1),)), Goal(), max_runs=1)
    tuner = Tuner(plan, Aim((SPECIFICATION,), start=(0.5,)), (F[0], F[-1]))
    tuner.tell(Sample((0.5,), F, s, np.full(2, 50.0)))
    result = tuner.result()
    return result.met, _admitted_width(result.notes) >= width * GAP


def _admitted_width(notes: tuple[str, ...]) -> float:
    for note in notes:
        if "narrower than" in note:
            number, unit = note.split("narrower than")[1].split()[:2]
            return float(number) * {"Hz": 1, "kHz": 1e3, "MHz": 1e6, "GHz": 1e9}[unit]
    return 0.0


def _cell(width: float, noise: float) -> str:
    met, admitted = np.transpose([verdict(width, noise, seed) for seed in range(TRIALS)])
    return f"{np.sum(met & ~admitted)} ({np.sum(met & admitted)})" if width else f"{np.sum(~met)}"


def main() -> None:
    Parser(__doc__).parse_args()
    with one_blas_thread():
        lines = [[width or "no notch", *(_cell(width, n) for n in NOISES)] for width in WIDTHS]
    print(markdown(["width in gaps", *(f"noise {noise:g}" for noise in NOISES)], lines))
    print(
        f'\nFalse "met" in {TRIALS} runs; in brackets, those whose note says that such a notch '
        'could hide. The last row counts false "missed".'
    )


if __name__ == "__main__":
    main()
