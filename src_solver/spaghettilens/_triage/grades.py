"""People's grades and notes, each on the disk as soon as it is given."""

from collections.abc import Iterable
from dataclasses import asdict, dataclass, replace
from datetime import UTC, datetime
from pathlib import Path

from spaghettilens._errors import InputError
from spaghettilens._formats.atomic import safe_file_name
from spaghettilens._formats.catalogue import CatalogueRow
from spaghettilens._formats.journal import append_record, read_records

GRADES = ("A", "B", "C", "not a lens")


@dataclass(frozen=True)
class Opinion:
    """What one person thinks of one candidate. An empty grade is none."""

    name: str
    grader: str = ""
    grade: str = ""
    note: str = ""
    date: str = ""


class GradeBook:
    """The opinions in a folder. Each person writes only their own file, so they can share it."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._opinions: dict[str, dict[str, Opinion]] = {}
        self.reload()

    def reload(self) -> None:
        """Take in what others have written since."""
        for path in sorted(self._folder.glob("*.jsonl")):
            for record in read_records(path):
                self._remember(Opinion(**record))

    def adopt(self, rows: Iterable[CatalogueRow]) -> None:
        """Take in the signed grades of an exported table. Those in the folder come first."""
        for row in rows:
            if row.grader:
                self._remember(Opinion(row.name, row.grader, row.grade, row.note))

    def opinion(self, name: str, grader: str) -> Opinion:
        """This person's opinion, which is empty if they have given none."""
        return self._opinions.get(name, {}).get(grader, Opinion(name, grader))

    def opinions(self, name: str) -> list[Opinion]:
        """Everyone's opinions that say something: grades before bare notes, the latest first."""
        given = (o for o in self._opinions.get(name, {}).values() if o.grade or o.note)
        return sorted(given, key=lambda opinion: (bool(opinion.grade), opinion.date), reverse=True)

    def record(
        self, name: str, grader: str, *, grade: str | None = None, note: str | None = None
    ) -> None:
        """Change a person's grade or note, and keep the other."""
        if grade and grade not in GRADES:
            raise InputError(f"A grade is one of {', '.join(GRADES)}, not {grade!r}.")
        old = self.opinion(name, grader)
        new = replace(
            old,
            grade=old.grade if grade is None else grade,
            note=old.note if note is None else note,
        )
        if new != old:
            # Never before the opinion that it replaces, even if the clock has been put back.
            now = datetime.now(UTC).isoformat(timespec="microseconds")
            new = replace(new, date=max(now, old.date))
            append_record(self._folder / f"{safe_file_name(grader)}.jsonl", asdict(new))
            self._remember(new)

    def _remember(self, opinion: Opinion) -> None:
        known = self._opinions.setdefault(opinion.name, {})
        if opinion.date >= known.get(opinion.grader, opinion).date:
            known[opinion.grader] = opinion
