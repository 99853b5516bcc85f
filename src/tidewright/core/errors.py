"""Faults that are told to the user in one message, with no traceback."""

import difflib
from collections.abc import Iterable


class InputError(Exception):
    """Something that the user must mend. The message names the file, the place and the mend."""


class RunFailed(InputError):
    """A solver run that cannot be trusted. The message is the cause."""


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
