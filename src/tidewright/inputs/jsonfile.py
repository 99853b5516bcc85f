"""JSON files from other programs."""

import json
from pathlib import Path
from typing import Any

from tidewright.inputs import size_limits
from tidewright.inputs.errors import InputError
from tidewright.inputs.files import read_text


def read_json(path: Path, kind: str = "JSON") -> Any:
    """`kind` is what the file should be, such as GeoJSON, and is used in messages."""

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
        raise InputError(_describe(path, kind, error)) from None
    except ValueError:
        raise InputError(f"{path}: a number has thousands of digits. Mend it.") from None
    except RecursionError:
        depth = size_limits.NESTING + 1
    size_limits.check_limit(
        path, depth, size_limits.NESTING, "levels of nesting", f"Is this {kind}?"
    )
    return data


def _describe(path: Path, kind: str, error: json.JSONDecodeError) -> str:
    before, after = error.doc[: error.pos].rstrip(), error.doc[error.pos :]
    if not (before or after):
        return f"{path}: this file is empty. Export it again as {kind}."
    if not after or error.msg.startswith("Unterminated"):
        return f"{path}: this {kind} is cut short. Close its brackets and quotes, or copy it again."
    if not before:
        mend = f"{kind} starts with {{. Remove what stands before that, or export the file again."
    elif before.endswith(",") and after[0] in "]}":
        mend = "Remove the comma before this bracket."
    elif "escape" in error.msg:
        mend = "Write each \\ in a text as \\\\, and save the file as UTF-8."
    else:
        mend = "Look for a missing comma or bracket, a comment, or a word without double quotes."
    place = f"{path}, line {error.lineno}, column {error.colno}"
    return f"{place}: this is not {kind} from '{after[:20].splitlines()[0]}' on. {mend}"


def _depth(data: Any) -> int:
    depth, level = 0, [data]
    while level := [value for value in level if isinstance(value, dict | list)]:
        level = [v for value in level for v in (value.values() if type(value) is dict else value)]
        depth += 1
    return depth
