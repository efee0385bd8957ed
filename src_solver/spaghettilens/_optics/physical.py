"""An ensemble's results in physical units."""

from dataclasses import dataclass

import numpy as np

from spaghettilens._cosmology import REFERENCE_HUBBLE, days_per_square_arcsec, scales_for
from spaghettilens._mass.ensemble import Ensemble
from spaghettilens._mass.integrals import PSI
from spaghettilens._mass.interval import Interval
from spaghettilens._types import Array

_BATCH = 50


@dataclass(frozen=True)
class PhysicalResults:
    """What the redshifts add to an ensemble.

    Attributes
    ----------
    mass : Interval
        Within the Einstein radius, in solar masses.
    velocity_dispersion : Interval
        Of the isothermal sphere with the same Einstein radius, in km/s.
    delays : dict of str to Interval
        By label, each image's delay after its source's first image, in days.
    hubble_constant : Interval or None
        In km/s/Mpc, where it was inferred from measured delays.
    """

    mass: Interval
    velocity_dispersion: Interval
    delays: dict[str, Interval]
    hubble_constant: Interval | None


def physical_results(ensemble: Ensemble) -> PhysicalResults | None:
    """Give the mass, velocity dispersion and time delays.

    Parameters
    ----------
    ensemble : Ensemble

    Returns
    -------
    PhysicalResults or None
        None unless the diagram has both redshifts.
    """
    diagram, omega_matter = ensemble.diagram, ensemble.settings.omega_matter
    if diagram.z_lens is None or diagram.z_source is None:
        return None
    scales = scales_for(diagram.z_lens, diagram.z_source, omega_matter)
    radii, stretch = ensemble.einstein_radii, REFERENCE_HUBBLE / ensemble.hubble
    times, delays, at = _arrival_times(ensemble), {}, 0
    for number, source in enumerate(diagram.sources):
        days = days_per_square_arcsec(diagram, number, omega_matter) * stretch
        for n, image in enumerate(source.images, start=at):
            delays[image.label] = Interval.of(days * (times[:, n] - times[:, at]))
        at += len(source.images)
    return PhysicalResults(
        Interval.of(np.pi * radii**2 * scales.mass * stretch),
        Interval.of(scales.dispersion * np.sqrt(radii)),
        delays,
        Interval.of(ensemble.hubble) if ensemble.settings.infer_hubble and diagram.delays else None,
    )


def delay_in_days(ensemble: Ensemble, arrival_time: float, source: int = 0) -> float | None:
    """A difference of arrival times in arcsec² as days, or None without redshifts."""
    diagram = ensemble.diagram
    if diagram.z_lens is None or diagram.z_source is None:
        return None
    days = days_per_square_arcsec(diagram, source, ensemble.settings.omega_matter)
    return arrival_time * days * REFERENCE_HUBBLE / float(np.median(ensemble.hubble))


def _arrival_times(ensemble: Ensemble) -> Array:
    """Each member's τ at its own marks, as [member, image]."""
    owner = [n for n, source in enumerate(ensemble.diagram.sources) for _ in source.images]
    on_basis = ensemble.marks - ensemble.offsets[:, None]
    potentials = np.empty(on_basis.shape[:2])
    for start in range(0, len(ensemble), _BATCH):
        batch = slice(start, start + _BATCH)
        rows = ensemble.basis.rows(on_basis[batch, :, 0], on_basis[batch, :, 1])[:, PSI]
        rows = rows.reshape(-1, len(owner), ensemble.basis.size)
        potentials[batch] = np.einsum("miw,mw->mi", rows, ensemble.weights[batch])
    detours = ((ensemble.marks - ensemble.sources[:, owner]) ** 2).sum(axis=2) / 2
    return detours - ensemble.scales[:, owner] * potentials
