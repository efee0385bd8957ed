"""Files laid out as the archives lay them out, and the real cutouts."""

import numpy as np
import pytest
from astropy.io import fits
from PIL import Image

from spaghettilens._errors import InputError
from spaghettilens._formats.fields import group_fields
from spaghettilens._formats.images import read_observation
from spaghettilens._imaging.kernels import kernel_fwhm
from tests.fits_samples import (
    DEC,
    SCALE,
    SIGMA,
    flat,
    gaussian_psf,
    star_error,
    star_image,
    tan_header,
    write_extensions,
    write_image,
)
from tests.shared_data import shared

WCS = dict(tan_header())


def summary(observation):
    """Each band's name and its typical noise."""
    return {
        band.name: None if band.noise is None else round(float(np.median(band.noise)), 2)
        for band in observation.bands
    }


def test_hubble_drizzled_weights_are_scaled_and_gain_photon_noise(tmp_path):
    science = ("SCI", star_image(), WCS | {"BUNIT": "ELECTRONS/S"})
    extensions = [science, ("WHT", flat(900), WCS), ("CTX", flat(3, np.int32), WCS)]
    primary = {"FILTER1": "CLEAR1L", "FILTER2": "F814W", "EXPTIME": 40.0, "NDRIZIM": 4}
    (band,) = read_observation(
        write_extensions(tmp_path / "j_drc.fits", extensions, **primary)
    ).bands
    assert (band.name, band.wavelength) == ("F814W", 0.814)
    assert np.median(band.noise) == pytest.approx(SIGMA, rel=0.1)
    assert band.noise.max() == pytest.approx(np.sqrt(band.data.max() / 40), rel=0.02)


def test_webb(tmp_path):
    flags = flat(4, np.int32)
    flags[3, 4] = 1
    extensions = [("SCI", star_image(), WCS), ("ERR", flat(0.7), {}), ("DQ", flags, {})]
    extensions += [("CON", np.ones((2, *flags.shape), np.int32), {}), ("WHT", flat(9), {})]
    extensions += [(name, flat(9), {}) for name in ("VAR_POISSON", "VAR_RNOISE", "AREA")]
    path = write_extensions(tmp_path / "jw_i2d.fits", extensions, FILTER="F444W", PUPIL="CLEAR")
    observation = read_observation(path)
    assert summary(observation) == {"F444W": 0.7}
    assert observation.bands[0].wavelength == 4.44
    assert np.argwhere(np.isinf(observation.bands[0].noise)).tolist() == [[3, 4]]


@pytest.mark.parametrize("key", ["EXTNAME", "EXTTYPE"])
def test_hsc_and_rubin(tmp_path, key):
    mask = flat(1 << 5, np.int32)
    mask[7, 8] |= 1 << 1
    planes = [("IMAGE", star_image()), ("MASK", mask), ("VARIANCE", flat(0.25))]
    bits = {"MP_BAD": 0, "MP_SAT": 1, "HIERARCH MP_DETECTED": 5}
    extensions = [(None, data, WCS | bits | {key: name}) for name, data in planes]
    observation = read_observation(
        write_extensions(tmp_path / "a.fits", extensions, FILTER="HSC-I")
    )
    assert summary(observation) == {"HSC-I": 0.5}
    assert np.argwhere(np.isinf(observation.bands[0].noise)).tolist() == [[7, 8]]


def test_legacy_survey_cube_with_inverse_variance(tmp_path):
    cube = np.array([star_image(seed=seed) for seed in range(3)])
    weights = np.array([flat(1), flat(4), flat(25)])
    first = fits.PrimaryHDU(cube, tan_header(BANDS="grz", IMAGETYP="IMAGE"))
    second = fits.ImageHDU(weights, tan_header(BANDS="grz", IMAGETYP="INVVAR"))
    fits.HDUList([first, second]).writeto(tmp_path / "cutout.fits")
    observation = read_observation(tmp_path / "cutout.fits")
    assert summary(observation) == {"g": 1, "r": 0.5, "z": 0.2}
    assert max(star_error(observation, band) for band in observation.bands) < 0.01


def test_cubes_with_no_band_names(tmp_path):
    cube = np.array([star_image()] * 3)
    assert list(summary(read_observation(write_image(tmp_path / "a.fits", cube)))) == [
        "plane 1", "plane 2", "plane 3"
    ]  # fmt: skip
    last = read_observation(
        write_image(tmp_path / "c.fits", np.moveaxis(cube, 0, 2), fits.Header())
    )
    np.testing.assert_array_equal([band.data for band in last.bands], cube)
    spectrum = np.array([flat(n) for n in range(41)])
    (mean,) = read_observation(write_image(tmp_path / "d.fits", spectrum)).bands
    np.testing.assert_allclose(mean.data, 20)


@pytest.mark.parametrize("grouped", [False, True])
def test_repeated_extensions_pair_up_in_order(tmp_path, grouped):
    extensions = []
    for name, noise in (("g", 1), ("r", 2), ("i", 3)):
        extensions += [("SCI", star_image(), WCS | {"FILTER": name}), ("RMS", flat(noise), {})]
    extensions = extensions[::2] + extensions[1::2] if grouped else extensions
    observation = read_observation(write_extensions(tmp_path / "a.fits", extensions))
    assert summary(observation) == {"g": 1, "r": 2, "i": 3}


def test_a_band_does_not_borrow_another_bands_noise(tmp_path):
    extensions = [("G", star_image(), WCS), ("R", star_image(), WCS), ("G_ERR", flat(2), {})]
    observation = read_observation(write_extensions(tmp_path / "a.fits", extensions))
    assert summary(observation) == {"G": 2, "R": None}


def test_radio_beam_and_stokes(tmp_path):
    cards = {"CTYPE3": "FREQ", "CRVAL3": 2.3e11, "CTYPE4": "STOKES", "BPA": 45.0}
    cards |= {"BMAJ": 1.6 / 3600, "BMIN": 0.6 / 3600}
    data = np.array([[star_image()], [flat(0)], [flat(0)], [flat(0)]])
    (band,) = read_observation(write_image(tmp_path / "a.fits", data, **cards)).bands
    assert band.name == "230 GHz"
    # Three pixels to the north-east (up and left) is along the major axis.
    middle = len(band.psf) // 2
    along = band.psf[middle + 3, middle - 3] / band.psf.max()
    assert along == pytest.approx(0.5 ** ((3 * SCALE * 2**0.5 / 0.8) ** 2), rel=1e-3)


NAMES = {
    "KiDS": ("KiDS_DR4.0_9.0_-28.2_{}_sci", "KiDS_DR4.0_9.0_-28.2_{}_wei", -2),
    "CFHTLS": ("CFHTLS_W_{}_0219-0430_T0007", "CFHTLS_W_{}_0219-0430_T0007_weight", -2),
    "Legacy": ("legacysurvey-1p0-image-{}", "legacysurvey-1p0-invvar-{}", -2),
    "Pan-STARRS": (
        "rings.v3.skycell.1.2.stk.{}.unconv",
        "rings.v3.skycell.1.2.stk.{}.unconv.wt",
        2,
    ),
    "Euclid": (
        "EUC_MER_BGSUB-MOSAIC-DES-{}_TILE102018211-1BD03_20241018T142710.276838Z_00.00",
        "EUC_MER_MOSAIC-DES-{}-RMS_TILE102018211-E7A4B_20241018T132512.110211Z_00.00",
        1,
    ),
    "plain": ("{}", "noise_{}", 1),
}


@pytest.mark.parametrize(("image", "noise", "power"), NAMES.values(), ids=NAMES)
def test_noise_in_files_of_its_own(tmp_path, image, noise, power):
    for band, sigma in (("g", 0.4), ("r", 0.6)):
        write_image(tmp_path / f"{image.format(band)}.fits")
        errors = np.sqrt(sigma**2 + star_image().clip(min=2) / 100 - 0.02)
        write_image(tmp_path / f"{noise.format(band)}.fits", errors**power)
    for paths in ([tmp_path], sorted(tmp_path.iterdir())):
        assert list(summary(read_observation(*paths)).values()) == [0.4, 0.6]
    alone = read_observation(tmp_path / f"{image.format('r')}.fits")
    assert list(summary(alone).values()) == [0.6]
    with pytest.raises(InputError, match="is read with it"):
        read_observation(tmp_path / f"{noise.format('r')}.fits")


def test_a_cube_takes_a_psf_for_each_band_or_one_for_all(tmp_path):
    cube = write_image(tmp_path / "a1.fits", np.array([star_image()] * 3), FILTERS="g, r, i")
    write_image(tmp_path / "a1_psf_r.fits", gaussian_psf(size=11), fits.Header())
    assert [band.psf is not None for band in read_observation(cube).bands] == [False, True, False]
    write_image(tmp_path / "psf.fits", gaussian_psf(), fits.Header())
    assert [len(band.psf) for band in read_observation(cube).bands] == [15, 11, 15]


def test_an_everyday_word_does_not_hide_an_image(tmp_path):
    for name in ("clean", "other", "flat", "noise", "lens_with_psf"):
        write_image(tmp_path / f"{name}.fits")
    assert len(group_fields([tmp_path])) == 5
    assert summary(read_observation(tmp_path / "flat.fits")) == {"flat": None}


def test_a_noise_map_kept_elsewhere_can_be_named(tmp_path):
    (tmp_path / "maps").mkdir()
    paths = write_image(tmp_path / "a1.fits"), write_image(tmp_path / "maps/rms.fits", flat(2))
    assert summary(read_observation(*paths)) == {"a1": 2}


@pytest.mark.parametrize(
    ("psf", "cards"),
    [
        (7 * gaussian_psf(), {}),
        (gaussian_psf(size=16), {}),
        (gaussian_psf(size=17)[:-1, :-1], {}),
        (gaussian_psf(6.4, 64), {"OVERSAMP": 4}),
        (gaussian_psf(4.8, 45), {"PIXELSCL": SCALE / 3}),
    ],
)
def test_psfs_come_out_centred_on_the_bands_pixels(tmp_path, psf, cards):
    write_image(tmp_path / "psf.fits", psf, fits.Header(cards))
    kernel = read_observation(write_image(tmp_path / "image.fits")).bands[0].psf
    assert kernel.sum() == pytest.approx(1)
    np.testing.assert_allclose(kernel, kernel[::-1, ::-1], atol=1e-6)
    assert kernel_fwhm(kernel) == pytest.approx(kernel_fwhm(gaussian_psf()), rel=0.06)


def test_bands_on_different_grids_share_one_frame(tmp_path):
    write_image(tmp_path / "a_g.fits", None, tan_header(70, 0.15))
    write_image(tmp_path / "a_r.fits", None, tan_header(-20, 0.3, dec=DEC + 4e-4, mirrored=True))
    observation = read_observation(tmp_path)
    assert [star_error(observation, band) < 0.01 for band in observation.bands] == [True, True]


def test_a_broken_file_in_a_folder_is_named_and_the_rest_open(tmp_path):
    write_image(tmp_path / "a_g.fits")
    (tmp_path / "a_r.fits").write_bytes((tmp_path / "a_g.fits").read_bytes()[:5000])
    (tmp_path / "._a_g.fits").write_bytes(b"\0\5\26\7")
    table = fits.BinTableHDU.from_columns([fits.Column("x", "E", array=[1.0])])
    table.writeto(tmp_path / "catalogue.fits")
    observation = read_observation(tmp_path)
    assert list(summary(observation)) == ["g"]
    assert "a_r.fits is truncated" in observation.notes[0]


def test_visits_in_one_filter_open_together(tmp_path):
    for visit in ("ib2j01010", "ib2j02010"):
        write_image(tmp_path / f"{visit}_drz.fits", FILTER="F160W")
    assert list(summary(read_observation(tmp_path))) == ["F160W", "F160W (2)"]


def test_fields_are_told_apart(tmp_path):
    for n in (1, 2):
        for band in "gr":
            write_image(tmp_path / f"mock{n}_{band}.fits")
            write_image(tmp_path / f"mock{n}_{band}_rms.fits", flat(1))
    for band, date in (("g", 55328), ("i", 55377)):
        write_image(tmp_path / f"J12_{date}_{band}.fits", flat(0), tan_header(dec=10.0))
    for n, band in enumerate("hj"):
        write_image(tmp_path / f"lens_{band}.fits", flat(0), tan_header(dec=20.0 + n))
    write_image(tmp_path / "psf.fits", gaussian_psf(), fits.Header())
    (tmp_path / "broken.fits").touch()
    fields = {field.name: len(field.paths) for field in group_fields([tmp_path])}
    assert fields == {"mock1": 2, "mock2": 2, "J12": 2, "lens_h": 1, "lens_j": 1, "broken": 1}
    with pytest.raises(InputError, match="different parts of the sky"):
        read_observation(tmp_path)


def test_a_folder_of_unrelated_images_with_no_wcs_is_refused(tmp_path):
    for name in ("one", "two"):
        write_image(tmp_path / f"{name}.fits", flat(0), fits.Header())
    with pytest.raises(InputError, match="not of one field"):
        read_observation(tmp_path)
    assert len(read_observation(*tmp_path.iterdir()).bands) == 2


@pytest.mark.parametrize(("mode", "bands"), [("RGBA", 3), ("P", 3), ("L", 1), ("I;16", 1)])
def test_pictures_are_north_up_from_their_top_row(tmp_path, mode, bands):
    pixels = np.zeros((21, 31), np.uint8)
    pixels[2, 5] = 255
    Image.fromarray(pixels).convert(mode).save(tmp_path / "tile.PNG")
    observation = read_observation(tmp_path / "tile.PNG", pixel_scale=0.5)
    band = observation.bands[-1]
    assert len(observation.bands) == bands
    assert [axis.flat[band.data.argmax()] for axis in band.grid()] == [-5, 4]


# The number of bands, the finest scale, and whether there is a WCS, a noise map and a PSF.
CUTOUTS = {
    "B0218+357": (1, 0.001, True, False, True),
    "B1608+656": (1, 0.05, True, False, False),
    "DESJ0408-5354": (3, 0.04, True, False, True),
    "EUCLJ174517": (8, 0.1, True, True, True),
    "EUCLJ174907": (4, 0.1, False, True, True),
    "H1413+117": (5, 0.2, True, True, False),
    "HE0435-1223": (1, 0.04, True, False, False),
    "PG1115+080": (1, 0.128, True, False, False),
    "Q0957+561": (1, 0.076, True, True, False),
    "RXJ0911+0551": (1, 0.04, True, False, False),
    "RXJ1131-1231": (1, 0.05, True, False, False),
    "SDSSJ0737+3216": (1, 0.05, True, False, False),
    "SLACS1430+4105": (1, None, False, True, True),
    "SW05": (6, 0.186, True, False, False),
}


@pytest.mark.parametrize("name", CUTOUTS)
def test_real_cutouts_as_a_folder_and_as_files(name):
    count, scale, *has = CUTOUTS[name]
    folder = shared("cutouts", name)
    for paths in ([folder], sorted(folder.iterdir())):
        observation = read_observation(*paths)
        assert len({band.name for band in observation.bands}) == count
        assert observation.sharpest.pixel_scale == (scale and pytest.approx(scale, rel=0.02))
        for band in observation.bands:
            assert [part is not None for part in (band.wcs, band.noise, band.psf)] == has
