"""When no model exists: which constraints conflict, and which single change would allow one."""

from collections.abc import Callable, Iterator
from dataclasses import replace

from spaghettilens._markup.diagram import Diagram
from spaghettilens._mass.constraints import Constraints
from spaghettilens._sampling.polytope import interior_point
from spaghettilens._settings import Settings, limits_of
from spaghettilens._smooth.labelling import free_ranking
from spaghettilens._types import Progress

# Linear programmes on finer maps are slow, and seldom tell another story.
_MOST_TILES_EXAMINED, _MOST_TILES_TRIED = 8, 16
_WIDE_SHEAR = 0.4


def explain_failure(
    diagram: Diagram,
    settings: Settings,
    has_model: Callable[[Diagram, Settings], bool],
    progress: Progress,
) -> str:
    conflict = _conflict(diagram, settings, progress)
    cures = []
    for words, other_diagram, other_settings in _single_changes(diagram, settings):
        progress(1.0)
        if has_model(other_diagram, other_settings):
            cures.append(words)
    cause = (
        f"The marked positions conflict with {_listed(conflict)}."
        if conflict
        else "Only a map quite unlike a galaxy could give these images."
    )
    advice = (
        f"{'Any one of these changes' if len(cures) > 1 else 'This change'} allows a model: "
        f"{'; '.join(cures)}."
        if cures
        else "No single change of order, symmetry, shear or tiles allows one. Check that the "
        "marks lie on images of one source, and the centre on the galaxy."
    )
    return f"No model fits these marks. {cause} {advice}"


def _conflict(diagram: Diagram, settings: Settings, progress: Progress) -> list[str]:
    """Constraints that cannot all hold, though they could without any one of them."""
    settings = replace(settings, tiles=min(settings.tiles, _MOST_TILES_EXAMINED))
    constraints = Constraints.of(diagram, settings)
    groups = constraints.prior_groups() + constraints.mark_groups()

    def possible(names: list[str]) -> bool:
        progress(1.0)
        kept = [constraints.positive_mass(), *(g for g in groups if g.name in names)]
        return interior_point(constraints.polytope(kept)) is not None

    always = constraints.positive_mass().name
    names = list(dict.fromkeys(g.name for g in groups if len(g.bounds) and g.name != always))
    if possible(names):
        return []
    for name in list(names):
        if not possible(rest := [other for other in names if other != name]):
            names = rest
    return [*(names or [always]), *(["180° symmetry"] if settings.symmetric else [])]


def _single_changes(
    diagram: Diagram, settings: Settings
) -> Iterator[tuple[str, Diagram, Settings]]:
    others = [option.diagram for option in free_ranking(diagram, settings)]
    for other in [other for other in others if other.images != diagram.images][:1]:
        order = ", ".join(f"{image.label} ({image.kind})" for image in other.images)
        yield f"use the order {order}", other, settings
    if settings.symmetric:
        yield "switch symmetry off", diagram, replace(settings, symmetric=False)
    if limits_of(settings).max_shear < _WIDE_SHEAR:
        wider = replace(settings, max_shear=_WIDE_SHEAR)
        yield f"raise the shear limit to {_WIDE_SHEAR}", diagram, wider
    if (tiles := settings.tiles + 4) <= _MOST_TILES_TRIED:
        yield f"use {tiles} tiles", diagram, replace(settings, tiles=tiles)
    for name in ("max_slope", "smoothness", "gradient_angle"):
        if getattr(settings, name) is not None:
            yield f"remove the {name} limit", diagram, replace(settings, **{name: None})  # type: ignore[arg-type]
    if settings.min_slope:
        yield "remove the min_slope limit", diagram, replace(settings, min_slope=0.0)
    if diagram.delays:
        yield "leave out the delays", replace(diagram, delays=()), settings
        if not settings.infer_hubble:
            yield "infer H0 from the delays", diagram, replace(settings, infer_hubble=True)
    if settings.prior == "paper":
        yield "use the default prior", diagram, replace(settings, prior="default")


def _listed(names: list[str]) -> str:
    return names[0] if len(names) == 1 else f"{', '.join(names[:-1])} and {names[-1]}"
