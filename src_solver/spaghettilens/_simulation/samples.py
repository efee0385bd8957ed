"""The simulated lenses that come with the package."""

from importlib.resources import files
from pathlib import Path

from spaghettilens._errors import InputError

SAMPLES = ("quasar", "galaxy", "group")


def sample_path(name: str = "quasar") -> Path:
    """The lens file of a simulated lens, which names its multi-band FITS image.

    Parameters
    ----------
    name : {"quasar", "galaxy", "group"}
        A lensed quasar, a galaxy lensed into arcs, or a lens that is a group of galaxies.

    Returns
    -------
    pathlib.Path
        The image lies beside it, with the ending ``.fits``.
    """
    if name not in SAMPLES:
        raise InputError(f"There is no sample {name!r}. The samples are {', '.join(SAMPLES)}.")
    return Path(str(files("napari_spaghettilens_data") / "sample_data" / f"{name}.json"))
