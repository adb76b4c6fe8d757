"""A family that is no ratio of polynomials, with only what the contract demands.

It is a one-port S = (g - y)/(g + y) with y = a + s b, where log a and log b are linear in x.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from sweepless.modeling.families._fitter import Certificate, Fit, StableFit


@dataclass(frozen=True, eq=False)
class PencilLeaf:
    family: ClassVar[str] = "pencil"
    logarithms: np.ndarray
    width = 1

    def elements(self, x):
        return np.exp(np.c_[np.ones(len(x)), x] @ self.logarithms).T[..., None]

    def response(self, s, x):
        a, b = self.elements(x)
        return (2 / (1 + a + s * b) - 1)[..., None, None]

    def position_slope(self, s, x, direction):
        (a, b), (da, db) = self.elements(x), direction @ self.logarithms[1:]
        return (-2 * (a * da + s * b * db) / (1 + a + s * b) ** 2)[..., None, None]

    def frequency_slope(self, s, x):
        a, b = self.elements(x)
        return (-2 * b / (1 + a + s * b) ** 2)[..., None, None]

    def search_frequencies(self, x):
        return np.r_[0, np.geomspace(1e-3, 1e3, 20)] / self.elements(x)[1]

    def frozen_at(self, x):
        return PencilLeaf(np.r_[1, x][None] @ self.logarithms)

    def check_stored(self, ports, dimensions):
        pass  # it has no degrees or counts


class PencilFit(Fit):
    @cached_property
    def tree(self):
        y = np.array([(2 / (1 + sample.s[-1, 0, 0]) - 1) for sample in self.dataset.samples])
        elements = np.c_[y.real, y.imag / (2 * np.pi * self.dataset.band[1])]
        return PencilLeaf(np.linalg.lstsq(np.c_[np.ones(len(y)), self.x], np.log(elements))[0])

    def finish(self, at_any_cost=False):
        return StableFit(self.tree, "proved", self)

    @staticmethod
    def certify(leaf):
        return Certificate("proved", bool(np.isfinite(leaf.logarithms).all()))
