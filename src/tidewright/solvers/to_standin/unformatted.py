"""Files that a Fortran program wrote unformatted, as restart files are."""

from collections.abc import Iterator
from pathlib import Path

from tidewright.inputs.errors import InputError


def records(path: Path) -> Iterator[bytes]:
    """Each record stands between two copies of its length. Reading past the last is an error."""
    size = path.stat().st_size
    with path.open("rb") as file:
        while True:
            length = int.from_bytes(mark := file.read(4), "little")
            data = file.read(length) if length <= size else b""
            if len(mark) < 4 or file.read(4) != mark:
                raise InputError(
                    f"{path}: this is cut short, or is not the binary file that the deck takes it "
                    "for. Copy it again from the run that wrote it."
                )
            yield data
