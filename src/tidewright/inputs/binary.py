"""Binary files, whose headers may claim more than the file holds."""

import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from tidewright.inputs import size_limits
from tidewright.inputs.errors import RunFailed

#: What the libraries, and arrays of the wrong shape, raise for a damaged file.
DAMAGE = (
    OSError,
    RuntimeError,
    ValueError,
    LookupError,
    TypeError,
    AttributeError,
    OverflowError,
    SyntaxError,  # numpy's, for a type's description that it cannot parse
)


@contextmanager
def damaged(path: Path) -> Iterator[None]:
    """Tell a fault that arises in reading a binary file as one of that file."""
    try:
        yield
    except DAMAGE as error:
        raise RunFailed(f"{path.name} is damaged or incomplete: {error}") from None


def check_declared(path: Path, size: int, packed: bool = True) -> None:
    """Refuse a file that cannot hold the `size` bytes that it declares, before they are read."""
    held = path.stat().st_size
    if size > (max(held * size_limits.PACKING, size_limits.ALWAYS_READ_BYTES) if packed else held):
        raise RunFailed(
            f"{path.name} is cut short or damaged: it declares {size:,} bytes and has {held:,}"
        )


def open_netcdf(path: Path) -> Any:
    """A netCDF4.Dataset that holds what it declares."""
    import netCDF4

    with path.open("rb") as stream:
        if stream.read(4) in (b"CDF\x01", b"CDF\x02"):
            _check_classic(path)
    file = netCDF4.Dataset(path)
    try:
        variables = file.variables.values()
        size = sum(math.prod(v.shape) * (getattr(v.dtype, "itemsize", 0) or 1) for v in variables)
        check_declared(path, size, packed=file.data_model.startswith("NETCDF4"))
    except BaseException:
        file.close()
        raise
    return file


def _check_classic(path: Path) -> None:
    """The NetCDF library reads the missing end of a classic file as zeros; scipy's does not."""
    from scipy.io import netcdf_file

    try:
        with path.open("rb") as stream, warnings.catch_warnings(action="ignore"):
            netcdf_file(stream, mmap=True).close()
    except (*DAMAGE, MemoryError):
        raise RunFailed(f"{path.name} is cut short or damaged") from None
