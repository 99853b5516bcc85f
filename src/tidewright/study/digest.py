"""Short digests, by which stored results are known to be current."""

import hashlib
import json
from functools import cache
from pathlib import Path
from typing import Any

import tidewright


def digest(*parts: Any) -> str:
    """The parts are bytes, or values that JSON can hold."""
    found = hashlib.sha256()
    for part in parts:
        found.update(part if isinstance(part, bytes) else json.dumps(part).encode())
    return found.hexdigest()[:16]


@cache
def code_digest() -> str:
    """A digest of Tidewright's code, and of the templates and tables within the package."""
    package = Path(tidewright.__file__).parent
    files = (
        path
        for path in sorted(package.rglob("*.*"))
        if path.is_file() and not {"__pycache__", "bundle"} & set(path.relative_to(package).parts)
    )
    return digest(*map(Path.read_bytes, files))
