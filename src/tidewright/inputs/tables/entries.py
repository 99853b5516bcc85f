"""What one cell of a table means."""

import math
import re
from collections.abc import Iterable

EMPTY = {"", "na", "n/a", "n/d", "#n/a", "#n/d", "nan", "null", "none", "-", "--", "---", "\u2014"}
#: What a spreadsheet shows for a formula that failed, in any language, or in too narrow a column.
ERROR = re.compile(r"#[A-ZÀ-Ú/0]+[!?]|#N/[AD]|#{3,}")
_PLAIN = re.compile(r"[-+]?(\d+(\.\d*)?|\.\d+)(e[-+]?\d+)?")
_DOUBTFUL = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
# Thousands are taken only before a decimal mark: 37.012.345 is as often a spoilt 37.012345.
_THOUSANDS = re.compile(
    r"[-+]?[1-9]\d{0,2}([., '\u2019\xa0\u202f])\d{3}(?:\1\d{3})*(?!\1)([.,])\d+"
    r"|[-+]?[1-9]\d{0,2}([\xa0\u202f])\d{3}(?:\3\d{3})*"
)


class Stored(str):
    """A number that a workbook holds as one. It has a decimal point, whatever the language."""


class Uncomputed(str):
    """A formula whose value the workbook does not hold."""


def _digits(cell: str) -> tuple[str, str | None]:
    """The cell without a per-cent sign and thousands separators, and the mark that those prove."""
    digits = cell.lower().replace("\u2212", "-").removesuffix("%").rstrip()
    if match := _THOUSANDS.fullmatch(digits):
        return digits.replace(match[1] or match[3], ""), match[2]
    return digits, None


def is_number(cell: str) -> bool:
    return bool(_PLAIN.fullmatch(_digits(cell)[0].replace(",", ".")))


def decimal_mark(cells: Iterable[str], usual: str | None) -> str | None:
    """The mark of a whole table, or None if no cell settles it.

    1.234 settles nothing, unless its mark is the `usual` one and no other cell tells.
    """
    proved, hinted = None, None
    for cell in cells:
        if ("." not in cell and "," not in cell) or isinstance(cell, Stored) or not is_number(cell):
            continue
        digits, mark = _digits(cell)
        if mark or not _DOUBTFUL.fullmatch(digits):
            proved = "," if "," in digits else "."
            if proved == ".":
                break
        elif usual and usual in digits:
            hinted = usual
    return proved or hinted


def number(cell: str, mark: str | None) -> float:
    """Raises ValueError with the fault and its mend. A per-cent sign is left to the caller."""
    digits, own = _digits(cell)
    if isinstance(cell, Stored):
        mark = "."
    if mark is None and not own and _DOUBTFUL.fullmatch(digits):
        raise ValueError(
            f"'{cell}' may have a decimal mark or a thousands separator. "
            "Save the table with commas between columns and decimal points."
        )
    mark = mark or ("," if "," in digits else ".")
    plain = digits.replace(mark, ".")
    if (mark == "," and "." in digits) or not _PLAIN.fullmatch(plain):
        raise ValueError(why_not(cell, mark))
    if not math.isfinite(value := float(plain)):
        raise ValueError(f"'{cell[:40]}' is too large to be a number. Correct it.")
    return value


def why_not(cell: str, mark: str) -> str:
    """Why a cell is not a number, and how to mend it."""
    if isinstance(cell, Uncomputed):
        return (
            f"the workbook holds no value for the formula '{cell[:40]}'. "
            "Open it in a spreadsheet, recalculate, and save it."
        )
    if ERROR.fullmatch(cell):
        return f"'{cell}' is a spreadsheet's error. Mend the formula, or widen the column."
    if not cell:
        return "this cell is empty, or merged with another. Give it a number of its own."
    if cell.lower() in EMPTY:
        return f"'{cell}' marks a gap, and this column needs a number on every line. Fill it in."
    if re.search(r"\d ?[°º]|^[\d .,:]+[NSEW]$", cell):
        return (
            f"'{cell[:40]}' is not a plain number. Write decimal degrees, such as -9.3083, with "
            "west and south negative."
        )
    return (
        f"'{cell[:40]}' is not a number with '{mark}' as its decimal mark. "
        "Write plain numbers, with no units or thousands separators."
    )
