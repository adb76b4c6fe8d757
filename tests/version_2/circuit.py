"""A series R-L (nH) and a shunt C (pF) between 50 ohm ports."""

import numpy as np


def response(f, inductance, capacitance):
    z = (5 + 2j * np.pi * f * inductance * 1e-9) / 50
    y = 50 * (1e-3 + 2j * np.pi * f * capacitance * 1e-12)
    s = [[z - y + z * y, 2 + 0 * z], [2 + 0 * z, z - y - z * y]] / (2 + z + y + z * y)
    return np.moveaxis(s, -1, 0)
