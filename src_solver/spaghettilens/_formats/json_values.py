"""Typed values out of JSON that a person wrote, with errors that say where."""

import json
import math
import unicodedata
from collections import Counter
from collections.abc import Collection, Iterator
from difflib import get_close_matches
from typing import Any

from spaghettilens._errors import InputError

# Words that spelling alone would not lead back to their key.
_MEANT = {"type": "kind", "parity": "kind", "zl": "z_lens", "zs": "z_source", "id": "label"}


class _Pairs(dict[str, Any]):
    """A JSON object that remembers its repeated keys, which `json` would drop without a word."""

    def __init__(self, pairs: list[tuple[str, Any]]) -> None:
        super().__init__(pairs)
        self.spelt = [key for key, _ in pairs]


def parse_json(text: str, source: str) -> Any:
    if not text.strip():
        raise InputError(f"{source} is empty.")
    try:
        return json.loads(text, object_pairs_hook=_Pairs)
    except json.JSONDecodeError as error:
        place = f"line {error.lineno}, column {error.colno}"
        raise InputError(f"{source} is not valid JSON at {place}: {_cause(error)}.") from None
    except (RecursionError, ValueError):
        raise InputError(f"{source} is not a lens file: its JSON is beyond all bounds.") from None


def _cause(error: json.JSONDecodeError) -> str:
    before, after = error.doc[: error.pos].rstrip(), error.doc[error.pos :].lstrip()
    if not after:
        return "the file stops short"
    if after[0] in "'“”„‘’":
        return 'text needs straight double quotes, "like this"'
    if before.endswith(",") and after[0] in "]}":
        return "remove the comma before the closing bracket"
    if after.startswith(("//", "/*", "#")):
        return 'JSON has no comments, but a lens may have a "comment" key'
    if "escape" in error.msg:
        return "write the backslashes in a path as / or \\\\"
    if error.msg == "Extra data":
        return "several lenses go in a list, between [ and ]"
    return error.msg[0].lower() + error.msg[1:].removesuffix(" at")


class Entries:
    """One JSON object, named `where` in messages. Keys match in any case, and null means absent."""

    def __init__(self, value: Any, where: str, keys: Collection[str]) -> None:
        if not isinstance(value, dict):
            raise InputError(f"{_capital(where)} must be a JSON object, not {_shown(value)}.")
        self.where = where
        self._values = {_plain(key): item for key, item in value.items() if item is not None}
        for key, uses in Counter(map(_plain, getattr(value, "spelt", value))).items():
            if uses > 1:
                raise InputError(f'{_capital(where)} has the key "{key}" {uses} times.')
        for key in value:
            if _plain(key) not in (*keys, "comment"):
                raise InputError(f'{_capital(where)} has an unknown key "{key}". {hint(key, keys)}')

    def __contains__(self, key: str) -> bool:
        return key in self._values

    def __getitem__(self, key: str) -> Any:
        if key not in self._values:
            raise InputError(f'{_capital(self.where)} has no "{key}".')
        return self._values[key]

    def number(self, key: str) -> float:
        value = self[key]
        try:
            number = float(value.replace("−", "-") if isinstance(value, str) else value)
        except (TypeError, ValueError, OverflowError):
            number = math.nan
        if isinstance(value, bool) or not math.isfinite(number):
            raise self.wrong(key, "a finite number")
        return number

    def optional_number(self, key: str) -> float | None:
        return self.number(key) if key in self and self[key] != "" else None

    def text(self, key: str, default: str | None = None) -> str:
        value = self[key] if key in self or default is None else default
        if isinstance(value, bool) or not isinstance(value, str | int | float):
            raise self.wrong(key, "text")
        # Labels must match each other, whichever editor typed their accents and spaces.
        return " ".join(unicodedata.normalize("NFC", str(value)).replace("\0", "").split())

    def each(self, key: str) -> Iterator[tuple[int, Any]]:
        """The items of an optional list, counted from 1."""
        if not isinstance(items := self._values.get(key, []), list):
            raise self.wrong(key, "a list")
        return enumerate(items, start=1)

    def wrong(self, key: str, expected: str) -> InputError:
        return InputError(f'"{key}" of {self.where} must be {expected}, not {_shown(self[key])}.')


def hint(word: str, choices: Collection[str]) -> str:
    """What a mistyped word may have been meant as."""
    close = get_close_matches(_MEANT.get(_plain(word), _plain(word)), choices, n=1)
    return f'Did you mean "{close[0]}"?' if close else f"Use {', '.join(choices)}."


def _plain(key: str) -> str:
    return key.strip().lower()


def _capital(text: str) -> str:
    return text[0].upper() + text[1:]


def _shown(value: Any) -> str:
    text = json.dumps(value, ensure_ascii=False, default=str)
    return text if len(text) <= 40 else text[:39] + "…"
