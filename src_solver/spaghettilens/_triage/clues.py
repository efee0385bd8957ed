"""The evidence as a few bounded numbers, each with a physical meaning and a sentence.

Ratios carry over from one survey to the next better than significances do, and the bounds keep any
one clue from deciding alone.
"""

import math

from spaghettilens._triage.search.evidence import Evidence

# A loss this large is about what free parameters gain from noise alone.
_NOISE_GAIN = 30.0
_CLEAR = 25.0  # five standard errors


def clues_of(evidence: Evidence) -> dict[str, float]:
    """More is always more like a lens. The colours' clues are 0 where there is one band."""
    traits, colours, signal = evidence.traits, evidence.colours, evidence.signal + _NOISE_GAIN
    return {
        "counter-images": math.log1p(_within(evidence.support, 0, 600) / 10),
        "beats a disc": math.asinh(_within(evidence.over_disc, -300, 600) / 15),
        "beats a disc by far": _within(evidence.over_disc / signal, -0.3, 0.4),
        "beats separate objects": math.asinh(
            _within(evidence.over_objects / signal, -1, 0.1) / 0.15
        ),
        "no intruders": -_within(evidence.intruders / signal, 0, 0.5),
        "little left over": -math.log(_within(evidence.leftover, 0, 1) + 0.05),
        "explains the lopsidedness": -math.log(_within(evidence.lopsided_leftover, 0, 1) + 0.03),
        "a quad's pattern": math.log(30 / _within(evidence.quad_chi2, 3, 30)),
        "a quad of points": math.log(30 / _within(evidence.quad_chi2, 3, 30)) * traits.point_share,
        "an ordinary shape": -math.log1p(_within(traits.oddness, 0, 30) / 4),
        "a small source": -_within(traits.source_size, 0.08, 0.3) * 5,
        "a well-aligned source": -_within(traits.offset, 0.4, 0.8) * 3,
        "a galaxy": math.log(traits.deflector),
        "an extended galaxy": _within(traits.extent, 0.3, 0.85) * traits.seen,
        "arcs": 1 - traits.point_share,
        "one colour": 0 if colours is None else -math.log(_within(colours.discord, 0.5, 20)),
        "not the galaxy's colour": 0
        if colours is None
        else _within(colours.contrast, 0, 0.8) - 0.4,
    }


def strengths_of(evidence: Evidence) -> list[str]:
    traits, colours, signal = evidence.traits, evidence.colours, evidence.signal + _NOISE_GAIN
    multiple = evidence.support >= _CLEAR
    said = {
        "A counter-image stands out from the noise.": multiple,
        "Four peaks lie as a quad's images do.": evidence.quad_chi2 < 10
        and traits.point_share > 0.5,
        "One source explains nearly all the light around the galaxy.": evidence.leftover < 0.1
        and multiple,
        "The images are points, as a quasar's are.": traits.point_share > 0.85 and multiple,
        "No ring or spiral fits as well.": evidence.over_disc > 0.2 * signal
        and traits.point_share <= 0.85
        and multiple,
        "The images share a colour, unlike the galaxy's.": bool(
            colours and colours.discord < 2 and colours.contrast > 0.3 and traits.seen >= 0.3
        ),
    }
    return [sentence for sentence, holds in said.items() if holds]


def doubts_of(evidence: Evidence) -> list[str]:
    traits, colours, signal = evidence.traits, evidence.colours, evidence.signal + _NOISE_GAIN
    said = {
        "No counter-image stands out from the noise.": evidence.support < _CLEAR,
        "A ring or a two-armed disc fits the light about as well.": evidence.over_disc
        < 0.08 * signal,
        "Separate objects fit the light much better.": evidence.over_objects < -0.4 * signal,
        "An object among the images is not explained.": evidence.intruders > 0.15 * signal,
        "Much of the light around the galaxy is left over.": evidence.leftover > 0.25,
        "It takes an extreme shape, shear or flux ratio.": traits.oddness > 12,
        "The source would have to be very large.": traits.source_size > 0.25,
        "No lens galaxy stands out from the images.": traits.seen < 0.3,
        "The central object looks like a star.": traits.seen >= 0.3 and traits.extent < 0.3,
        "The images differ in colour.": bool(colours and colours.discord > 4),
        "The images have the galaxy's own colour.": bool(
            colours and colours.contrast < 0.1 and traits.seen >= 0.3
        ),
    }
    return [sentence for sentence, holds in said.items() if holds]


def _within(value: float, low: float, high: float) -> float:
    return float(min(max(value, low), high))
