"""Reading text as people save it, and writing files that appear whole or not at all."""

import codecs
import json
import math
import os
import re
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from tidewright.inputs import size_limits
from tidewright.inputs.errors import InputError, suggest
from tidewright.inputs.paths import as_stored

LEAST_FREE_BYTES = 100_000
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def _as_windows(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


# Byte by byte, since a file that two editors have saved may hold both encodings.
codecs.register_error("as_windows", _as_windows)


def read_bytes(path: Path, most: int = size_limits.TEXT_BYTES) -> bytes:
    path = as_stored(path)
    try:
        size = path.stat().st_size
        if size <= most:
            with path.open("rb") as file:
                # A pipe does not tell its size.
                data = file.read() if path.is_file() else file.read(most + 1)
            size = len(data)
    except FileNotFoundError:
        beside = [p.name for p in path.parent.iterdir()] if path.parent.is_dir() else []
        raise InputError(f"{path}: no such file. {suggest(path.name, beside)}".strip()) from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}.") from None
    except ValueError:
        raise InputError(f"{str(path)!r} cannot be the name of a file here. Retype it.") from None
    size_limits.check_limit(
        path, size, most, "bytes", "If this is the right file, make it smaller."
    )
    return data


def read_text(path: Path, most: int = size_limits.TEXT_BYTES) -> str:
    return decode_text(read_bytes(path, most), path)


def decode_text(data: bytes, path: Path) -> str:
    """The text of a file in UTF-8, UTF-16, UTF-32 or Windows-1252, with plain line ends."""
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if encoding is None and len(data) > 1 and (data[0] == 0) != (data[1] == 0):
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    try:
        text = data.decode(encoding) if encoding else data.decode("utf-8", "as_windows")
    except UnicodeDecodeError:
        raise InputError(f"{path}: this text is cut short or damaged. Save it again.") from None
    if "\0" in text:
        raise InputError(f"{path}: this is not a text file. Save it as plain text or CSV.")
    return text.replace("\ufeff", "").replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")


def unmarked(text: str) -> str:
    """A solver's file, read a character per byte, without the marks that editors add."""
    if text.startswith(("\xff\xfe", "\xfe\xff")):
        text = text.encode("latin-1").decode("utf-16", "replace").encode().decode("latin-1")
    if "\n" not in text:  # an old Mac's line ends, which a solver would take for one line
        text = text.replace("\r", "\n")
    return text.removeprefix("\xef\xbb\xbf").rstrip("\x1a")


def user_text(text: str) -> str:
    """Words that were read a character per byte, as their writer meant them."""
    try:
        return text.encode("latin-1").decode("utf-8")
    except UnicodeDecodeError:
        return text.encode("latin-1").decode("cp1252", errors="replace")


def check_one_line(value: object, place: str) -> None:
    """Text that goes into a deck must not start a line, and so an entry, of its own."""
    for text in value if isinstance(value, list | tuple) else [value]:
        if isinstance(text, str) and re.search(r"[\0\n\r]", text.rstrip("\r\n")):
            raise InputError(f"{place}: {text[:40]!r} has a line break in it. Give it on one line.")


def fortran_number(word: str) -> float:
    if not math.isfinite(number := float(word.lower().replace("d", "e"))):
        raise ValueError(word)
    return number


def check_room(folder: Path) -> None:
    """For use after a failure: say so if a full disk is the likely cause."""
    if shutil.disk_usage(folder).free < LEAST_FREE_BYTES:
        raise OSError(f"the disk of {folder} is full. Make room, and run again.") from None


@contextmanager
def atomic(path: Path) -> Iterator[Path]:
    """A scratch name to write to. The file takes the name `path` once it is safely on disk."""
    path.parent.mkdir(parents=True, exist_ok=True)
    scratch = path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}.part")
    try:
        yield scratch
        with scratch.open("rb") as file:
            os.fsync(file.fileno())
        scratch.replace(path)
    finally:
        scratch.unlink(missing_ok=True)


def write_text(path: Path, text: str) -> None:
    with atomic(path) as scratch:
        scratch.write_text(text, encoding="utf-8")


def write_stamped(path: Path, record: dict[str, Any], version: int = 1) -> None:
    """Store JSON, stamped with the version of its format."""
    write_text(path, json.dumps({"format": version, **record}, indent=1, ensure_ascii=False))


def read_stamped(path: Path, version: int = 1) -> dict[str, Any] | None:
    """What `write_stamped` stored, or None if there is no such file."""
    try:
        record = json.loads(path.read_bytes())
        stored = int(record.pop("format"))
    except (FileNotFoundError, NotADirectoryError):
        return None
    except (ValueError, KeyError, TypeError, AttributeError, OverflowError, RecursionError):
        raise InputError(f"{path}: this record is damaged. Restore it, or delete it.") from None
    if stored > version:
        raise InputError(f"{path}: a newer Tidewright wrote this (format {stored}). Upgrade.")
    return dict(record)
