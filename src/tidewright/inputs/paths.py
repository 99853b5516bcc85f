"""File names as people type them."""

import os
import posixpath
import re
import unicodedata
from contextlib import suppress
from pathlib import Path


def as_stored(path: Path) -> Path:
    """The path with its accents spelt as on the disk. macOS keeps them as separate characters."""
    if str(path).isascii() or os.path.lexists(path):
        return path
    folder, name = as_stored(path.parent), unicodedata.normalize("NFC", path.name)
    with suppress(OSError, ValueError):
        for entry in sorted(folder.iterdir()):
            if unicodedata.normalize("NFC", entry.name) == name:
                return entry
    return folder / path.name


def leads_out(name: str) -> bool:
    """Whether a name, with either kind of slash, ends up outside the folder it counts from."""
    path = posixpath.normpath(name.replace("\\", "/"))
    return path.startswith("/") or path.split("/")[0] == ".." or path[1:2] == ":"


def split_sheet(name: str) -> tuple[str, str | None]:
    """`book.xlsx#Spring` is the sheet Spring of book.xlsx."""
    match = re.fullmatch(r"(?is)(.*\.xls[xm]?)#([^/]+)", name)
    return (match[1], match[2]) if match else (name, None)
