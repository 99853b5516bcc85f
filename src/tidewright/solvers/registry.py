"""Finding adapters: the packages and modules beside this one, and third parties' entry points."""

import functools
import importlib
import pkgutil
from collections.abc import Iterator
from importlib.metadata import entry_points
from itertools import chain
from pathlib import Path
from typing import Any

from tidewright.inputs.errors import InputError, listing, suggest
from tidewright.solvers.adapter import Adapter, Setup
from tidewright.solvers.to_standin import Translation
from tidewright.solvers.to_standin.viscosity import limit_viscosity
from tidewright.solvers.unsupported import refuse_unsupported, refuse_unsupported_name

ENTRY_POINTS = "tidewright.solvers"


def _bundled(name: str) -> type[Adapter] | None:
    """A module here is a solver if it names its class `ADAPTER`."""
    if name not in _modules():
        return None
    return getattr(importlib.import_module(f"{__package__}.{name}"), "ADAPTER", None)


@functools.cache
def _modules() -> list[str]:
    return [module.name for module in pkgutil.iter_modules([str(Path(__file__).parent)])]


def solver_names() -> list[str]:
    bundled = [name for name in _modules() if _bundled(name)]
    return sorted({*bundled, *entry_points(group=ENTRY_POINTS).names})


def adapter_named(name: str) -> type[Adapter]:
    if adapter := _bundled(name):
        return adapter
    for entry in entry_points(group=ENTRY_POINTS):
        if entry.name.lower() != name.lower():
            continue
        try:
            return entry.load()
        except (ImportError, AttributeError) as error:
            raise InputError(
                f"the adapter '{name}' ({entry.value}) cannot be loaded: {error}. Reinstall it."
            ) from None
    refuse_unsupported_name(name)
    raise InputError(f"unknown solver '{name}'. {suggest(name, [*solver_names(), 'table'])}")


def _third_parties() -> Iterator[type[Adapter]]:
    for name in sorted(entry_points(group=ENTRY_POINTS).names):
        yield adapter_named(name)


def translate_deck(setup: Setup, deck: str | None) -> Translation | None:
    """The template as a deck for the stand-in, from the first adapter that knows it."""
    # Each adapter is imported only when its turn comes: that takes as long as a short run.
    adapters = chain(filter(None, map(_bundled, sorted(_modules()))), _third_parties())
    translations = (adapter.to_standin(setup, deck) for adapter in adapters)
    if translation := next(filter(None, translations), None):
        limit_viscosity(translation, getattr(setup.standin, "time_step", None))
    return translation


def model_for_deck(path: Path) -> dict[str, Any]:
    """The `model` block for a deck's folder, or for its main file."""
    if not path.exists():
        raise InputError(f"{path}: no such file or folder. Name a deck's folder or its main file.")
    found = {name: keys for name in solver_names() if (keys := adapter_named(name).find_deck(path))}
    # Another model's XML or namelist must not pass for a bundled solver's.
    if not found or (path.is_file() and all(map(_bundled, found))):
        refuse_unsupported(path)
    if len(found) > 1 and path.is_file():
        # An XML file may be either Delft3D's. What lies beside it tells which.
        beside = {k: v for k, v in found.items() if adapter_named(k).recognises(path.parent)}
        found = beside or found
    if len(found) > 1:
        raise InputError(f"{path}: there are decks for {listing(found)}. Name one's main file.")
    if not found:
        raise InputError(
            f"{path}: this is no deck that Tidewright knows. Name a Delft3D mdf, a D-Flow FM mdu "
            "or its DIMR file, MOHID's nomfich.dat, the nodes.csv that you exported from SisBaHiA "
            "beside its elements.csv, the stand-in's namelist, or the folder of one. For any other "
            "model, see docs/other-models.md."
        )
    ((name, keys),) = found.items()
    return {"solver": name, **keys}


def adapter_for(folder: Path) -> type[Adapter]:
    """The adapter whose solver made the run in this folder."""
    if not folder.is_dir():
        raise InputError(f"{folder}: no such folder. Name the folder that holds a finished run.")
    for name in solver_names():
        if (adapter := adapter_named(name)).recognises(folder):
            return adapter
    raise InputError(
        f"{folder}: no run of a known solver is here. Name the folder that holds the deck "
        "and its output."
    )
