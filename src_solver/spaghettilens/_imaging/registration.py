"""Putting bands from separate sources into one frame."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

from spaghettilens._errors import InputError
from spaghettilens._imaging.astrometry import central_frame, local_affine
from spaghettilens._imaging.observation import Band, Observation, centred_affine
from spaghettilens._imaging.sky import SkyFrame


def register(bands: Sequence[Band], name: str, frame: SkyFrame | None = None) -> Observation:
    """One observation, whose origin is by default the middle of the first band on the sky."""
    located = next((band for band in bands if band.wcs is not None), None)
    if frame is None and located is not None:
        frame = central_frame(located.wcs, located.shape)
    placed = [
        replace(band, affine=local_affine(band.wcs, band.shape, frame))
        if band.wcs is not None and frame is not None
        else band
        for band in bands
    ]
    on_sky = [band for band in placed if band.wcs is not None]
    for n, band in enumerate(on_sky[1:], start=1):
        # The chips of a mosaic camera lie side by side, and share a file.
        if not any(overlap(band, o) or band.path == o.path for o in on_sky[:n] + on_sky[n + 1 :]):
            raise InputError(
                f"{_source(band)} and {_source(on_sky[0])} show different parts of the sky. "
                "Open the files of one field, or step through many with triage."
            )
    guides = on_sky or [band for band in placed if band.scale_known]
    aligned = [_aligned(band, guides) for band in placed]
    return Observation(tuple(_with_unique_names(aligned)), frame, name)


def overlap(one: Band, other: Band) -> bool:
    """Whether the circles around two bands of one frame meet."""
    (x, y), (u, v) = one.middle, other.middle
    reach = (max(one.shape) * one.step + max(other.shape) * other.step) / 2
    return (x - u) ** 2 + (y - v) ** 2 < reach**2


def _source(band: Band) -> str:
    return band.path.name if band.path else band.name


def _aligned(band: Band, guides: list[Band]) -> Band:
    """A band with no WCS takes the grid of one of its shape that knows more."""
    if band.wcs is not None or not guides or band in guides:
        return band
    top_down = band.affine[1, 1] < 0
    twin = next((guide for guide in guides if guide.shape == band.shape), None)
    if twin is not None and not top_down:
        note = f"It has no WCS, and is taken to lie on the pixels of {twin.name}."
        return replace(
            band, affine=twin.affine, wcs=twin.wcs, scale_known=True, notes=(*band.notes, note)
        )
    affine = centred_affine(band.shape, band.step, top_down=top_down)
    affine[:2, 2] += guides[0].middle
    note = f"It has no WCS, and is taken to be north up and centred on {guides[0].name}."
    return replace(band, affine=affine, notes=(*band.notes, note))


def _with_unique_names(bands: list[Band]) -> list[Band]:
    taken: Counter[str] = Counter()
    named = []
    for band in bands:
        name = band.name
        while taken[name]:
            taken[band.name] += 1
            name = f"{band.name} ({taken[band.name]})"
        taken[name] += 1
        named.append(replace(band, name=name))
    return named
