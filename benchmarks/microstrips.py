"""The line family on seven lengths each of random microstrips, whose delay rises with frequency."""

import numpy as np
import skrf
from command_line import Parser, publish
from line_structures import C0, microstrip

import sweepless
from sweepless.samples._goal import decibels

TARGET = -40
SHARES = np.array([0, 0.19, 0.3, 0.51, 0.71, 0.81, 1])


def main() -> None:
    parser = Parser(__doc__)
    parser.add_argument("--count", type=int, default=24)
    options, rng = parser.parse_args(), np.random.default_rng(0)
    true, stated = np.transpose([_errors(rng, k % 4 == 3) for k in range(options.count)])
    text = (
        f"Of {options.count} microstrips, {np.sum(true <= TARGET)} are right to {TARGET} dB. The "
        f"true error has a median of {np.median(true):.0f} dB, and is {true.max():.0f} dB at "
        f"worst. It is at most {np.max(true - stated):.1f} dB above the stated one, and "
        f'{np.sum((stated <= TARGET) & (true > TARGET))} fits say "met" falsely.'
    )
    publish(text, options.write, "microstrips")


def _errors(rng: np.random.Generator, has_joint: bool) -> tuple[float, float]:
    """True and stated. The longest line is 5 to 20 wavelengths long at the top of the band."""
    permittivity, top = rng.choice([2.2, 3.66, 4.4, 6.15, 9.8]), rng.uniform(10e9, 30e9)
    wavelength = 1e3 * C0 / top / np.sqrt(0.75 * permittivity)
    height, longest = wavelength * rng.uniform([0.025, 5], [0.12, 20])
    width = height * 3.9 / permittivity**0.6 * rng.uniform(0.8, 1.2)  # about 50 ohm
    f = np.linspace(top / 300, top, 300)
    lengths = np.interp(SHARES, [0, 1], [longest / rng.uniform(2, 6), longest])

    def strip(length: float) -> skrf.Network:
        return skrf.Network(f=f, f_unit="Hz", s=microstrip(f, length, width, height, permittivity))

    def network(length: float) -> skrf.Network:
        return strip(0.6 * length) ** strip(longest / 3) if has_joint else strip(length)

    given = [network(length) for length in lengths]
    result = sweepless.fit(given, parameters={"length": lengths}, error_db=TARGET, family="line")
    assert result.model is not None
    between = (lengths[1:] + lengths[:-1]) / 2
    true = decibels(max(np.abs(result.model.s(f, length=x) - network(x).s).max() for x in between))
    print(f"true {true:.1f} dB, stated {result.error_db:.1f} dB", flush=True)
    return true, result.error_db


if __name__ == "__main__":
    main()
