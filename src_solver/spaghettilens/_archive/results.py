"""An ensemble's results as plain values: what the command line prints and a saved model keeps."""

from typing import Any

from spaghettilens._markup.diagram import Diagram
from spaghettilens._mass.ensemble import Ensemble
from spaghettilens._optics.physical import physical_results
from spaghettilens._optics.verdict import judge


def results_of(ensemble: Ensemble) -> dict[str, Any]:
    verdict, mixing = judge(ensemble), ensemble.mixing
    results: dict[str, Any] = {
        "einstein_radius": ensemble.einstein_radius._asdict(),
        "images": marked_images(ensemble.diagram),
        "effective_models": {"min": float(mixing.min), "median": float(mixing.median)},
        "chains_agree": bool(mixing.chains_agree),
        "verdict": {"sound": bool(verdict.sound), "sentence": verdict.sentence},
    }
    if ensemble.probability is not None:
        results["probability"] = float(ensemble.probability)
    if physical := physical_results(ensemble):
        results["mass"] = physical.mass._asdict()
        results["velocity_dispersion"] = physical.velocity_dispersion._asdict()
        results["delays"] = {label: days._asdict() for label, days in physical.delays.items()}
        if physical.hubble_constant is not None:
            results["hubble_constant"] = physical.hubble_constant._asdict()
    return results


def marked_images(diagram: Diagram) -> list[dict[str, Any]]:
    """The images in arrival order, source by source, in arcsec from the main galaxy."""
    x, y = diagram.centre
    return [
        {"label": image.label, "kind": image.kind, "x": image.x - x, "y": image.y - y}
        | ({"source": number} if diagram.extra_sources else {})
        for number, source in enumerate(diagram.sources, start=1)
        for image in source.images
    ]


def interval_text(interval: dict[str, float], unit: str = "") -> str:
    """The median and the 68% interval's half-width, to two digits of the latter."""
    error = (interval["high68"] - interval["low68"]) / 2
    scale = error if error > 1e-6 * abs(interval["median"]) else abs(interval["median"]) / 100
    places = max(0, 1 - int(f"{scale:.1e}".partition("e")[2] or 0))
    return f"{interval['median']:.{places}f} ± {error:.{places}f}{unit}"
