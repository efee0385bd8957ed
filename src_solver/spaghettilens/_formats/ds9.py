"""Marks to and from DS9 region files. A region's tags or text tell what it marks."""

import math
import re
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from spaghettilens._errors import InputError, SpaghettiWarning
from spaghettilens._formats.text import read_text
from spaghettilens._imaging.observation import Band
from spaghettilens._imaging.sky import SkyFrame
from spaghettilens._markup.diagram import Diagram, Image, Point, PointMass, Source
from spaghettilens._smooth.labelling import propose_centre

_ROLES = {
    "minimum": r"min(imum|ima)?",
    "saddle": r"sad(dle)?s?",
    "point mass": r"point[ _-]?mass|satellite",
    "maximum": r"max(imum|ima)?",
    "centre": r"cent(re|er)|galaxy|lens",
}
# Colour and symbol in DS9.
_STYLES = {
    "minimum": ("cyan", "circle"),
    "saddle": ("green", "x"),
    "image": ("white", "box"),
    "centre": ("red", "cross"),
    "maximum": ("red", "cross"),
    "point mass": ("yellow", "diamond"),
}


@dataclass(frozen=True)
class _Mark:
    x: float
    y: float
    role: str
    label: str = ""
    source: int = 1
    radius: float | None = None


def region_text(diagram: Diagram, frame: SkyFrame | None, band: Band | None) -> str:
    """The marks in arrival order: on the sky if there is a `frame`, or else in `band`'s pixels."""
    from regions import Regions

    return Regions([_region(mark, frame, band) for mark in _marks_of(diagram)]).serialize("ds9")


def read_regions(
    path: Path, frame: SkyFrame | None, band: Band | None
) -> tuple[Diagram, SkyFrame | None]:
    """The file's marks and their frame: the one given, or with no image one at the first mark.

    Regions in image coordinates refer to `band`.
    """
    regions = _parse(path)
    if frame is None and band is None and hasattr(regions[0].center, "icrs"):
        origin = regions[0].center.icrs
        frame = SkyFrame(origin.ra.deg, origin.dec.deg)
    marks = [_mark(region, frame, band, path.name) for region in regions]
    centre, marks = _take_centre(marks, path.name)
    images = [mark for mark in marks if mark.role in ("minimum", "saddle", "image")]
    main, *extra = [
        Source(tuple(_image(mark) for mark in images if mark.source == number))
        for number in sorted({mark.source for mark in images} or {1})
    ]
    diagram = Diagram(
        centre,
        main.images,
        point_masses=tuple(PointMass(m.x, m.y, m.radius) for m in marks if m.role == "point mass"),
        maxima=tuple((m.x, m.y) for m in marks if m.role in ("maximum", "centre")),
        extra_sources=tuple(extra),
        name=path.stem,
    )
    return diagram, frame


def _marks_of(diagram: Diagram) -> Iterator[_Mark]:
    yield _Mark(*diagram.centre, "centre")
    for number, source in enumerate(diagram.sources, start=1):
        for image in source.images:
            yield _Mark(image.x, image.y, image.kind or "image", image.label, number)
    yield from (_Mark(x, y, "maximum") for x, y in diagram.maxima)
    yield from (_Mark(p.x, p.y, "point mass", radius=p.max_radius) for p in diagram.point_masses)


def _region(mark: _Mark, frame: SkyFrame | None, band: Band | None) -> Any:
    import regions
    from astropy import units
    from astropy.coordinates import SkyCoord

    colour, symbol = _STYLES[mark.role]
    tags = [mark.role, *([f"source {mark.source}"] if mark.source > 1 else [])]
    meta = {"tag": tags}
    # DS9 has no escapes, so characters that would end the text or the region are replaced.
    text = re.sub(r"[{};\\\x00-\x1f\x85\u2028\u2029]", "_", mark.label)
    style = {
        "meta": regions.RegionMeta({**meta, "text": text} if text else meta),
        "visual": regions.RegionVisual(color=colour),
    }
    if frame is not None:
        where, unit = SkyCoord(*frame.to_sky(mark.x, mark.y), unit="deg"), units.arcsec
        point, circle = regions.PointSkyRegion, regions.CircleSkyRegion
    elif band is not None:
        where, unit = regions.PixCoord(*band.to_pixel(mark.x, mark.y)), 1 / band.step
        point, circle = regions.PointPixelRegion, regions.CirclePixelRegion
    else:
        raise InputError("DS9 regions need an image or a sky position, and this lens has neither.")
    if mark.radius:
        return circle(where, mark.radius * unit, **style)
    style["visual"]["symbol"] = symbol
    return point(where, **style)


def _parse(path: Path) -> list[Any]:
    from regions import Regions

    text = read_text(path)
    try:
        with warnings.catch_warnings(record=True) as skipped:
            warnings.simplefilter("always")
            regions = list(Regions.parse(text, format="ds9"))
    except Exception as error:  # The parser lets all kinds of error through.
        raise InputError(f"{path.name} is not a readable DS9 region file: {error}") from error
    centred = [region for region in regions if hasattr(region, "center")]
    reasons = [str(warning.message) for warning in skipped]
    if len(centred) < len(regions):
        reasons.append("Lines and polygons have no centre to mark.")
    why = " ".join(list(dict.fromkeys(reasons))[:3])
    if not centred:
        raise InputError(f"{path.name} holds no points, circles, ellipses or boxes. {why}".strip())
    if reasons:
        warnings.warn(f"Parts of {path.name} were left out. {why}", SpaghettiWarning, stacklevel=3)
    return centred


def _mark(region: Any, frame: SkyFrame | None, band: Band | None, name: str) -> _Mark:
    radius = getattr(region, "radius", None)
    if hasattr(region.center, "icrs"):
        if frame is None:
            raise InputError(f"{name} gives sky positions, but the image has no WCS.")
        x, y = frame.from_sky(region.center.icrs.ra.deg, region.center.icrs.dec.deg)
        radius = None if radius is None else float(radius.to_value("arcsec"))
    elif band is not None:
        x, y = band.to_frame(region.center.x, region.center.y)
        radius = None if radius is None else float(radius * band.step)
    else:
        raise InputError(f"{name} gives pixel positions. Open its image first.")
    if not math.isfinite(x + y):
        raise InputError(f"The regions of {name} are on the far side of the sky from the image.")
    tags = " ".join(region.meta.get("tag", ()))
    label = str(getattr(region, "text", None) or region.meta.get("text", "")).strip()
    role = "image" if re.search(r"\bimage\b", tags) else _role_in(tags)
    if role is None and (role := _role_in(label)):
        label = re.sub(rf"(?i)\b({_ROLES[role]})\b", "", label).strip(" :,()")
    elif role is None and re.fullmatch(r"G\d?", label):
        role = "centre" if label in ("G", "G1") else "point mass"
    source = re.search(r"(?i)\bsource (\d+)", tags)
    return _Mark(
        float(x), float(y), role or "image", label, int(source[1]) if source else 1, radius
    )


def _role_in(text: str) -> str | None:
    return next(
        (role for role, words in _ROLES.items() if re.search(rf"(?i)\b({words})\b", text)), None
    )


def _take_centre(marks: list[_Mark], name: str) -> tuple[Point, list[_Mark]]:
    """The main galaxy's position, and the other marks."""
    named = [mark for role in ("centre", "maximum") for mark in marks if mark.role == role]
    images = [mark for mark in marks if mark.role != "point mass"]
    plain = [mark for mark in images if mark.role == "image"]
    if named:
        centre = named[0]
    elif plain and len(images) in (3, 5):
        centre = min(plain, key=lambda m: sum(math.hypot(m.x - i.x, m.y - i.y) for i in images))
        _warn_of_guess(name, "the middle region was taken for it")
    elif len(images) == 4:
        _warn_of_guess(name, "its place was proposed from the four images")
        return propose_centre(tuple(map(_image, images))), marks
    else:
        raise InputError(f"No region of {name} is the main galaxy. Give one the text 'centre'.")
    return (centre.x, centre.y), [mark for mark in marks if mark is not centre]


def _warn_of_guess(name: str, guess: str) -> None:
    message = f"No region of {name} has the text or tag 'centre' for the galaxy, so {guess}."
    warnings.warn(message, SpaghettiWarning, stacklevel=4)


def _image(mark: _Mark) -> Image:
    kind: Any = None if mark.role == "image" else mark.role
    return Image(mark.x, mark.y, kind, mark.label)
