"""Runs of the stand-in within this process, whose results are kept in a folder of results/."""

import shlex
import shutil
import sys
import tempfile
import time
import zipfile
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import cached_property, partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from tidewright.farm.layout import Layout
from tidewright.flow.flow_nc import write_flow
from tidewright.inputs.errors import InputError, RunFailed
from tidewright.inputs.files import atomic
from tidewright.placement.linear import POWER, NoEstimate
from tidewright.runs.launch import Launch
from tidewright.runs.store import Store
from tidewright.stages.assessor import Assessor
from tidewright.stages.responses import QUESTIONS
from tidewright.standin.deck import Unstable, read_deck, spellings
from tidewright.study.design import Case, Design
from tidewright.study.digest import code_digest, digest
from tidewright.study.optimised.defaults import NUMBER
from tidewright.study.study import Study

FOLDER = "standin"
#: The least time between two lines on the progress.
QUIET_SECONDS = 15
Arrays = dict[str, np.ndarray]


class Assessed(NamedTuple):
    responses: dict[str, float]
    #: Of each turbine, kW.
    powers: np.ndarray


class StandinRuns:
    """A round that is stopped, and the next one, repeat none of the work that is done here."""

    def __init__(self, study: Study, results: Path) -> None:
        model, self._launches = study.placer, study.store.launches
        worklist = model.standin.first_worklist(study.store.plan)
        for scenario, adapter in model.standin.adapters.items():
            # Both models size the turbines' drag for the same currents.
            adapter.setup.currents = model.adapters[scenario].setup.currents
        cheap = replace(study, file=model.standin_file, model=model.standin, worklist=worklist)
        config = {k: v for k, v in cheap.config_used().items() if k not in QUESTIONS}
        stamp = digest(
            config, cheap.responses, cheap.file.named_content, dict(cheap.baselines), code_digest()
        )
        self._folder = results / FOLDER / stamp
        for stale in set(self._folder.parent.glob("*")) - {self._folder}:
            shutil.rmtree(stale, ignore_errors=True)
        self._model, self._kept = model.standin, dict[str, Arrays]()
        self._done, self._next_word = 0, 0.0
        #: The same study, with the stand-in as its solver.
        self.study = replace(cheap, store=Store(self._folder), observed={}, rounds=None)

    def kept(self, key: object, work: Callable[[], Arrays]) -> Arrays:
        """What `work` gives, or gave for the same key."""
        if (name := digest(key)) not in self._kept:
            path = self._folder / f"{name}.npz"
            with suppress(OSError, ValueError, EOFError, zipfile.BadZipFile), np.load(path) as file:
                self._kept[name] = dict(file)
            if name not in self._kept:
                self._stop_if_asked()
                self._tell()
                self._kept[name] = work()
                with atomic(path) as scratch, scratch.open("wb") as out:
                    np.savez(out, allow_pickle=False, **self._kept[name])
        return self._kept[name]

    def _tell(self) -> None:
        if time.monotonic() > self._next_word:
            so_far = f": {self._done} of its runs so far" if self._done else ""
            print(f"Placing turbines with the stand-in{so_far}.", file=sys.stderr, flush=True)
            self._next_word = time.monotonic() + max(QUIET_SECONDS, 3 * self._done)
        self._done += 1

    def _stop_if_asked(self) -> None:
        """Snakemake waits for this thread when the user interrupts it."""
        launch = Launch.last_in(self._launches)
        if launch and (launch.is_stopping or launch.is_terminated) and launch.is_alive():
            raise InputError("Stopped. Run the study again to go on.")

    @cached_property
    def assessor(self) -> Assessor:
        study = self.study
        for key in study.baselines.values():
            if not study.store[key].record:
                try:
                    self._run(key, study.cases[key])
                except RunFailed as failure:
                    raise InputError(
                        f"The stand-in failed on the deck without turbines: {failure}.\nGive it a "
                        "deck of its own under `screening.model`, or choose another kind of layout."
                    ) from None
        return Assessor(study)

    def _run(self, key: str, case: Case) -> None:
        from tidewright.standin.output import simulate

        run, adapter = self.study.store[key], self._model.adapters[case.scenario]
        run.save_deck(self._model.deck(case))
        with tempfile.TemporaryDirectory(dir=run.folder) as name:
            run.lay_deck(folder := Path(name))
            namelist = shlex.split(adapter.command or "")[-1]
            try:
                simulate(read_deck(namelist, partial(_read, folder)), folder)
            except Unstable as error:
                raise RunFailed(str(error)) from None
            write_flow(adapter.read(folder), run.flow)
        run.finish({"status": "done", "cause": "", "notes": []})

    def assess(self, layout: Layout) -> Assessed:
        """By the very sums that judge the solver's runs."""
        key = ["layout", layout.points.tolist(), layout.rows.tolist()]
        found = self.kept(key, lambda: self._assess(layout))
        if "cause" in found:
            raise NoEstimate(str(found["cause"]))
        names, values = found["names"].tolist(), found["values"].tolist()
        return Assessed(dict(zip(names, values, strict=True)), found["powers"])

    def _assess(self, layout: Layout) -> Arrays:
        model, store, assessor = self._model, self.study.store, self.assessor
        model.layouts[number := len(model.layouts) + 1] = layout
        design, runs = Design({NUMBER: number}, "search", name="a layout on trial"), {}
        try:
            for scenario in model.adapters:
                case = Case(design, scenario, screening=True)
                try:
                    runs[scenario] = model.key(model.deck(case))
                except InputError as error:  # such as a cell that its turbines block
                    raise RunFailed(str(error)) from None
                self._run(runs[scenario], case)
            line = assessor.line(design := replace(design, runs=runs))
            if line["status"] != "done":
                raise RunFailed(line["cause"])
            powers = turbine_powers(assessor, design)
        except RunFailed as failure:
            return {"cause": np.array(str(failure))}
        finally:
            for key in set(runs.values()) - set(self.study.baselines.values()):
                shutil.rmtree(store[key].folder, ignore_errors=True)
        names = [name for name in self.study.responses if name in line]
        values = np.array([line[name] for name in names], float)
        return {"names": np.array(names), "values": values, "powers": powers}


def turbine_powers(assessor: Assessor, design: Design) -> np.ndarray:
    """The mean power of each turbine over the scenarios, in kW."""
    return assessor.of_each_turbine(design, yearly=False)[POWER]


def _read(folder: Path, name: str) -> bytes:
    return next(filter(Path.exists, (folder / each for each in spellings(name)))).read_bytes()
