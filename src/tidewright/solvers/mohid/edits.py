"""A study's changes to the deck's own keywords: a scenario's values, and a shorter run."""

import re
from collections.abc import Mapping
from datetime import datetime, timedelta
from typing import Any

import numpy as np

from tidewright.inputs.errors import InputError, suggest
from tidewright.solvers.adapter import Setup
from tidewright.solvers.mohid import options
from tidewright.solvers.mohid.project import Project

_OUTPUT_TIMES = r"(?:SURFACE_|RESTART_FILE_|PROFILE_)?OUTPUT_TIME|OUTPUT_TIME_W"


def apply_setup(project: Project, setup: Setup) -> None:
    _apply_changes(project, setup.changes)
    model = project.module(project.domains[0], "IN_MODEL")
    whole = options.run_seconds(model)
    if (step := model.number("DT")) > 0 and (seconds := setup.seconds_to_run(whole, step)) < whole:
        _shorten(project, model.time("START"), seconds)


def _apply_changes(project: Project, changes: Mapping[str, Any]) -> None:
    """Entries are named `file:KEYWORD`, or `file:KEYWORD:2` for its second line."""
    texts = project.texts
    for entry, value in changes.items():
        if not (match := re.fullmatch(r"(.+?):(\w+)(?::([1-9]\d*))?", entry)):
            raise InputError(f"name the entry '{entry}' as file:KEYWORD.")
        file, key, number = match.groups()
        wanted = "/" + file.replace("\\", "/").lower()
        names = [name for name in texts if f"/{name.lower()}".endswith(wanted)]
        if len(names) != 1:
            raise InputError(f"{len(names)} files are '{file}'. {suggest(file, names or texts)}")
        text = texts[names[0]]
        count = len(list(text.entries(key)))
        if not count:
            given = {found[1] for found in text.entries()}
            raise text.error(key, f"there is no such keyword. {suggest(key, sorted(given))}")
        if int(number or 1) > count or (count > 1 and not number):
            raise text.error(key, f"it is given {count} times. Say which, as {file}:{key}:1.")
        project.replace(names[0], text.set(key, value, int(number or 1)))


def _shorten(project: Project, start: np.datetime64, seconds: float) -> None:
    end = datetime.fromisoformat(str(start)) + timedelta(seconds=seconds)
    date = [*end.timetuple()[:5], end.second + end.microsecond / 1e6]
    for domain in project.domains:
        name = project.module_name(domain, "IN_MODEL")
        project.texts[name] = project.read(name).set("END", date)
    # A first output after the end stops MOHID.
    for name, file in project.texts.items():
        edits = []
        for match in file.entries(_OUTPUT_TIMES):
            *firsts, interval = match[2].split() or [""]
            early = [word for word in firsts if not _exceeds(word, seconds)]
            if early != firsts:
                edits.append((*match.span(2), " ".join([*(early or ["0"]), interval])))
        project.texts[name] = file.rewritten(edits)


def _exceeds(word: str, seconds: float) -> bool:
    try:
        return float(word) > seconds
    except ValueError:
        return False
