"""Frequencies as people write them."""


def frequency_unit(f: float) -> tuple[float, str]:
    """The size and name of the unit in which `f` reads best."""
    units = [(1e9, "GHz"), (1e6, "MHz"), (1e3, "kHz")]
    return next((unit for unit in units if abs(f) >= unit[0]), (1.0, "Hz"))


def hertz(f: float, digits: int = 7) -> str:
    size, unit = frequency_unit(f)
    return f"{f / size:.{digits}g} {unit}"


def band_text(low: float, high: float, digits: int = 7) -> str:
    return f"{hertz(low, digits)} to {hertz(high, digits)}"
