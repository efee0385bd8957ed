"""napari's writer for saved models. It saves the viewer's model, whichever layers are chosen."""

from typing import Any

from napari_spaghettilens._models.keeper import keeper_of_layers
from spaghettilens._archive.files import MODEL_ENDING, save_model
from spaghettilens._errors import InputError


def write_model(path: str, layers: list[tuple[Any, dict[str, Any], str]]) -> list[str]:
    keeper = keeper_of_layers([options.get("metadata") for _, options, _ in layers])
    if keeper is None:
        raise InputError("These layers hold no lens model. Open the panel and mark a lens first.")
    model = keeper.model()
    saved = save_model(model, path if path.lower().endswith(MODEL_ENDING) else path + MODEL_ENDING)
    keeper.on_saved()(model, saved)
    return [str(saved)]
