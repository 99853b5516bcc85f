"""JSON files from other programs."""

import json
from pathlib import Path
from typing import Any

from tidewright.inputs import size_limits
from tidewright.inputs.errors import InputError
from tidewright.inputs.files import read_text


def read_json(path: Path, kind: str = "JSON") -> Any:
    """`kind` is what the file should be, for messages."""

    def unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        found: dict[str, Any] = {}
        for key, value in pairs:
            if key in found and found[key] != value:
                raise InputError(f"{path}: '{key[:40]}' is given twice. Keep one.")
            found[key] = value
        return found

    try:
        data = json.loads(read_text(path, size_limits.JSON_BYTES), object_pairs_hook=unique)
        depth = _depth(data)
    except json.JSONDecodeError as error:
        raise InputError(
            f"{path}, line {error.lineno}: this is not {kind}: {error.msg}. Save it as UTF-8 JSON."
        ) from None
    except ValueError:
        raise InputError(f"{path}: a number has thousands of digits. Mend it.") from None
    except RecursionError:
        depth = size_limits.NESTING + 1
    size_limits.check_limit(
        path, depth, size_limits.NESTING, "levels of nesting", f"Is this {kind}?"
    )
    return data


def _depth(data: Any) -> int:
    depth, level = 0, [data]
    while level := [value for value in level if isinstance(value, dict | list)]:
        level = [v for value in level for v in (value.values() if type(value) is dict else value)]
        depth += 1
    return depth
