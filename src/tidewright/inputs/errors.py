"""Faults that are told to the user in one message, with no traceback."""

import difflib
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from pathlib import Path

#: Shorter times are given in minutes or seconds.
HOURS_FROM_SECONDS = 5400


class InputError(Exception):
    """A fault in what the user gave. The message names the file, the place and how to fix it."""


class RunFailed(InputError):
    """A solver run that cannot be trusted. The message is the cause."""


def error_message(error: InputError | OSError) -> str:
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename or 'a file'}: {error.strerror}."
    return str(error)


@contextmanager
def logged_errors(log: str) -> Iterator[None]:
    """Leave in a job's log the message of a fault that is not the program's own, or nothing."""
    with suppress(OSError):
        Path(log).write_bytes(b"")
    try:
        yield
    except (InputError, OSError) as error:
        with suppress(OSError):
            Path(log).write_text(f"Error: {error_message(error)}\n", encoding="utf-8")
        raise


@contextmanager
def plain_errors(log: str | None = None) -> Iterator[None]:
    """End the program with a message for a fault that is not its own, and copy that to `log`."""
    try:
        with logged_errors(log) if log else nullcontext():
            yield
    except (InputError, OSError) as error:
        print(f"Error: {error_message(error)}", file=sys.stderr)
        sys.exit(1)


def suggest(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the known word nearest to a wrong one, or else lists them."""
    by_lower = {name.lower(): name for name in known}
    nearest = difflib.get_close_matches(word.lower(), by_lower, n=1, cutoff=0.55)
    if nearest:
        return f"Did you mean '{by_lower[nearest[0]]}'?"
    return f"Choose from: {listing(by_lower.values(), most=25)}." if by_lower else ""


def listing(items: Iterable[object], most: int = 8, separator: str = ", ") -> str:
    """The first items, and how many more there are."""
    words = [str(item) for item in items]
    rest = [f"and {len(words) - most} more"] if len(words) > most else []
    return separator.join(words[:most] + rest)


def count(number: float, thing: str) -> str:
    """Such as "1 run" or "1,200 runs"."""
    return f"1 {thing}" if number == 1 else f"{number:,.0f} {thing}s"


def duration(seconds: float) -> str:
    if seconds < 90:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < HOURS_FROM_SECONDS else f"{seconds / 3600:.1f} h"
