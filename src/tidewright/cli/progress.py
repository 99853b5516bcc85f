"""How far a launch has come, as the store tells it. That works the same for any scheduler."""

from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np

from tidewright.cli.controller import Controller
from tidewright.cli.status import runs_to_come, usual_seconds
from tidewright.inputs.errors import duration
from tidewright.report.words.numbers import figure
from tidewright.runs.job import solver_seconds
from tidewright.search.problems import Scores
from tidewright.stages.responses import response_line
from tidewright.study.campaign import Campaign, State
from tidewright.study.design import Design

ENDED = ("done", "failed")
#: The start of a run that is over sooner is not worth a line.
LONG_SECONDS = 60


class Progress:
    def __init__(self, controller: Controller) -> None:
        self._controller = controller
        campaign = controller.dag.campaign
        self._states: dict[str, State] = dict(campaign.states)
        self._cheap: dict[str, State] = dict(
            campaign.screening.states if campaign.screening else {}
        )
        self._round = campaign.study.round
        self._told: set[tuple[str, int]] = set()
        self._running: dict[str, float] = {}
        self._lines: dict[str, tuple[Design, dict[str, Any]]] = {}
        self._usual = usual_seconds(campaign)

    @property
    def _campaign(self) -> Campaign:
        return self._controller.dag.campaign

    def opening(self) -> list[str]:
        lines = []
        for name, states in (("Solver", self._states), ("Screening", self._cheap)):
            if due := sum(state not in (*ENDED, "by hand") for state in states.values()):
                lines.append(f"{name} runs due: {due} of {len(states)}")
        if (long := self._campaign.long) and long.unsettled:
            lines.append(f"Runs of the stand-in for the year due: {len(long.unsettled)}")
        return lines + list(filter(None, [runs_to_come(self._campaign.study)]))

    def events(self) -> Iterator[str]:
        """A line for each thing that has happened since this was last called."""
        campaign = self._campaign
        if campaign.screening:
            yield from self._screening_events(campaign.screening)
        yield from self._run_events(campaign, list(self._states))
        study = campaign.study
        for number in range(self._round + 1, study.round + 1):
            designs = [design for design in study.designs if design.round == number]
            yield f"Round {number}: {'; '.join(design.name for design in designs)}"
            keys = [k for design in designs for k in design.runs.values() if k not in self._states]
            self._states |= dict.fromkeys(keys, "due")
            yield from self._run_events(campaign, keys)
        self._round = study.round

    def _screening_events(self, cheap: Campaign) -> Iterator[str]:
        waiting = [key for key, state in self._cheap.items() if state not in ENDED]
        self._cheap |= {key: cheap.state(key) for key in waiting}
        if waiting and all(self._cheap[key] in ENDED for key in waiting):
            counts = Counter(self._cheap.values())
            yield f"Screening: {counts['done']} runs done, {counts['failed']} failed"

    def _run_events(self, campaign: Campaign, keys: list[str]) -> Iterator[str]:
        for key in (key for key in keys if self._states[key] not in ENDED):
            run, label = campaign.store[key], campaign.study.cases[key].label
            self._states[key] = state = campaign.state(key)
            self._running.pop(key, None)
            if state == "running" and (attempt := run.last_attempt):
                self._running[key] = seconds = solver_seconds(attempt)
                again = attempt.number > 1
                if (again or seconds > LONG_SECONDS) and (key, attempt.number) not in self._told:
                    self._told.add((key, attempt.number))
                    yield f"{label}: running" + (f", attempt {attempt.number}" if again else "")
            elif state in ENDED and (record := run.record):
                # The cause of a failure comes once, with the answer or in its place.
                took = duration(record["seconds"])
                failed = f"FAILED after {took}. `tidewright status` gives the cause."
                yield f"{label}: " + (f"done, {took}" if state == "done" else failed)
                if state == "done":
                    self._usual = None  # it is worked out again, with this run's time

    def picture(self) -> dict[str, str]:
        """The rows of the live view, as labels and words."""
        study, counts = self._campaign.study, Counter(self._states.values())
        rows = {}
        if study.config.sampling.rounds:
            rows["Round"] = f"{self._round} of at most {study.config.sampling.rounds}"
        if self._cheap:
            ended = sum(state in ENDED for state in self._cheap.values())
            rows["Screening"] = f"{ended} of {len(self._cheap)} runs"
        if self._states:
            waiting = len(self._states) - counts["done"] - counts["failed"] - counts["running"]
            rows["Runs"] = (
                f"{counts['done']} done, {counts['running']} running, {counts['failed']} failed, "
                f"{waiting} waiting"
            )
            rows["Time left"] = self._time_left(waiting)
        return rows | self._best_so_far()

    def _time_left(self, waiting: int) -> str:
        if not (waiting or self._running):
            return "no run is waiting"
        if self._usual is None:
            done = [key for key, state in self._states.items() if state == "done"]
            times = [r["seconds"] for key in done if (r := self._campaign.store[key].record)]
            if not times:
                return "not known until a run has ended"
            self._usual = float(np.mean(times))
        left = [max(self._usual - seconds, 0) for seconds in self._running.values()]
        seconds = max([(waiting * self._usual + sum(left)) / max(len(left), 1), *left])
        return f"about {duration(seconds)} for the runs that are planned"

    def _best_so_far(self) -> dict[str, str]:
        """For each problem, the best design that was run and meets its limits."""
        study = self._campaign.study
        for design in study.designs:
            done = all(self._states.get(key) == "done" for key in design.runs.values())
            if done and design.name not in self._lines:
                found = self._controller.responses.stored(design)
                if found and found["responses"]["status"] == "done":
                    line = response_line(study, design, found["responses"])
                    self._lines[design.name] = design, line | design.variables
        best, designs = {}, [design for design, _ in self._lines.values()]
        for name, problem in study.questions.problems.items() if designs else ():
            values = {
                key: np.array([line.get(key, np.nan) for _, line in self._lines.values()], float)
                for key in problem.names
            }
            points = study.space.array([design.point for design in designs])
            scores = Scores.of(problem, points, values, np.ones(len(designs), bool))
            words = "no run meets its limits yet"
            if (n := scores.best(scores.feasible)) is not None:
                shown = (f"{k} {figure(str(values[k][n]))}" for k in problem.objectives[0].names)
                words = f"{designs[n].name} ({', '.join(shown)})"
            best[f"Best for {name}"] = words
        return best
