"""Each element value as a sparse polynomial in the parameters, from the matches of all points.

    elements_k = Φ_k c + ε_k,    c_i ~ N(0, γ_i),    ε_ke ~ N(0, σ_e²)

A match gives the likelihood of its point's elements to second order, with the information H_k. The
scatter ε holds what no term explains, such as the jumps of a new mesh, so a point counts with
Q_k = (diag σ² + H_k⁻¹)⁻¹. γ and σ maximise the evidence, by MacKay's updates (Tipping, "Sparse
Bayesian learning and the relevance vector machine", 2001). A term whose γ falls to nothing goes,
and terms of the next degree are tried in each element's own parameters.

Elements are counted from the nominal circuit, in units of their scales.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import lapack

from sweepless._arrays import Integer, Mask, Real
from sweepless.modeling.families.elements import _tuning as tuning
from sweepless.modeling.model._chebyshev import chebyshev


class Likelihood(NamedTuple):
    """At positions `z` (K, N): matched `elements` (K, E), their `information` and their `pull`."""

    z: Real
    elements: Real
    information: Real
    pull: Real

    def at(self, rows: Integer) -> "Likelihood":
        return Likelihood(*(array[rows] for array in self))


@dataclass(frozen=True, eq=False)
class Prior:
    """A terms, sorted by their `owner` (A,) among the elements, with degrees `indices` (A, N).

    `variances` (A,) are γ, and `scatter` (E,) is σ.
    """

    owner: Integer
    indices: Integer
    variances: Real
    scatter: Real

    @classmethod
    def linear(cls, spread: Real, freedom: Real, dimensions: int) -> "Prior":
        """Elements that vary by about `spread` (E,): linear in all parameters, if by much."""
        owner = np.repeat(np.arange(len(spread)), dimensions + 1)
        indices = np.tile(np.eye(dimensions + 1, dimensions, -1, dtype=int), (len(spread), 1))
        constant = ~indices.any(axis=1)
        about_nominal = tuning.CONSTANT_VARIANCE * freedom[owner] ** 2
        variances = np.where(constant, about_nominal, spread[owner] ** 2 / dimensions)
        kept = constant | (spread[owner] > tuning.FAINT)
        return cls(owner, indices, variances, spread).only(kept)

    def only(self, kept: Mask | Integer) -> "Prior":
        return Prior(self.owner[kept], self.indices[kept], self.variances[kept], self.scatter)

    def joined(self, owner: Integer, indices: Integer, variances: Real) -> "Prior":
        """With these terms too. One that is there already keeps the larger of its variances."""
        every = np.r_[np.c_[self.owner, self.indices], np.c_[owner, indices]]
        rows, places = np.unique(every, axis=0, return_inverse=True)
        largest = np.zeros(len(rows))
        np.maximum.at(largest, places, np.r_[self.variances, variances])
        return Prior(rows[:, 0], rows[:, 1:], largest, self.scatter)

    def by_element(self, values: NDArray[Any], axis: int = -1) -> Real:
        """Sums over each element's terms, of which the constant is always one."""
        return np.add.reduceat(values, np.flatnonzero(np.diff(self.owner, prepend=-1)), axis)


class Regression:
    """The posterior of the coefficients: their `mean` (A,) and `covariance` (A, A)."""

    def __init__(self, data: Likelihood, prior: Prior, reach: float = np.inf) -> None:
        self.data, self.prior, square = data, prior, np.outer(prior.scatter, prior.scatter)
        identity = np.eye(len(square))
        self._shrink = np.linalg.inv(identity + data.information * square)
        self._weights = (identity - self._shrink) / square
        self._terms = chebyshev(data.z, prior.indices)
        pulled = _times(self._shrink, data.pull * prior.scatter) / prior.scatter
        targets = _times(self._weights, data.elements) + pulled
        self._normal = self._products(prior.owner, self._terms)
        self.covariance = _inverse(self._normal, prior.variances)
        self.mean = self.covariance @ np.sum(self._terms * targets[:, prior.owner], axis=0)
        self._restrain(reach)
        self.fitted = self.predict(data.z)
        self._residuals = targets - _times(self._weights, self.fitted)  # Q_k (elements_k - Φ_k c)

    def predict(self, z: Real) -> Real:
        """(K, E)."""
        return self.prior.by_element(chebyshev(z, self.prior.indices) * self.mean)

    @property
    def deviations(self) -> Real:
        """The likeliest ε, (K, E)."""
        return self._residuals * self.prior.scatter**2

    def draws(self, count: int) -> Real:
        """Changes (count, A) of the coefficients, drawn from the posterior. They repeat."""
        normal = np.random.default_rng(0).normal(size=(count, len(self.mean)))
        return normal @ np.linalg.cholesky(self.covariance * (1 + 1e-9 * np.eye(len(self.mean)))).T

    def left_out(self) -> Real:
        """Each point's elements (K, E) as the others predict them, under the same prior."""
        spread = self._fitted_covariances
        matrix = np.eye(spread.shape[1]) - spread @ self._weights
        return self.fitted - np.linalg.solve(matrix, spread @ self._residuals[..., None])[..., 0]

    @property
    def information(self) -> Real:
        """What all points together say of each element alone, (E,)."""
        return np.einsum("kee->e", self._weights)

    def updated(self) -> Prior:
        """The prior after one update, without the terms that have faded."""
        prior, degrees = self.prior, self.prior.indices.sum(axis=1)
        determined = np.maximum(1 - np.diag(self.covariance) / prior.variances, 1e-12)
        variances = self.mean**2 / determined / tuning.SPARSITY
        variances = np.clip(variances, prior.variances / 10, tuning.CONSTANT_VARIANCE)
        kept = (degrees == 0) | (determined > tuning.IRRELEVANT) | (variances > prior.variances)
        variances = np.where(degrees == 0, np.maximum(variances, prior.variances), variances)
        return replace(prior, variances=variances, scatter=self._scatter()).only(kept)

    def learned(self, degree: int) -> Prior:
        """The `updated` prior, with new terms up to this `degree`."""
        prior, degrees = self.updated(), self.prior.indices.sum(axis=1)
        if degree > 1:
            prior = prior.joined(*self.significant_terms(degree))
            prior = prior.joined(*self._product_terms())
        largest = np.zeros(tuning.HIGHEST_DEGREE + 2)
        np.maximum.at(largest, degrees + 1, self.mean**2)
        largest[:2] = np.inf
        caps = np.maximum(tuning.DECAY**2 * largest, 1e-16)[prior.indices.sum(axis=1)]
        return replace(prior, variances=np.minimum(prior.variances, caps))

    def _product_terms(self) -> tuple[Integer, Integer, Real]:
        """Where two parameters move an element, their product tends to, if much less."""
        prior, dimensions = self.prior, self.prior.indices.shape[1]
        linear = prior.indices * (prior.indices.sum(axis=1) == 1)[:, None] * self.mean[:, None]
        slopes = np.abs(prior.by_element(linear, axis=0))
        i, j = np.triu_indices(dimensions)
        sizes = tuning.PRODUCT * np.sqrt(slopes[:, i] * slopes[:, j])
        least = np.maximum(prior.scatter[:, None] * tuning.LEAST_PRODUCT, tuning.LEAST_SCATTER / 2)
        owner, pair = np.nonzero(sizes > least)
        steps = np.eye(dimensions, dtype=int)
        return owner, steps[i[pair]] + steps[j[pair]], sizes[owner, pair] ** 2

    def _restrain(self, reach: float) -> None:
        """Damp the mean step from the matched elements to `reach`, where their likelihood holds."""
        average = self._terms.mean(axis=0)
        step = self.prior.by_element(average * self.mean) - self.data.elements.mean(axis=0)
        if np.abs(step).max() <= reach:
            return
        shared = self.prior.by_element(self.covariance * average)
        variances, axes = np.linalg.eigh(self.prior.by_element(shared.T * average))
        for damping in np.geomspace(1e-2, 1e12, 57):
            if np.abs(axes @ (step @ axes / (1 + damping * variances))).max() <= reach:
                break
        gain = shared @ (axes * (damping / (1 + damping * np.abs(variances)))) @ axes.T
        self.mean, self.covariance = self.mean - gain @ step, self.covariance - gain @ shared.T

    def _scatter(self) -> Real:
        scatter, weights = self.prior.scatter, self._weights
        explained = np.einsum("kef,kef->e", weights @ self._fitted_covariances, weights)
        freedom = np.maximum(self.information - explained, 0) * scatter**2
        squares = np.sum(self.deviations**2, axis=0)
        squares += tuning.SCATTER_PRIOR * tuning.LEAST_SCATTER**2
        return np.clip(np.sqrt(squares / (freedom + tuning.SCATTER_PRIOR)), scatter / 2, 1)

    @cached_property
    def _fitted_covariances(self) -> Real:
        """Φ_k C Φ_kᵀ, (K, E, E)."""
        bounds = np.searchsorted(self.prior.owner, np.arange(len(self.prior.scatter) + 1))
        rows = [
            self.prior.by_element(self._terms[:, a:b] @ self.covariance[a:b] * self._terms)
            for a, b in pairwise(bounds)
        ]
        return np.stack(rows, axis=1)

    def _products(self, owner: Integer, terms: Real) -> Real:
        """Σ_k Φ'_kᵀ Q_k Φ_k for other `terms` (K, A') of these owners: (A', A)."""
        products = np.empty((len(owner), len(self.prior.owner)))
        for element in np.unique(owner):
            weighted = self._weights[:, element, self.prior.owner] * self._terms
            products[owner == element] = terms[:, owner == element].T @ weighted
        return products

    def significant_terms(self, degree: int) -> tuple[Integer, Integer, Real]:
        """Those that would explain most, each with the γ that is best for it alone."""
        owner, indices = successors(self.prior, degree)
        terms = chebyshev(self.data.z, indices)
        pull = np.sum(terms * self._residuals[:, owner], axis=0)
        weight = np.sum(terms**2 * self._weights[:, owner, owner], axis=0)
        best = np.argsort(-(pull**2) / (weight + 1e-300))[: 10 * tuning.NEW_TERMS]
        owner, indices, pull, weight = owner[best], indices[best], pull[best], weight[best]
        shared = self._products(owner, terms[:, best])
        explained = np.sum(shared @ self.covariance * shared, axis=1)
        weight = np.maximum(weight - explained, 1e-9 * weight + 1e-300)
        significance = pull**2 / weight
        count = min(tuning.NEW_TERMS, np.sum(significance > tuning.SIGNIFICANT))
        new = np.argsort(-significance)[:count]
        excess = significance[new] - 1
        variances = excess / np.maximum(weight[new], excess / tuning.CONSTANT_VARIANCE)
        return owner[new], indices[new], variances


def successors(prior: Prior, degree: int) -> tuple[Integer, Integer]:
    """Terms not in use: linear, square, or a term of an element times a parameter that it has."""
    dimensions, count = prior.indices.shape[1], len(prior.scatter)
    steps = np.eye(dimensions, dtype=int)
    moves = prior.by_element(prior.indices, axis=0) > 0
    term, axis = np.nonzero(moves[prior.owner] | ~prior.indices.any(axis=1, keepdims=True))
    raised = np.c_[prior.owner[term], prior.indices[term] + steps[axis]]
    squares = np.c_[np.repeat(np.arange(count), dimensions), np.tile(2 * steps, (count, 1))]
    used = np.c_[prior.owner, prior.indices]
    rows, first = np.unique(np.concatenate([used, raised, squares]), axis=0, return_index=True)
    rows = rows[(first >= len(used)) & (rows[:, 1:].sum(axis=1) <= degree)]
    return rows[:, 0], rows[:, 1:]


def _times(matrices: Real, vectors: Real) -> Real:
    return (matrices @ vectors[..., None])[..., 0]


def _inverse(normal: Real, variances: Real) -> Real:
    """(normal + diag 1/variances)⁻¹."""
    scales = np.outer(np.sqrt(variances), np.sqrt(variances))
    matrix = normal * scales
    matrix[np.diag_indices_from(matrix)] += 1 + 1e-10 * np.diag(matrix)
    upper = lapack.dpotri(lapack.dpotrf(matrix, overwrite_a=True)[0], overwrite_c=True)[0]
    return (upper + np.triu(upper, 1).T) * scales
