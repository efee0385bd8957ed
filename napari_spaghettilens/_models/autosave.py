"""One window's draft on disk, and the drafts that other windows have left behind."""

import secrets
import threading
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path

from qtpy.QtCore import QLockFile

from napari_spaghettilens._session import Session
from spaghettilens._archive.drafts import Draft, draft_path, draft_paths, write_draft
from spaghettilens._errors import SpaghettiError

# Older drafts than these are deleted.
_KEPT = 30


class DraftFile:
    """Holds a lock while it is in use, which tells other windows that it is not theirs to offer."""

    def __init__(self, session: Session) -> None:
        self._session = session
        self.path = draft_path(f"{datetime.now(UTC):%Y%m%d-%H%M%S-%f}-{secrets.token_hex(3)}")
        self._lock = _lock_of(self.path)
        self._wanted: Draft | None = None
        self._stored: Draft | None = None
        self._writing = threading.Lock()
        self._complained = False

    def keep(self, draft: Draft | None) -> None:
        """Have the file hold this draft, or with None be gone."""
        if draft is None and self._wanted is None:
            return
        self._wanted = draft
        if draft is not None and not self._lock.isLocked():
            with suppress(OSError):  # Writing will fail too, and say why.
                self.path.parent.mkdir(parents=True, exist_ok=True)
            self._lock.tryLock(0)
        self._session.jobs.run(
            self.path.name, self.flush, lambda _: None, on_error=self._complain, supersede=False
        )

    def release(self) -> None:
        """Leave the file as it should be, for any window to offer back."""
        self._session.jobs.cancel(self.path.name)
        try:
            self.flush()
        except SpaghettiError as error:
            self._complain(error)
        self._lock.unlock()

    def flush(self, _: object = None) -> None:
        """Bring the file up to date now. Any thread may call this."""
        with self._writing:
            draft = self._wanted
            if draft is None:
                discard(self.path)
            elif draft is not self._stored:
                write_draft(draft, self.path)
            self._stored = draft

    def _complain(self, error: Exception) -> None:
        if not self._complained:
            self._complained = True
            self._session.say(f"Your marks would not survive a crash. {error}", error=True)


def left_behind() -> dict[Path, bool]:
    """The drafts that no open window is using, newest first, and whether a crash left each.

    A crash is reported once.
    """
    found = {}
    for path in draft_paths():
        crashed, lock = _lock_path(path).exists(), _lock_of(path)
        if lock.tryLock(0):
            lock.unlock()
            found[path] = crashed
    for path in list(found)[_KEPT:]:
        discard(path)
        del found[path]
    return found


def discard(path: Path) -> None:
    with suppress(OSError):
        path.unlink()


def _lock_path(path: Path) -> Path:
    return path.with_suffix(".lock")


def _lock_of(path: Path) -> QLockFile:
    lock = QLockFile(str(_lock_path(path)))
    # Stale only once its process has gone, however long ago it was taken.
    lock.setStaleLockTime(0)
    return lock
