"""What is kept true of the images for as long as a session lasts."""

from napari_spaghettilens._data.layers import bring_forward
from napari_spaghettilens._data.placing import anchor_at_lens
from napari_spaghettilens._session import Session


def watch(session: Session) -> None:
    """Show only the field that is being modelled, and keep the frame's origin near the lens."""

    def show() -> None:
        if session.observation is not None:
            bring_forward(session.viewer, session.observation)

    def anchor() -> None:
        anchor_at_lens(session)

    session.events.observation.connect(show)
    session.events.edited.connect(lambda: session.jobs.later(anchor))
    show()
