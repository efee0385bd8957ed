"""Turning what went wrong, or nearly did, into lines of text for a report."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from spaghettilens._errors import SpaghettiError, SpaghettiWarning


@contextmanager
def collected_warnings() -> Iterator[list[str]]:
    """A list that holds, once the block ends, the text of its `SpaghettiWarning`s."""
    messages: list[str] = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", SpaghettiWarning)
        yield messages
    ours = (str(w.message) for w in caught if issubclass(w.category, SpaghettiWarning))
    messages.extend(dict.fromkeys(ours))


def failure_message(error: Exception) -> str:
    """One line that says why a lens or file failed."""
    if isinstance(error, SpaghettiError | OSError):
        return str(error)
    return f"Unexpected {type(error).__name__}: {error}. Please report this, with the input file."
