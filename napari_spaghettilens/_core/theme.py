"""What the viewer's theme means for our colours."""

from napari.components import ViewerModel
from napari.utils.theme import get_theme


def is_light(viewer: ViewerModel) -> bool:
    return bool(sum(get_theme(viewer.theme).background.as_rgb_tuple()[:3]) > 384)
