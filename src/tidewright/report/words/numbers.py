"""Numbers with the digits that they deserve."""

import math
from collections.abc import Iterable

#: A model's figures are known to a few per cent at best.
DIGITS = 2
_SIZES = ((1e9, " billion"), (1e6, " million"))


def figure(cell: str, digits: int = 4) -> str:
    """A table's cell to so many significant digits, with no exponent at everyday sizes."""
    try:
        value = float(cell)
    except ValueError:
        return cell
    if math.isfinite(value) and 10**digits <= abs(value) < 1e12:
        return f"{value:,.0f}"
    return f"{value:.{digits}g}"


def rounded(value: float, digits: int = DIGITS, most_decimals: int = 12, extra: bool = True) -> str:
    """To so many significant digits. A leading 1, where steps are coarsest, gets an `extra` one."""
    if not math.isfinite(value):
        return "no value"
    if not value or not 1e-6 < abs(value) < 1e15:
        return f"{value:.{digits}g}" if value and most_decimals > 6 else "0"
    size, word = next(((s, w) for s, w in _SIZES if abs(value) >= s * 0.9995), (1, ""))
    leading, exponent = f"{abs(value) / size:.6e}".split("e")
    decimals = min(digits - 1 - int(exponent) + (extra and leading[0] == "1"), most_decimals)
    shown = round(value / size, decimals)
    return f"{shown:,.{max(decimals, 0)}f}{word}" if shown else "0"


def exact(value: float) -> str:
    """A number that the user gave, or a count."""
    return f"{value:,.0f}" if value % 1 == 0 and abs(value) < 1e15 else f"{value:,.7g}"


def coordinate(value: float) -> str:
    """To a metre or better, and never with an exponent, also where a zone's number leads it."""
    return f"{value:.0f}" if abs(value) >= 1e6 else f"{value:.7g}"


def digits_to_tell(value: float, bounds: Iterable[float]) -> int:
    """The fewest digits at which a value, once rounded, stays on its own side of each bound."""
    sides = [(bound, value > bound) for bound in bounds if bound != value]
    for digits in range(DIGITS, 9):
        text, _, word = rounded(value, digits).replace(",", "").partition(" ")
        shown = float(text) * next((size for size, w in _SIZES if w == f" {word}"), 1)
        if all(not math.isclose(shown, b) and (shown > b) == above for b, above in sides):
            return digits
    return 9


def per_cent(chance: str) -> str:
    """A chance from draws is never certain."""
    share = round(100 * float(chance))
    return "over 99 %" if share > 99 else "under 1 %" if share < 1 else f"{share} %"


def length(metres: float) -> str:
    return f"{rounded(metres / 1000)} km" if metres >= 995 else f"{rounded(metres, 2, 0)} m"


def joined(words: Iterable[str]) -> str:
    *first, last = [*words] or [""]
    return f"{', '.join(first)} and {last}" if first else last


def capitalised(text: str) -> str:
    """With a capital first, and the rest as it is."""
    return text[:1].upper() + text[1:]
