"""The network of one point, with no order or topology given.

Vector fitting gives the poles. Those near the band are taken for resonators, and the smooth rest
for the feeds and for modes far outside the band. The residues have rank one, which gives a
symmetric realisation; without the ports' load, its modes are those of W. Block Lanczos turns them
into a chain that starts at the ports, in which each resonator of a usual filter is a node
(Cameron's folded form).
"""

from collections.abc import Iterator, Sequence
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag
from scipy.optimize import least_squares

from sweepless._arrays import Complex, Integer, Real
from sweepless.modeling import _pace
from sweepless.modeling.families.circuit._folding import folding
from sweepless.modeling.families.circuit._network import Layout, Parts, Response
from sweepless.modeling.families.elements import _tuning as tuning
from sweepless.modeling.families.elements._matching import Match, Measured, match, match_from_afar
from sweepless.modeling.model import _fractions
from sweepless.modeling.vector_fit._iteration import PoleFit, Responses
from sweepless.modeling.vector_fit._order_search import rising_fits


class Circuit(NamedTuple):
    """`elements` (E,), the `scales` (E,) of a large change in each, and the rms `misfit`.

    The first `inner` resonators are near the band, and the others far from it.
    """

    layout: Layout
    elements: Real
    scales: Real
    inner: int
    misfit: float = np.inf

    @property
    def spread(self) -> Real:
        """How much each element may vary over the box, in its scale.

        Resonators move most, couplings by a share of their size, and absent ones stay absent.
        """
        places = self.layout.places
        spread = np.minimum(0.01 + 0.2 * np.abs(self.elements / self.scales), 0.2)
        spread[np.diag(places.coupling)] = np.where(
            np.arange(len(places.ports)) < self.inner, 0.4, 0.01
        )
        spread[places.log_loss] = spread[places.log_feed_loss] = 0.04
        spread[places.log_sections] = 0.1
        return spread

    @property
    def freedom(self) -> Real:
        """How far each may be from its true mean. Losses and feeds are poorly known at first."""
        places, freedom = self.layout.places, self.spread
        freedom[places.log_loss[0] :] = 0.5
        freedom[places.coupling[self.inner :]] = freedom[places.ports[self.inner :]] = 0.1
        return freedom

    @property
    def timing(self) -> Integer:
        return np.diag(self.layout.places.coupling)[: self.inner]

    def at(self, z: Real) -> Real:
        return np.tile(self.elements, (len(z), 1))

    def match_from_afar(self, data: Measured, expected: Real, spread: Real) -> Match:
        return match_from_afar(self.layout, data, expected, spread)


class _Feeds(NamedTuple):
    """Σ (P,), and each feed's phase lag beyond whole half turns and its delay, both (P,)."""

    signs: Integer
    lags: Real
    delays: Real


class Extraction:
    """The networks of one point. They depend on no other point, so refits share them."""

    def __init__(self, point: Measured) -> None:
        self.point = point
        self.circuit, self.polished = cache(self._best_circuit), cache(self._polished)

    @property
    def is_resonant(self) -> bool:
        (low, high), poles = self._fit.data.s.imag[[0, -1]], _visible_poles(self._fit)
        if high > 2 * low and len(poles) > tuning.MOST_WIDE_POLES:
            return False
        sharp = -2 * poles.real * tuning.LEAST_Q < poles.imag
        return bool(np.any(sharp & (low < poles.imag) & (poles.imag < high)))

    @property
    def is_a_circuit(self) -> bool:
        """Whether resonators can stand for it: closely, or about as well as any poles can."""
        bound = max(tuning.CLOSE_MATCH, 3 * self._fit.cost / np.sqrt(self._fit.data.values.size))
        return any(self.circuit(outer_modes).misfit < bound for outer_modes in (False, True))

    @cached_property
    def _fit(self) -> PoleFit:
        return _vector_fit(self.point)

    def _best_circuit(self, outer_modes: bool) -> Circuit:
        point, fit = self.point, self._fit
        return min(
            (_circuit(point, fit, poles, outer_modes) for poles in _resonator_sets(fit)),
            key=lambda c: np.hypot(c.misfit, point.floor) * tuning.COST_OF_A_RESONATOR**c.inner,
        )

    def _polished(self, outer_modes: bool) -> Circuit:
        """Matching turns the nodes to fit the last of the losses, so they are folded again."""
        found = _polish(self.circuit(outer_modes), self.point)
        return found._replace(elements=_folded(found.layout, found.elements, found.inner))


def nominal_circuit(points: Sequence[Extraction], outer_modes: bool) -> Circuit:
    """The first of the largest circuits that these points need."""
    found = [point.circuit(outer_modes) for point in points]
    bar = 3 * max(min(circuit.misfit for circuit in found), 3 * points[0].point.floor)
    k = max(range(len(found)), key=lambda k: (found[k].misfit < bar, found[k].inner))
    return points[k].polished(outer_modes)


def _vector_fit(point: Measured) -> PoleFit:
    used, fits = point.weights[0] > 0, []
    s, values = point.s[0, used], point.entries[0][:, used].T
    for fit in rising_fits(Responses.of(s, values), len(s)):
        fits.append(fit)
        if fit.cost < point.floor * np.sqrt(values.size) or fit.order > 2 * tuning.MOST_RESONATORS:
            break
    least = min(fit.cost for fit in fits)
    return next(fit for fit in fits if fit.cost <= 1.5 * least)


def _visible_poles(fit: PoleFit) -> Complex:
    """Without those that only fit noise."""
    distances = np.abs(fit.data.s[:, None] - fit.poles).min(axis=0)
    peaks = np.abs(_residues(fit)).max(axis=(1, 2)) / distances
    visible = peaks > 10 * fit.cost / np.sqrt(fit.data.values.size)
    return fit.poles[visible] if visible.any() else fit.poles


def _resonator_sets(fit: PoleFit) -> Iterator[Complex]:
    """The poles within ever wider circles about the band; the nearest one at least."""
    (low, high), poles = fit.data.s.imag[[0, -1]], _visible_poles(fit)
    distances = np.abs(poles - 0.5j * (low + high)) / ((high - low) / 2)
    for count in sorted({max(1, int(np.sum(distances < radius))) for radius in tuning.RADII}):
        yield _fractions.upper_half(poles[np.argsort(distances)[:count]])


def _circuit(point: Measured, fit: PoleFit, poles: Complex, outer_modes: bool) -> Circuit:
    s, values, half = fit.data.s, _matrices(fit.data.values), np.ptp(fit.data.s.imag) / 2
    feeds = _feeds(s, _background(fit, poles), outer_modes)
    sections, ports = _sections(s.imag, feeds), len(feeds.signs)
    alpha, beta = np.exp(sections).T[..., None]
    passed = np.prod((alpha + beta * s**2 - s) / (alpha + beta * s**2 + s), axis=0).T
    bare = values / (passed[:, :, None] * passed[:, None])
    f, b, losses = _modes(s, bare, poles, feeds.signs, outer_modes)
    inner, width = len(f) - ports * outer_modes, max(np.ptp(poles.imag) / 2, -poles.real.min())
    layout = Layout(len(f), feeds.signs, sections.shape[1])
    losses = np.maximum(losses, point.floor * half)
    parts = Parts(np.diag(f), b, np.log(losses), np.full(ports, np.log(point.floor)), sections)
    roots = np.sqrt(np.where(np.arange(len(f)) < inner, min(width, half), 1))
    turns = np.maximum(1, s.imag.mean() * feeds.delays / layout.sections)[:, None, None]
    scales = layout.elements(
        Parts(np.outer(roots, roots), roots[:, None], np.array(2), np.array(2), 1 / turns)
    )
    modal = Circuit(layout, layout.elements(parts), scales, inner)
    modal = _refine(_refine(modal, point, 1), point, 1)
    folded = modal._replace(elements=_folded(layout, modal.elements, inner))
    return _refine(folded, point, folded.freedom)


def _refine(circuit: Circuit, point: Measured, spread: Real | float) -> Circuit:
    start, spread = circuit.elements[None], spread * circuit.scales
    found = match(circuit.layout, point, start, start, spread, tuning.EXTRACTION_STEPS)
    return circuit._replace(elements=found.elements[0], misfit=float(found.misfit[0]))


def _polish(circuit: Circuit, point: Measured) -> Circuit:
    """Feeds and resonators can trade phase along a curved valley, which takes many short steps."""
    layout, steps = circuit.layout, circuit.freedom * circuit.scales
    if circuit.misfit < point.floor or _pace.is_late():
        return circuit
    stiffness = circuit.misfit * tuning.STIFFNESS

    def residual(y: Real) -> Real:
        _pace.stage(f"refining a circuit of {layout.resonators} resonators")
        entries = Response(layout, (circuit.elements + y * steps)[None], point.s).entries
        return np.r_[point.weighted(entries - point.entries).ravel(), stiffness * y]

    def jacobian(y: Real) -> Real:
        if _pace.is_late():  # with no slope, the search ends where it is
            return np.zeros((2 * point.entries.size + len(y), len(y)))
        slopes = Response(layout, (circuit.elements + y * steps)[None], point.s).jacobian()
        rows = point.weighted(slopes.reshape(1, -1, slopes.shape[-1])).reshape(len(y), -1)
        return np.r_[rows.T * steps, stiffness * np.eye(len(y))]

    found = least_squares(
        residual, 0 * steps, jacobian, method="lm", x_scale=1.0, max_nfev=tuning.POLISH_STEPS
    )
    misfit = float(np.linalg.norm(found.fun[: -len(steps)]))
    return circuit._replace(elements=circuit.elements + found.x * steps, misfit=misfit)


def _matrices(entries: Complex) -> Complex:
    """(·, M) to symmetric (·, P, P)."""
    ports = int(np.sqrt(2 * entries.shape[1]))
    matrices, (p, q) = np.empty((len(entries), ports, ports), complex), np.triu_indices(ports)
    matrices[:, p, q] = matrices[:, q, p] = entries
    return matrices


def _residues(fit: PoleFit) -> Complex:
    """Of 1/(s - q) at each of the fit's poles q, (len(poles), P, P)."""
    first, paired = 1 + _fractions.first_states(fit.poles), (fit.poles.imag > 0)[:, None]
    cosine, sine = fit.coefficients[first], fit.coefficients[first + paired[:, 0]]
    return _matrices(fit.poles[:, None] * np.where(paired, (cosine - 1j * sine) / 2, cosine))


def _background(fit: PoleFit, poles: Complex) -> Complex:
    """S (F, P, P) without the resonances at `poles`."""
    residues, s = _residues(fit)[np.isin(fit.poles, poles)], fit.data.s[:, None]
    upper = np.tensordot(1 / (s - poles), residues, 1)
    lower = np.tensordot((poles.imag > 0) / (s - poles.conj()), residues.conj(), 1)
    return _matrices(fit.data.values) - upper - lower


def _feeds(s: Complex, background: Complex, outer_modes: bool) -> _Feeds:
    """The feeds that give this background. Outer modes, if any, are left the phase to make.

    Each port's delay is half of its Wigner-Smith time, which holds for through paths too.
    """
    omega, centre = s.imag, background[len(s) // 2]
    turns = np.angle(np.sum(background[1:] * background[:-1].conj(), axis=1))
    delays, phases = -turns.sum(axis=0) / np.ptp(omega) / 2, np.angle(np.diag(centre))
    half_turns = np.round(phases / np.pi).astype(int)
    signs, lags = np.where(half_turns % 2, -1, 1), (np.pi * half_turns - phases) / 2
    if not outer_modes:
        return _Feeds(signs, lags, np.maximum(delays, 0))
    if np.abs(np.diag(centre)).min() > 0.5:
        delays = delays - np.abs(np.sin(2 * lags)) / (2 * omega.mean())
        return _Feeds(signs, 0 * lags, np.maximum(delays, 0))
    # A through path has no impedance matrix where its phase is a whole number of half turns.
    short = -np.ones(len(signs), dtype=int)
    lag = max(
        (0, np.pi / 4), key=lambda a: abs(np.linalg.det(np.diag(short) + centre * np.exp(2j * a)))
    )
    return _Feeds(short, np.full(len(signs), lag), np.maximum(delays - 0.5 / omega.mean(), 0))


def _sections(omega: Real, feeds: _Feeds) -> Real:
    """log α and log β, (P, m, 2). There are at least two sections, to follow dispersion.

    One that lags by θ with a delay τ at ω has α/ω, βω = ωτ / (4 sin² θ/2) ± cot(θ/2) / 2.
    """
    count = tuning.LEAST_SECTIONS + int(feeds.delays.max() * np.ptp(omega) / 2)
    centre = omega[len(omega) // 2]
    turns = centre * feeds.delays[:, None] / count
    stagger = np.minimum(0.3 * turns, 0.5) * np.linspace(-1, 1, count)
    half = (np.pi + feeds.lags[:, None] / count + stagger) / 2
    skew = 1 / np.tan(half) / 2
    mean = np.maximum(turns / (4 * np.sin(half) ** 2), 1.2 * np.abs(skew) + 1e-3)
    return np.log(np.stack([(mean + skew) * centre, (mean - skew) / centre], axis=-1))


def _modes(
    s: Complex, bare: Complex, poles: Complex, signs: Integer, outer_modes: bool
) -> tuple[Real, Real, Real]:
    """Frequencies (n,), B (n, P) and losses (n,) of the unloaded modes behind S (F, P, P).

    With S = D + Cᵀ (s - Λ)⁻¹ C and M = (Σ + D)⁻¹, the state matrix without the ports' load is
    Λ - C M Cᵀ. D is Σ, unless P outer modes are to give the reactance that it stands for.
    """
    (p, q), sigma, phases = np.triu_indices(len(signs)), np.diag(signs), np.where(signs < 0, 1, 1j)
    every = poles if outer_modes else _fractions.both_halves(poles)
    columns = np.c_[np.ones(len(s)), 1 / (s[:, None] - poles), s - s.mean()]
    if outer_modes:
        terms = _matrices(np.linalg.lstsq(columns, bare[:, p, q])[0])
        constant, residues = terms[0], terms[1:-1]
    else:
        constant, residues = sigma, _residues(PoleFit(Responses.of(s, bare[:, p, q]), poles))
    vectors = np.linalg.svd(residues)[0][:, :, 0]
    sizes = np.einsum("ip,ipq,iq->i", vectors.conj(), residues, vectors.conj())
    c = vectors * np.sqrt(sizes)[:, None]
    c = np.concatenate([c, c[poles.imag > 0].conj()])[: len(every)]
    inverse = np.linalg.pinv(sigma + constant)
    eigenvalues, modes = np.linalg.eig(np.diag(every) - c @ inverse @ c.T)
    b = 2 * (modes / np.sqrt(np.sum(modes**2, axis=0))).T @ c @ inverse * signs / phases
    b = (b * np.exp(-0.5j * np.angle(np.sum(b**2, axis=1, keepdims=True)))).real
    real = np.abs(eigenvalues.imag) < 1e-6 * np.abs(eigenvalues)
    kept = real | (eigenvalues.imag > 0) | outer_modes
    f, losses = eigenvalues.imag[kept], -eigenvalues.real[kept]
    b = (b / np.sqrt(1 + real)[:, None])[kept]
    if not outer_modes:
        return f, b, losses
    reactance = ((sigma - 2 * inverse) / np.outer(phases, phases)).imag
    sizes, directions = np.linalg.eigh(reactance)
    centre = s.imag.mean()
    far = centre * tuning.OUTER_DISTANCE ** np.where(sizes > 0, 1.0, -1.0)
    outer = (directions * np.sqrt((np.abs(sizes) + 1e-3) * np.abs(far**2 - centre**2) / centre)).T
    return np.r_[f, far], np.r_[b, outer], np.pad(losses, (0, len(far)))


def _folded(layout: Layout, elements: Real, inner: int) -> Real:
    """The same network, but for unequal losses, with the inner nodes in the canonical form."""
    parts = layout.parts(elements)
    basis = folding(parts.coupling[:inner, :inner], parts.ports[:inner])
    basis = block_diag(basis, np.eye(layout.resonators - inner))
    coupling, loss = basis.T @ parts.coupling @ basis, np.exp(parts.log_loss) @ basis**2
    return layout.elements(Parts(coupling, basis.T @ parts.ports, np.log(loss), *parts[3:]))
