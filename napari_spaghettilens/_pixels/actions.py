"""What the section's controls do: background work on the pixels, and the layers that it yields."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from psygnal import Signal

from napari_spaghettilens._data.layer_data import LayerData
from napari_spaghettilens._models.keeper import watch
from napari_spaghettilens._pixels import mask_layer
from napari_spaghettilens._pixels.drawings import arcs_layer, fit_layers
from napari_spaghettilens._pixels.report import describe_fit, describe_refinement
from napari_spaghettilens._pixels.stacking import lower
from napari_spaghettilens._session import Session
from spaghettilens._errors import InputError
from spaghettilens._fitting.lens_light import foreground, subtract_lens_light
from spaghettilens._fitting.refine import refine
from spaghettilens._fitting.scene import Scene, prepare_scenes
from spaghettilens._fitting.source import SourceFit, fit_source
from spaghettilens._imaging.observation import Observation
from spaghettilens._markup.rules import check_diagram
from spaghettilens._mass.ensemble import Ensemble
from spaghettilens._types import Progress

ARCS = "pixels/arcs"
_LIGHT, _MASK, _FIT = "lens light", "mask", "pixel fit"


@dataclass(frozen=True)
class _Outcome:
    ensemble: Ensemble
    fit: SourceFit
    layers: dict[str, LayerData]
    text: str


class PixelActions:
    """Each action raises `InputError` if something that it needs is not there yet."""

    changed = Signal()

    def __init__(self, session: Session) -> None:
        self._session = session
        # No names stand for the sharpest band.
        self.bands: tuple[str, ...] = ()
        self.point_sources: bool | None = None
        self._outcome: _Outcome | None = None
        session.events.observation.connect(self._field_changed)
        session.events.ensemble.connect(self._model_changed)

    @property
    def text(self) -> str:
        return self._outcome.text if self._outcome else ""

    def subtract_light(self) -> None:
        observation, diagram = self._observation(), self._session.diagram
        if diagram is None:
            raise InputError("Click the lens galaxy first, so that its light can be found.")
        bands = tuple(map(observation.band, self.bands)) or (observation.sharpest,)
        images = [(image.x, image.y) for image in diagram.all_images]

        def work(progress: Progress) -> LayerData:
            chosen, neighbours = replace(observation, bands=bands), foreground(diagram)
            return arcs_layer(
                subtract_lens_light(chosen, diagram.centre, neighbours, images, progress=progress)
            )

        self._session.jobs.run(_LIGHT, work, self._show_arcs, label="Subtracting light")

    def restore_light(self) -> None:
        self._session.jobs.cancel(_LIGHT)
        self._session.layers.remove(ARCS)

    def edit_mask(self, mode: str) -> None:
        session = self._session
        if mask_layer.mask_layer(session) is not None:
            mask_layer.start_painting(session, mode)
            return
        observation, diagram = self._observation(), session.diagram
        if diagram is None:
            raise InputError("Mark the lens first: the mask starts as a ring through its images.")
        check_diagram(diagram)
        bands = self.bands if len(self.bands) == 1 else None

        def show(scenes: tuple[Scene, ...]) -> None:
            mask_layer.show_mask(session, scenes[0])
            mask_layer.start_painting(session, mode)

        session.jobs.run(
            _MASK, lambda _: prepare_scenes(observation, diagram, bands), show, label="Masking"
        )

    def reset_mask(self) -> None:
        self._session.jobs.cancel(_MASK)
        self._session.layers.remove(mask_layer.KEY)

    def fit(self) -> None:
        def work(ensemble: Ensemble, observation: Observation, **options: Any) -> _Outcome:
            fit = fit_source(ensemble, observation, **options)
            return _Outcome(ensemble, fit, fit_layers(fit), describe_fit(fit, observation))

        self._start(work, "Fitting the source")

    def refine(self) -> None:
        def work(ensemble: Ensemble, observation: Observation, **options: Any) -> _Outcome:
            refined = refine(ensemble, observation, **options)
            text = describe_refinement(refined, ensemble, observation)
            return _Outcome(refined.ensemble, refined.fit, fit_layers(refined.fit), text)

        self._start(work, "Refining")

    def _observation(self) -> Observation:
        if self._session.observation is None:
            raise InputError("Open an image first: this works on its pixels.")
        return self._session.observation

    def _start(self, work: Callable[..., _Outcome], label: str) -> None:
        observation, ensemble = self._observation(), self._session.ensemble
        if ensemble is None:
            raise InputError("There is no model yet. Mark the lens and wait for it to be solved.")
        mask = mask_layer.finish_painting(self._session)
        options = {"bands": self.bands, "mask": mask, "point_sources": self.point_sources}
        self._session.jobs.run(
            _FIT,
            lambda progress: work(ensemble, observation, progress=progress, **options),
            self._show_outcome,
            label=label,
        )

    def _show_arcs(self, layer_data: LayerData) -> None:
        lower(self._session, self._session.layers.put(ARCS, layer_data, afresh=True))

    def _show_outcome(self, outcome: _Outcome) -> None:
        session, view = self._session, self._session.layers.view
        if outcome.ensemble is not session.ensemble:
            session.load(session.observation, ensemble=outcome.ensemble)
        for name, layer_data in outcome.layers.items():
            session.layers.put(f"pixels/{name}", layer_data, view=name)
        session.layers.show_view(view if view in outcome.layers else next(iter(outcome.layers)))
        watch(session).note_fit(outcome.ensemble, outcome.fit)
        self._outcome = outcome
        self.changed.emit()

    def _model_changed(self) -> None:
        self._session.jobs.cancel(_FIT)
        if self._outcome is not None and self._outcome.ensemble is not self._session.ensemble:
            self._drop_outcome()

    def _field_changed(self) -> None:
        self._session.jobs.cancel(_FIT)
        self.restore_light()
        self.reset_mask()
        self._drop_outcome()

    def _drop_outcome(self) -> None:
        for view in self._outcome.layers if self._outcome else ():
            self._session.layers.leave(view)
        self._outcome = None
        self.changed.emit()
