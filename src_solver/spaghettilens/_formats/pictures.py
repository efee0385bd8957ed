"""PNG, JPEG and the like: pictures with no place on the sky."""

from dataclasses import replace
from pathlib import Path

import numpy as np
from PIL import Image, ImageOps

from spaghettilens._errors import InputError
from spaghettilens._formats.image_names import bare_name
from spaghettilens._formats.text import unreadable
from spaghettilens._imaging.observation import Observation, observation_from_array


def read_picture(path: Path) -> Observation:
    try:
        stream = path.open("rb")
    except OSError as error:
        raise unreadable(path, error) from None
    try:
        with stream, Image.open(stream) as opened:
            picture = ImageOps.exif_transpose(opened)
            if picture.mode not in ("I", "F") and not picture.mode.startswith("I;"):
                picture = picture.convert("L" if picture.mode in ("1", "L", "LA") else "RGB")
            pixels = np.asarray(picture)
    except Image.UnidentifiedImageError:
        raise InputError(f"{path.name} is not a picture in any known format.") from None
    except (OSError, ValueError, SyntaxError, Image.DecompressionBombError) as error:
        raise InputError(f"{path.name} cannot be read as a picture: {error}.") from None
    observation = observation_from_array(pixels, name=bare_name(path))
    return replace(observation, bands=tuple(replace(b, path=path) for b in observation.bands))
