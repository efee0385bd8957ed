"""Noise, PSF, peaks, stretch, colour and alignment, on scenes whose answers are known."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.ndimage import gaussian_filter

from spaghettilens._imaging.alignment import aligned, band_offsets
from spaghettilens._imaging.background import sky_of
from spaghettilens._imaging.calibration import calibration_notes, fwhm_of, noise_of, psf_of
from spaghettilens._imaging.colour import automatic_bands, colour_composite, colour_difference
from spaghettilens._imaging.observation import Band, Observation, centred_affine
from spaghettilens._imaging.peaks import band_as_seen, snap_to_peak
from spaghettilens._imaging.stretch import display_stretch

ARC = (1.5, 1.0)


def band_of(light, name="g", step=0.1, size=121, sigma=1.0, seed=0, **options):
    blank = Band(name, np.zeros((size, size)), centred_affine((size, size), step), **options)
    noise = np.random.default_rng(seed).normal(0, sigma, blank.shape)
    return replace(blank, data=light(*blank.grid()) + noise)


def star(x, y, at, fwhm, peak):
    return peak * (1 + (2 ** (1 / 3) - 1) * (2 * np.hypot(x - at[0], y - at[1]) / fwhm) ** 2) ** -3


def galaxy(x, y, peak=400):
    return peak * np.exp(-np.hypot(np.hypot(x, y), 0.3) / 0.7)


def value_at(image, affine, point):
    column, row = (np.linalg.inv(affine) @ (*point, 1))[:2].round().astype(int)
    return image[row, column]


@pytest.mark.parametrize("correlation", [0, 0.7, 2.5])
def test_the_sky_is_measured_past_a_galaxy_padding_and_correlated_noise(correlation):
    noise = gaussian_filter(np.random.default_rng(1).normal(size=(201, 201)), correlation)
    data = band_of(galaxy, size=201, sigma=0).data + 30 + 2 * noise / noise.std()
    data[:, :40], data[90, 90] = 0, np.nan
    level, scatter = sky_of(data)
    assert level == pytest.approx(30, abs=0.6)
    assert scatter == pytest.approx(2, rel=0.12)


@pytest.mark.parametrize("stated_gain", [None, 4.0, 1e-3], ids=["unknown", "right", "stale"])
def test_estimated_noise_includes_the_light_of_the_sources(stated_gain):
    clean = band_of(galaxy, sigma=0, gain=stated_gain)
    counts = np.random.default_rng(2).poisson(4 * (clean.data + 16))
    ratio = noise_of(replace(clean, data=counts / 4)) / np.sqrt((clean.data + 16) / 4)
    assert np.median(ratio) == pytest.approx(1, abs=0.08)
    assert np.median(ratio[clean.data > 100]) == pytest.approx(1, abs=0.2)


@pytest.mark.parametrize("fwhm", [0.17, 0.25, 0.36])
def test_the_psf_is_measured_on_stars_and_not_on_cosmic_rays(fwhm):
    band = band_of(lambda x, y: galaxy(x, y) + star(x, y, (3.02, -2.47), fwhm, 300))
    band.data[20, 30] = band.data[90, 15:18] = 900
    assert fwhm_of(band) == pytest.approx(fwhm, rel=0.08)
    (noise, psf) = calibration_notes(Observation((band,)))
    assert "Noise estimated" in noise and "most compact sources" in psf


@given(st.floats(-0.05, 0.05), st.floats(0, 2 * np.pi))
def test_snapping_finds_the_nearer_of_a_close_pair_on_a_galaxys_slope(shift, angle):
    faint, bright = (1.0 + shift, 0.5), (1.0, 0.1)
    band = band_of(
        lambda x, y: galaxy(x, y) + star(x, y, faint, 0.2, 300) + star(x, y, bright, 0.2, 500)
    )
    click = faint[0] + 0.13 * np.cos(angle), faint[1] + 0.13 * np.sin(angle)
    assert snap_to_peak(band, *click, 0.5) == pytest.approx(faint, abs=0.035)


@given(st.floats(0.02, 0.6), st.floats(0, 2 * np.pi), st.booleans())
def test_snapping_finds_the_middle_of_a_saturated_spot(ceiling, angle, in_colour):
    spot = (1.03, 0.46)
    band = band_of(lambda x, y: star(x, y, spot, 0.6, 5000))
    clipped = replace(band, data=np.minimum(band.data, 5000 * ceiling))
    faint = [replace(band, name=name, data=band.data * ceiling) for name in "ab"]
    observation = (
        Observation((clipped, *faint), picture=True) if in_colour else Observation((clipped,))
    )
    click = spot[0] + 0.15 * np.cos(angle), spot[1] + 0.15 * np.sin(angle)
    found = snap_to_peak(band_as_seen(observation, *click, 0.4), *click, 0.4)
    # Where no peak is in reach, the click stands.
    assert found == click or found == pytest.approx(spot, abs=0.04)
    assert found != click or ceiling < 0.3


def test_a_click_on_blank_sky_or_off_the_image_stays_put():
    band = band_of(galaxy)
    for click in ((4.51, -4.2), (-5.0, 3.3), (90, 0)):
        assert snap_to_peak(band, *click, 0.4) == click


def lens(name, wavelength, galaxy_peak, arc_peak, shift=0.0, **options):
    def light(x, y):
        return galaxy(x - shift, y, galaxy_peak) + star(x - shift, y, ARC, 0.5, arc_peak)

    seed = round(100 * wavelength)
    return band_of(light, name, wavelength=wavelength, seed=seed, seeing=0.5, **options)


def test_the_first_stretch_shows_a_faint_arc_beside_a_bright_quasar():
    band = band_of(lambda x, y: star(x, y, (-2, 0), 0.2, 5000) + star(x, y, ARC, 0.6, 10))
    shades = display_stretch(band.data).apply(band.data)
    assert value_at(shades, band.affine, ARC) - np.median(shades) > 0.15
    assert (shades == 1).mean() < 0.003


def test_the_composite_has_a_warm_galaxy_and_blue_arcs_across_grids():
    bands = [lens("i", 0.76, 900, 20, step=0.17, size=81), lens("g", 0.48, 100, 60)]
    bands += [lens("u", 0.36, 1, 1), lens("r", 0.62, 400, 30), lens("y", 1.0, 3, 0)]
    observation = Observation(tuple(bands))
    assert automatic_bands(observation) == ("i", "r", "g")
    rgb, affine = colour_composite(observation)
    red, green, blue = value_at(rgb, affine, (0, 0))
    assert red > green > blue > 50
    red, green, blue = value_at(rgb, affine, ARC)
    assert blue > 1.5 * max(red, green)
    assert colour_composite(observation, brightness=3)[0].mean() > 1.3 * rgb.mean()


@pytest.mark.parametrize("centre", [None, (0, 0)])
def test_the_colour_difference_cancels_the_galaxy_and_keeps_the_arc(centre):
    observation = Observation((lens("g", 0.48, 300, 60), lens("i", 0.76, 900, 30)))
    difference, affine = colour_difference(observation, galaxy=centre)
    assert abs(value_at(difference, affine, (0, 0))) < 5
    assert value_at(difference, affine, ARC) == pytest.approx(60 - 30 / 3, abs=4)


def test_a_band_with_a_wrong_header_is_brought_into_line():
    astray = lens("H", 1.6, 900, 300, shift=0.33, step=0.15, size=81)
    observation = Observation((lens("g", 0.48, 300, 200), astray, lens("u", 0.36, 0, 0)))
    offsets = band_offsets(observation)
    assert offsets == {"H": pytest.approx((0.33, 0), abs=0.02)}
    moved = aligned(observation, offsets).band("H")
    assert snap_to_peak(moved, *ARC, 0.6) == pytest.approx(ARC, abs=0.04)


@pytest.mark.parametrize("shape", [(40, 50), (2, 2), (3, 600)])
@pytest.mark.parametrize("value", [0.0, 7.0, -1e30, np.nan])
def test_constant_and_blank_bands_break_nothing(value, shape):
    odd = Band("odd", np.full(shape, value, np.float32), centred_affine(shape, 0.1))
    stretch = display_stretch(odd.data)
    assert np.float32(stretch.low) < np.float32(stretch.high)
    assert (noise_of(odd) > 0).all()
    assert psf_of(odd).sum() == pytest.approx(1)
    assert snap_to_peak(odd, 0.01, 0.02, 0.3) == (0.01, 0.02)
    for other in (lens("g", 0.48, 300, 60), replace(odd, name="twin")):
        observation = Observation((odd, other))
        assert colour_composite(observation)[0].dtype == np.uint8
        assert not np.isinf(colour_difference(observation)[0]).any()
        assert band_offsets(observation) == {}
