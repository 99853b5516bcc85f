"""Recognising the decks of models that have no adapter, so that a message can name the model."""

import re
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from tidewright.inputs.errors import InputError

#: The model, a pattern for a file's name, and one for its opening if the name is not enough.
_SIGNS = (
    ("TELEMAC", r".*\.(cas|slf|cli)", ""),
    ("MIKE", r".*\.(m21fm|m3fm|m21|m3|mfm|dfsu|dfs[0-3])", ""),
    ("MIKE", r".*\.mesh", r"\A\s*100079\s"),
    ("FVCOM", r".*\.nml", r"&NML_(CASE|STARTUP|IO)\b"),
    ("FVCOM", r".*_(grd|dep)\.dat", r"Node Number\s*="),
    ("SCHISM", r"hgrid\.(gr3|ll)|vgrid\.in|bctides\.in", ""),
    ("SCHISM", r".*\.nml", r"&CORE\b[\s\S]*\b(rnday|ipre|ibc)\b"),
    ("ADCIRC", r"fort\.1[45]", ""),
)
#: What a user may write as `model.solver`.
_NAMES = {model.lower(): model for model, _, _ in _SIGNS}
_OPENING_BYTES = 200_000


def _model_of(files: Iterable[Path]) -> str | None:
    """The model that the first of these files with a known form belongs to."""
    for path in files:
        for model, name, opening in _SIGNS:
            if re.fullmatch(name, path.name, re.IGNORECASE):
                with suppress(OSError), path.open("rb") as file:
                    # Without its zeros, UTF-16 reads as the rest do.
                    text = file.read(_OPENING_BYTES).replace(b"\0", b"").decode("latin-1")
                    if re.search(opening, text, re.IGNORECASE):
                        return model
    return None


def refuse_unsupported(path: Path) -> None:
    """Raise InputError if this file, or this folder, is such a model's deck."""
    below = [file for depth in range(4) for file in sorted(path.glob("*/" * depth + "*"))]
    for deck in (file for file in below if file.suffix.lower() == ".mdu"):
        raise InputError(
            f"{path}: this folder holds a deck of D-Flow FM, {deck.relative_to(path)}. Name that "
            "file, and use `solver: dflowfm`."
        )
    if model := _model_of(below if path.is_dir() else [path]):
        raise InputError(f"{path}: this is another model's deck. {_advice(model)}")


def refuse_unsupported_name(name: str) -> None:
    plain = re.sub(r"[\W_]", "", name.lower())
    if re.fullmatch(r"(delft3d|dflow)?(fm|flexiblemesh)", plain):
        raise InputError(f"unknown solver '{name}'. Did you mean 'dflowfm'?")
    for known, model in _NAMES.items():
        if re.fullmatch(known + r"(\d+(d|fm)?)?", plain):
            raise InputError(f"'{name}' is not a solver here. {_advice(model)}")


def _advice(model: str) -> str:
    return (
        f"Tidewright has no adapter for {model}, so it is not supported, by the stand-in either."
        " Use `solver: command`, which runs any model through your own script: "
        "see docs/other-models.md."
    )
