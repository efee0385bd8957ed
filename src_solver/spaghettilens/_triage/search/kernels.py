"""Draws galaxies, blobs, discs and lensed sources on a small stamp, in tens of microseconds.

The search draws thousands of them, so this is rougher than the rest of the library: single
precision, a PSF of two round Gaussians, and an isothermal lens to first order in its ellipticity.
Lengths are in the stamp's pixels, x along a row. Each function adds to `out`.
"""

import math
from typing import Any

import numpy as np
from numba import njit

from spaghettilens._types import Array

GALAXY, BLOB, LENSED, DISC = range(4)
# Every scene's parameters begin with these: the PSF's log width, the share of its wing, and the
# main galaxy's position.
SHARED = 4

GALAXY_WIDTHS = 0.3 * 1.85 ** np.arange(8)
# A blob or a source is a core and an envelope this many times its size.
ENVELOPES = np.array([1.0, 2.5])
SOURCE_ENVELOPES = np.array([0.0, 1.0, 2.5])

_WING = 2.4**2  # its variance over the core's
_FOOTPRINT = 0.5**2  # the variance of the patch of sky that a pixel's ray stands for
# Over the Einstein radius, this is how far the lens map bends across that patch.
_SMALLEST_SOURCE = 0.25

_kernel = njit(cache=True, nogil=True, fastmath=True, error_model="numpy")
_F: Any = np.float32


@_kernel
def _bell(squared: float) -> float:
    """exp(-squared / 2), in a form that vectorises."""
    value = max(_F(1) - squared * _F(1 / 64), _F(0.2))
    for _ in range(5):
        value *= value
    return value


@_kernel
def _covariance(size: float, e1: float, e2: float) -> tuple[float, float, float]:
    """xx, yy and xy of an ellipse. An ellipticity is near (1 - q) / (1 + q)."""
    mean = math.sqrt(1 + 4 * (e1 * e1 + e2 * e2))
    return size**2 * (mean + 2 * e1), size**2 * (mean - 2 * e1), size**2 * 2 * e2


@_kernel
def _add_gaussian(
    out: Array, psf: Array, x: float, y: float, shape: tuple[float, float, float], flux: float
) -> None:
    core = math.exp(2 * psf[0])
    for blur, share in ((core, 1 - psf[1]), (core * _WING, psf[1] * 1.0)):
        xx, yy, xy = shape[0] + blur, shape[1] + blur, shape[2]
        det, reach = xx * yy - xy * xy, 4.8 * math.sqrt(yy)
        a, b, c = _F(yy / det), _F(xx / det), _F(-2 * xy / det)
        peak = _F(flux * share / (2 * math.pi * math.sqrt(det)))
        for row in range(max(int(y - reach), 0), min(int(y + reach) + 2, out.shape[0])):
            v, line = _F(row - y), out[row]
            for column in range(len(line)):
                u = _F(np.int32(column)) - _F(x)
                line[column] += peak * _bell(a * u * u + b * v * v + c * u * v)


@_kernel
def _blur(image: Array, variance: float) -> Array:
    reach = min(int(3.2 * math.sqrt(variance)) + 1, 30)
    if variance < 0.38:  # A sampled Gaussian this narrow would fall short of its variance.
        taps = np.array([variance / 2, 1 - variance, variance / 2])
    else:
        taps = np.exp(-0.5 * np.arange(-reach, reach + 1) ** 2 / variance)
    reach, (height, width) = len(taps) // 2, image.shape
    # Flattened with a margin, both passes are sums of long shifted runs.
    stride, total = width + reach, taps.sum()
    size, start = height * stride, reach * (stride + 1)
    source, target = np.zeros(size + 2 * start, _F), np.zeros(size + 2 * start, _F)
    for row in range(height):
        for column in range(width):
            source[start + row * stride + column] = image[row, column]
    for step in (stride, 1):
        run = target[start : start + size]
        run[:] = 0
        for tap in range(len(taps)):
            weight, shifted = _F(taps[tap] / total), source[start + (tap - reach) * step :]
            for n in range(size):
                run[n] += weight * shifted[n]
        source, target = target, source
    return source[start : start + size].reshape(height, stride)


@_kernel
def _add_blurred(out: Array, psf: Array, sharp: Array) -> None:
    core = math.exp(2 * psf[0])
    for variance, share in ((core, 1 - psf[1]), (core * _WING, psf[1] * 1.0)):
        blurred = _blur(sharp, max(variance - _FOOTPRINT, 0.0))
        for row in range(out.shape[0]):
            line, added = out[row], blurred[row]
            for column in range(len(line)):
                line[column] += _F(share) * added[column]


@_kernel
def _lens_map(u: float, v: float, lens: tuple[float, ...]) -> tuple[float, ...]:
    """Where a point (u, v) from the lens lies in the source plane, and that map's xx, yy and xy.

    `lens` is the Einstein radius, the ellipticity and the shear.
    """
    radius, e1, e2, g1, g2 = lens
    inverse = _F(1) / np.sqrt(u * u + v * v + _F(0.04))
    c, s = u * inverse, v * inverse
    c2, s2 = c * c - s * s, _F(2) * c * s
    along = e1 * c2 + e2 * s2
    radial, sideways = (
        radius * (_F(1) - along * _F(1 / 3)),
        radius * _F(2 / 3) * (e1 * s2 - e2 * c2),
    )
    bend = radius * (_F(1) + along) * inverse
    return (
        u - radial * c + sideways * s - g1 * u - g2 * v,
        v - radial * s - sideways * c - g2 * u + g1 * v,
        _F(1) - g1 - bend * s * s,
        _F(1) + g1 - bend * c * c,
        bend * c * s - g2,
    )


@_kernel
def _add_source(
    out: Array, x: float, y: float, own: Array, size: float, flux: float, footprint: float
) -> None:
    """A lensed Gaussian, averaged over each ray's footprint, so that even a point is drawn well."""
    lens = _F(own[0]), _F(own[1]), _F(own[2]), _F(own[3]), _F(own[4])
    xx, yy, xy = _covariance(size, own[8], own[9])
    least = (_SMALLEST_SOURCE / own[0]) ** 2
    sxx, syy, sxy = _F(xx + least), _F(yy + least), _F(xy)
    bx, by, patch, peak = _F(own[5]), _F(own[6]), _F(footprint), _F(flux / (2 * math.pi))
    d1, d2, q1, q2 = _F(own[10]), _F(own[11]), _F(own[12]), _F(own[13])
    for row in range(out.shape[0]):
        v, line = _F(row - y), out[row]
        for column in range(len(line)):
            u = _F(np.int32(column)) - _F(x)
            px, py, axx, ayy, axy = _lens_map(u, v, lens)
            px, py = px - bx, py - by
            cxx, cyy = sxx + patch * (axx * axx + axy * axy), syy + patch * (ayy * ayy + axy * axy)
            cxy = sxy + patch * axy * (axx + ayy)
            inverse = _F(1) / max(cxx * cyy - cxy * cxy, _F(1e-6))
            squared = abs(cyy * px * px + cxx * py * py - _F(2) * cxy * px * py) * inverse
            # Microlensing and dust brighten some images and dim others.
            near = _F(1) / np.sqrt(u * u + v * v + _F(0.04))
            c, s = u * near, v * near
            anomaly = _F(1) + _F(0.5) * (
                d1 * c + d2 * s + q1 * (c * c - s * s) + q2 * _F(2) * c * s
            )
            line[column] += peak * anomaly * anomaly * np.sqrt(inverse) * _bell(squared)


@_kernel
def _add_ring(out: Array, x: float, y: float, own: Array, ring: float, arms: float) -> None:
    """An ellipse with a lopsided glow, and two arms that wind through it."""
    radius, width = _F(own[0]), _F(1 / (math.exp(2 * own[1]) + _FOOTPRINT))
    xx, yy, xy = _covariance(1.0, own[2], own[3])
    d1, d2, phase, winding = _F(own[6]), _F(own[7]), _F(own[8]), _F(own[9])
    for row in range(out.shape[0]):
        v, line = _F(row - y - own[5]), out[row]
        for column in range(len(line)):
            u = _F(np.int32(column)) - _F(x + own[4])
            r = np.sqrt(_F(yy) * u * u + _F(xx) * v * v - _F(2 * xy) * u * v + _F(0.04))
            near = _F(1) / np.sqrt(u * u + v * v + _F(0.04))
            c, s = u * near, v * near
            # A sixteenth of the turn, by its series, then doubled four times.
            turn = (phase + winding * _F(4) * (r - radius) / (r + radius)) * _F(1 / 16)
            norm = _F(1) / (_F(4) + turn * turn)
            tc, ts = (_F(4) - turn * turn) * norm, _F(4) * turn * norm
            for _ in range(4):
                tc, ts = tc * tc - ts * ts, _F(2) * tc * ts
            arm = _F(0.5) * (_F(1) + (c * c - s * s) * tc + _F(2) * c * s * ts)
            glow = (_F(1) + d1 * c + d2 * s) * _bell((r - radius) ** 2 * width)
            line[column] += glow * (_F(ring) + _F(arms) * arm * arm)


@_kernel
def add_part(out: Array, kind: int, shared: Array, own: Array, fluxes: Array) -> None:
    """One part of a scene, through the PSF. `scene.py` lists each kind's `own` parameters."""
    x, y = shared[2], shared[3]
    if kind in (LENSED, DISC):
        sharp = np.zeros(out.shape, _F)
        if kind == DISC:
            _add_ring(sharp, x, y, own, fluxes[0], fluxes[1])
        else:
            for n in np.flatnonzero(fluxes):
                size = math.exp(own[7]) * SOURCE_ENVELOPES[n]
                _add_source(sharp, x, y, own, size, fluxes[n], _FOOTPRINT)
        _add_blurred(out, shared, sharp)
        return
    for n in np.flatnonzero(fluxes):
        if kind == GALAXY:
            twist = 2 * n / (len(fluxes) - 1) - 1
            shape = _covariance(GALAXY_WIDTHS[n], own[0] + twist * own[2], own[1] + twist * own[3])
        else:
            x, y, shape = (
                own[0],
                own[1],
                _covariance(math.exp(own[2]) * ENVELOPES[n], own[3], own[4]),
            )
        _add_gaussian(out, shared, x, y, shape, fluxes[n])


@_kernel
def add_templates(out: Array, layout: Array, values: Array) -> None:
    """Each unit flux's image. A row of `layout` is a part's kind, value range and flux range."""
    for part in range(len(layout)):
        kind, start, stop, first, end = layout[part]
        for n in range(first, end):
            fluxes = np.zeros(end - first)
            fluxes[n - first] = 1
            add_part(out[n], kind, values, values[start:stop], fluxes)


@_kernel
def add_slopes(
    out: Array,
    layout: Array,
    values: Array,
    fluxes: Array,
    free: Array,
    nudges: Array,
    lights: Array,
) -> None:
    """The scene's derivative by each `free` value. `lights` holds each part's present image."""
    for row, index in enumerate(free):
        nudged = values.copy()
        nudged[index] += nudges[row]
        slope = out[row].reshape(-1)
        for part in range(len(layout)):
            kind, start, stop, first, end = layout[part]
            if start <= index < stop or index < (2 if kind == BLOB else SHARED):
                add_part(out[row], kind, nudged, nudged[start:stop], fluxes[first:end])
                light = lights[part]
                for n in range(len(slope)):
                    slope[n] -= light[n]
        slope *= _F(1 / nudges[row])


@_kernel
def add_sketches(out: Array, shared: Array, lenses: Array) -> None:
    """Many lensed sources, with the PSF folded into the rays' footprints to save blurring."""
    footprint = math.exp(2 * shared[0]) * (1 + shared[1])
    for n in range(len(lenses)):
        _add_source(out[n], shared[2], shared[3], lenses[n], math.exp(lenses[n, 7]), 1.0, footprint)
