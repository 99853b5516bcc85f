"""What Tidewright makes of each of a solver's keywords and log messages.

The verdicts are CSV files beside each adapter. They list what is known to be safe, so whatever
they do not list is named to the user. Lines that start with # are comments.
"""

import csv
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Literal, NamedTuple

from tidewright.inputs.errors import InputError, RunFailed, listing
from tidewright.inputs.files import fortran_number
from tidewright.solvers.to_standin import refusal

KEYWORD_VERDICTS = ("used", "harmless", "left out", "refused")
MESSAGE_VERDICTS = ("harmless", "noted", "refused")


class Entry(NamedTuple):
    """A keyword as a deck gives it. `place` is the file and line, for messages."""

    keyword: str
    value: str
    place: str
    #: Which of the solver's input files holds it, as the table's `file` column names that.
    file: str = ""


@dataclass(frozen=True)
class Keyword:
    """A line of a table. A keyword may have several, and the first that applies counts."""

    keyword: str
    #: What the solver takes if the deck is silent.
    default: str
    #: The verdicts for runs of the real solver and of the stand-in.
    solver: str
    standin: str
    #: What it turns on, as a noun: "weirs". Needed for what is left out or refused.
    what: str = ""
    file: str = ""
    #: A pattern for the whole value. With none, the line applies to all but the default.
    when: str = ""
    #: What to do about a refusal on the real solver, as a sentence.
    fix: str = ""
    #: Any further columns.
    more: Mapping[str, str] = field(default_factory=dict)

    def applies_to(self, value: str) -> bool:
        if self.when:
            return bool(re.fullmatch(self.when, value.strip(), re.IGNORECASE))
        return _plain(value) != _plain(self.default)


@dataclass
class Review:
    """What the user is to be told of a deck's keywords."""

    #: The `what` of each keyword that is left out.
    left_out: list[str]
    #: Sentences on unknown keywords and, for the real solver, on what is left out.
    notes: list[str]


class KeywordTable:
    """The file is read when it is first needed. `solver` is the solver's name, for messages."""

    def __init__(self, path: Path, solver: str, any_case: bool = False) -> None:
        self.path, self.solver, self._any_case = path, solver, any_case

    @cached_property
    def lines(self) -> list[Keyword]:
        columns = Keyword.__dataclass_fields__.keys() - {"more"}
        lines = []
        for row in _read(self.path, ("solver", "standin"), KEYWORD_VERDICTS):
            more = {name: row.pop(name) for name in list(row) if name not in columns}
            lines.append(Keyword(**row, more=more))
        return lines

    @cached_property
    def _by_name(self) -> dict[tuple[str, str], list[Keyword]]:
        found = defaultdict(list)
        for line in self.lines:
            found[line.file, self._fold(line.keyword)].append(line)
        return dict(found)

    def _fold(self, keyword: str) -> str:
        return keyword.lower() if self._any_case else keyword

    def find(self, keyword: str, file: str = "") -> list[Keyword]:
        """The keyword's lines for this file or, failing that, those that name no file."""
        name = self._fold(keyword)
        return self._by_name.get((file, name)) or self._by_name.get(("", name), [])

    def default(self, keyword: str, file: str = "") -> str:
        return self.find(keyword, file)[0].default

    def review(self, entries: Iterable[Entry], path: Literal["solver", "standin"]) -> Review:
        """Raises InputError for the first entry that is refused on this path."""
        left_out: dict[str, None] = {}
        unknown: dict[str, None] = {}
        for entry in entries:
            if not (lines := self.find(entry.keyword, entry.file)):
                unknown[entry.keyword] = None
            line = next((line for line in lines if line.applies_to(entry.value)), None)
            if line is None:
                continue
            if getattr(line, path) == "left out":
                left_out[line.what] = None
            elif getattr(line, path) == "refused":
                if path == "standin" and line.solver != "refused":
                    raise refusal(entry.place, line.what, self.solver)
                fix = line.fix or "Take that out of a copy of the deck."
                raise InputError(f"{entry.place}: a study cannot be made with {line.what}. {fix}")
        notes = []
        if left_out and path == "solver":
            notes.append(f"Every run leaves out: {'; '.join(left_out)}.")
        if unknown:
            names = listing(unknown, most=len(unknown))
            outcome = (
                f"They are passed to {self.solver} as they are: check their spelling, and that "
                "they do not act on the turbines or the output."
                if path == "solver"
                else "The stand-in ignores them."
            )
            notes.append(f"Tidewright does not know these keywords of the deck: {names}. {outcome}")
        return Review(list(left_out), notes)


class Message(NamedTuple):
    """A line of a table of log messages. The first whose pattern is found in one counts."""

    pattern: str
    verdict: str
    #: What it means for the study, as a sentence. Needed unless it is harmless.
    what: str = ""


class MessageTable:
    def __init__(self, path: Path, solver: str) -> None:
        self.path, self.solver = path, solver

    @cached_property
    def lines(self) -> list[Message]:
        rows = _read(self.path, ("verdict",), MESSAGE_VERDICTS)
        return [Message(row["pattern"], row["verdict"], row["what"]) for row in rows]

    def find(self, message: str) -> Message | None:
        return next((m for m in self.lines if re.search(m.pattern, message, re.IGNORECASE)), None)

    def review(self, messages: Iterable[str], log: str) -> list[str]:
        """The notes on a run whose `log` holds these messages. Raises RunFailed if one is refused.

        Messages that differ only in their numbers are told once.
        """
        notes: dict[str, None] = {}
        unknown: dict[str, str] = {}
        seen = set()
        for message in messages:
            if (message := " ".join(message.split())) in seen:
                continue
            seen.add(message)
            line = self.find(message)
            if line is None:
                unknown.setdefault(re.sub(r"\s*[-+.\d]*\d", "", message), f"'{message}'")
            elif line.verdict == "refused":
                raise RunFailed(f"{log}: {message.rstrip('.')}. {line.what}")
            elif line.verdict == "noted":
                notes[line.what] = None
        if unknown:
            said = listing(unknown.values(), separator="; ")
            notes[f"{self.solver} says in {log} what Tidewright does not know: {said}."] = None
        return list(notes)


def _read(path: Path, judged: Sequence[str], verdicts: Sequence[str]) -> Iterator[dict[str, str]]:
    """A fault in a table is Tidewright's own, so it is no InputError."""
    lines = (line for line in path.read_text("utf-8").splitlines() if not line.startswith("#"))
    for row in csv.DictReader(lines, restval=""):
        given = {row[column] for column in judged}
        if None in row or not given <= set(verdicts):
            raise ValueError(f"{path}: {row} needs a verdict from {verdicts}, and no extra field")
        if given - {"used", "harmless"} and not row.get("what"):
            raise ValueError(f"{path}: {row} needs a `what` to tell the user")
        yield row


def _plain(value: str) -> list[float | str]:
    """A value in a form in which 1, 1.0 and 1.0e+000 are equal, as are Y and y."""
    words: list[float | str] = []
    for word in value.lower().split():
        try:
            words.append(fortran_number(word))
        except ValueError:
            words.append(word)
    return words
