"""One number from a curve over a band: its extremes, its mean, where it peaks, how wide it is."""

from collections.abc import Callable

import numpy as np

from sweepless._arrays import Real
from sweepless.samples._measures import Measure, wrapped
from sweepless.samples._response import Band, Response

OVER_BAND = "max", "min", "mean", "ripple", "peak", "notch"


def over_band(function: str, curve: Measure, band: Band) -> Measure:
    """One of `OVER_BAND`. A phase is first unwrapped along frequency."""
    is_angle = curve.is_angle and function in ("max", "min", "mean")

    def reduced(f: Real, y: Real) -> Real:
        y = np.unwrap(y, period=360) if curve.is_angle else y
        if function in ("peak", "notch"):
            lowest = -y if function == "peak" else y
            # Near a resonance |S|² or its inverse is a parabola, where decibels have a cusp.
            return _place_of_least(f, 10 ** (lowest / 10) if curve.unit == "dB" else lowest)
        high, low = np.fmax.reduce(y, axis=-1), np.fmin.reduce(y, axis=-1)
        mean = np.trapezoid(y, f) / np.ptp(f) if len(f) > 1 else high
        value = {"max": high, "min": low, "ripple": high - low, "mean": mean}[function]
        return wrapped(value) if is_angle else value

    unit = "Hz" if function in ("peak", "notch") else curve.unit
    return _scanned(unit, reduced, curve, band, is_angle)


def bandwidth(room: Measure, band: Band) -> Measure:
    """In Hz, of the widest unbroken stretch in which `room` is positive."""
    return _scanned("Hz", _widest_stretch, room, band, False)


def _scanned(
    unit: str, reduced: Callable[[Real, Real], Real], curve: Measure, band: Band, is_angle: bool
) -> Measure:
    def number(respond: Response) -> Real:
        def values(f: Real) -> Real:
            return curve.of(respond, f) + np.zeros(len(f))

        f = respond.scan(values, band)
        return np.asarray(reduced(f, values(f)))[..., None]

    def of(respond: Response, _: Real) -> Real:
        return respond.once(number, lambda: number(respond))

    return Measure(unit, of, varies=False, is_angle=is_angle, outputs=curve.outputs)


def _place_of_least(f: Real, y: Real) -> Real:
    """The vertex of the parabola through the least of y (..., F) and its neighbours."""
    least = np.where(np.isnan(y), np.inf, y).argmin(axis=-1)
    if len(f) < 3:
        return f[least]
    rows = np.clip(least, 1, len(f) - 2)[..., None] + np.arange(-1, 2)
    x, middles = f[rows], (f[rows][..., 1:] + f[rows][..., :-1]) / 2
    with np.errstate(all="ignore"):
        before, after = np.moveaxis(np.diff(np.take_along_axis(y, rows, -1)) / np.diff(x), -1, 0)
        vertex = middles[..., 0] + before / (before - after) * np.diff(middles)[..., 0]
        return np.where(after > before, np.clip(vertex, x[..., 0], x[..., 2]), f[least])


def _widest_stretch(f: Real, room: Real) -> Real:
    room = np.nan_to_num(room, nan=-1.0)
    left, right = room[..., :-1], room[..., 1:]
    inside = (np.maximum(left, 0) + np.maximum(right, 0)) / (np.abs(left) + np.abs(right) + 1e-300)
    total = np.cumsum(inside * np.diff(f), axis=-1)
    starts = np.where(left <= 0, total - inside * np.diff(f), 0)
    return np.max(total - np.maximum.accumulate(starts, axis=-1), axis=-1, initial=0)
