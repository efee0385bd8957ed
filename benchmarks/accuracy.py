"""Rerun the paper's challenge and the population, and draw recovered against true radius.

    python -m benchmarks.accuracy [--more] [--out DIR]

--more adds the labels, the verdict, and four other mock populations, which take minutes to make.
"""

import argparse
import json
import sys
import time
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from benchmarks.populations import POPULATIONS, make_population
from spaghettilens import (
    Diagram,
    NoModelError,
    Settings,
    SpaghettiWarning,
    judge,
    rank_diagrams,
    solve,
)
from spaghettilens._markup.diagram import image_radii
from tests.lenses import diagram_of
from tests.shared_data import DATA

VARIANTS = {
    "default": Settings(),
    "default, no symmetry": Settings(symmetric=False),
    "paper": Settings(prior="paper"),
}


def measure(entries: list[dict], settings: Settings) -> dict[str, np.ndarray]:
    rows = []
    for entry in entries:
        ensemble, truth = solve(diagram_of(entry), settings), entry["truth"]
        found, profile = ensemble.einstein_radius, np.nan
        true = truth.get("einstein_radius") or truth["einstein_radius_sie_fit"]
        if "radii" in truth:
            radii, images = np.array(truth["radii"]), image_radii(ensemble.diagram)
            between = np.r_[images.min(), radii[(radii > images.min()) & (radii < images.max())]]
            between = np.r_[between, images.max()]
            wanted = np.exp(np.interp(*map(np.log, (between, radii, truth["enclosed_kappa"]))))
            band = ensemble.enclosed_kappa(between)
            profile = ((band.min(axis=0) <= wanted) & (wanted <= band.max(axis=0))).all()
        inside = found.low68 < true < found.high68, found.low95 < true < found.high95
        count = len(entry["images"])
        rows.append((count, true, found.median, found.low68, found.high68, *inside, profile))
    names = ("images", "true", "median", "low", "high", "in68", "in95", "profile")
    return dict(zip(names, np.array(rows).T, strict=True))


def report(title: str, results: dict[str, np.ndarray]) -> None:
    for kind, counts in (("doubles", [2]), ("quads", [4]), ("all", [2, 4])):
        chosen = np.isin(results["images"], counts)
        if chosen.any():
            errors = (results["median"] / results["true"] - 1)[chosen]
            in68, in95, profile = (
                results[key][chosen].mean() for key in ("in68", "in95", "profile")
            )
            print(
                f"{title:34} {chosen.sum():3} {kind:8} {errors.mean():+6.1%} ± {errors.std():5.1%}"
                f"   in 68%: {in68:4.0%}   in 95%: {in95:4.0%}"
                f"   within 8%: {(abs(errors) < 0.08).sum():3}"
                + ("" if np.isnan(profile) else f"   profile in band: {profile:4.0%}"),
                flush=True,
            )


def draw(results: dict[str, dict[str, dict[str, np.ndarray]]], path: Path) -> None:
    figure = Figure(figsize=(9, 4.5), layout="constrained")
    for axes, (name, variants) in zip(figure.subplots(1, 2), results.items(), strict=True):
        axes.axline((1, 1), slope=1, color="0.6", linewidth=0.8)
        for variant, style in (("paper", "C1s"), ("default", "C0o")):
            r = variants[variant]
            errors = [r["median"] - r["low"], r["high"] - r["median"]]
            axes.errorbar(r["true"], r["median"], errors, fmt=style, ms=3, lw=0.6, label=variant)
        axes.set(title=name, xlabel="True Einstein radius (″)", ylabel="Recovered, with 68% (″)")
        axes.legend(title="Prior")
    figure.savefig(path, dpi=100)
    print(f"Wrote {path}")


def report_labels(title: str, entries: list[dict]) -> None:
    quads = [diagram_of(entry) for entry in entries if len(entry["images"]) == 4]
    rows = []
    for true in quads:
        bare = replace(true, images=[replace(i, kind=None, flux=None) for i in true.images])
        start = time.perf_counter()
        best = rank_diagrams(bare)[0]
        seconds = time.perf_counter() - start
        found, wanted = ([(i.label, i.kind) for i in d.images] for d in (best.diagram, true))
        rows.append((set(found) == set(wanted), found == wanted, best.probability, seconds))
    kinds, order, probability, seconds = np.array(rows).T
    print(
        f"{title:22} {len(quads):3} quads: kinds {kinds.mean():4.0%}, order {order.mean():4.0%}, "
        f"stated {probability.mean():4.0%}, median {np.median(seconds) * 1e3:.0f} ms",
        flush=True,
    )


def swapped(diagram: Diagram) -> Diagram:
    """With minima and saddles exchanged: the commonest mistake in the paper."""
    images = sorted(diagram.images, key=lambda image: image.kind == "minimum")
    other = {"minimum": "saddle", "saddle": "minimum"}
    return replace(diagram, images=[replace(image, kind=other[image.kind]) for image in images])


def flagged(diagram: Diagram) -> bool:
    try:
        return not judge(solve(diagram)).sound
    except NoModelError:
        return True


def report_verdicts(entries: list[dict]) -> None:
    for kind, count in (("doubles", 2), ("quads", 4)):
        right = [diagram_of(entry) for entry in entries if len(entry["images"]) == count]
        alarms, hits = (np.mean([flagged(f(d)) for d in right]) for f in (replace, swapped))
        print(
            f"verdict on {kind}: flags {hits:.0%} of swapped diagrams, {alarms:.0%} of right ones"
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--more", action="store_true")
    parser.add_argument("--out", type=Path, default=Path("benchmarks/results"))
    arguments = parser.parse_args()
    if not DATA.exists():
        sys.exit("Skipped: this needs the reference data in ../shared/data.")
    arguments.out.mkdir(parents=True, exist_ok=True)
    warnings.simplefilter("ignore", SpaghettiWarning)
    names = ("challenge", "population", "real-lenses")
    sets = {name: json.loads((DATA / f"{name}.json").read_text("utf-8")) for name in names}

    results: dict[str, dict] = {"challenge": {}, "population": {}}
    for name, variants in results.items():
        for variant, settings in VARIANTS.items():
            variants[variant] = measure(sets[name], settings)
            report(f"{name}, {variant}", variants[variant])
    quads = [entry for entry in sets["real-lenses"] if len(entry["images"]) == 4]
    report("real-lenses against smooth fits", measure(quads, Settings()))
    draw(results, arguments.out / "accuracy.png")
    if not arguments.more:
        return
    for seed, (name, population) in enumerate(POPULATIONS.items(), start=100):
        kept = arguments.out / f"population-{name}.json"
        if not kept.exists():
            kept.write_text(json.dumps(make_population(population, 100, seed)), "utf-8")
        sets[name] = json.loads(kept.read_text("utf-8"))
        report(f"{name} mocks", measure(sets[name], Settings()))
    for name, entries in sets.items():
        report_labels(name, entries)
    report_verdicts(sets["population"])


if __name__ == "__main__":
    main()
