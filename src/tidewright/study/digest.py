"""Short digests, by which stored results are known to be current."""

import hashlib
import json
from functools import cache
from pathlib import Path
from typing import Any

import tidewright


def digest(*parts: Any) -> str:
    """Of bytes, and of values that JSON can hold."""
    found = hashlib.sha256()
    for part in parts:
        found.update(part if isinstance(part, bytes) else json.dumps(part).encode())
    return found.hexdigest()[:16]


@cache
def code_digest() -> str:
    """Changes with Tidewright's code, and with the templates and tables that it ships."""
    package = Path(tidewright.__file__).parent
    files = (
        path
        for path in sorted(package.rglob("*.*"))
        if path.is_file() and not {"__pycache__", "bundle"} & set(path.relative_to(package).parts)
    )
    return digest(*map(Path.read_bytes, files))
