"""Each optimum's energy by month and by year, and the table of its uncertainty."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from tidewright.assess.window import HOURS_PER_YEAR
from tidewright.assess.year.uncertainty import (
    Source,
    Uncertainty,
    exceeded,
    given,
    sigma_between,
    total,
)
from tidewright.inputs.csvfile import read_lines, write_csv
from tidewright.stages.assessor import Assessor
from tidewright.study.design import Design
from tidewright.study.formulas import CostFormula
from tidewright.study.study import Study
from tidewright.study.year.p90 import CostP90

Line = dict[str, Any]
#: The ends of an interval in intervals.csv lie so many standard deviations apart.
_INTERVAL = 2 * 1.6448536


@dataclass
class Subject:
    """An optimum or, where a study has none, its design with most energy."""

    name: str
    values: dict[str, float]
    #: Its own design if that was run, and else the nearest that was.
    design: Design
    surrogate: Source


def _numbers(line: Mapping[str, str], names: list[str]) -> dict[str, float]:
    return {name: float(line[name] or "nan") for name in names if name in line}


def _subjects(study: Study, results: Path) -> Iterator[Subject]:
    space, was_run = study.space, Source("surrogate", 0.0, "this design was run")
    names = [*study.responses, *study.questions.derived]
    lines = zip(study.designs, read_lines(results / "responses.csv"), strict=True)
    done = [(design, line) for design, line in lines if line["status"] == "done"]
    optima = [line for line in read_lines(results / "optima.csv") if line["aep_gwh"]]
    if done and not optima:
        design, line = max(done, key=lambda each: float(each[1]["aep_gwh"]))
        yield Subject(design.name, _numbers(line, names) | design.variables, design, was_run)
    widths = np.array([np.ptp(variable.bounds) or 1 for variable in space.variables])
    for line in optima if done else ():
        point = space.point(line)
        away = [np.linalg.norm(np.subtract(design.point, point) / widths) for design, _ in done]
        surrogate = was_run
        if min(away) > 1e-9:
            intervals = {
                (i["problem"], i["response"]): i for i in read_lines(results / "intervals.csv")
            }
            ends = _numbers(intervals[line["problem"], "aep_gwh"], ["high", "low"])
            sigma = float(sigma_between(ends["high"], ends["low"], _INTERVAL))
            surrogate = Source("surrogate", sigma, "its interval, since this design was not run")
        values = _numbers(line, names) | space.named(point)
        yield Subject(line["problem"], values, done[int(np.argmin(away))][0], surrogate)


def _joined(each: list[list[Source]], shares: np.ndarray) -> list[Source]:
    """The scenarios are one model's, so their errors go together."""
    return [
        Source(
            same[0].name,
            None if any(s.sigma is None for s in same) else float(shares @ [s.sigma for s in same]),
            "; ".join(dict.fromkeys(source.basis for source in same)),
        )
        for same in zip(*each, strict=True)
    ]


def _table(about: Line, sources: list[Source], p50: float, sign: int) -> Iterator[Line]:
    """Lines of uncertainty.csv. `sign` is 1 where more is better, and -1 for a cost."""
    for name, sigma, basis in sources:
        per_cent = None if sigma is None else round(100 * sigma, 2)
        yield about | {"source": name, "sigma_percent": per_cent, "basis": basis}
    unsized = [source.name for source in sources if source.sigma is None]
    yield about | {
        "source": "total",
        "sigma_percent": round(100 * total(sources), 2),
        "basis": f"without {', '.join(unsized)}" if unsized else "every source is sized",
        "p50": p50,
        "p90": float(exceeded(p50, sign * total(sources))),
    }


def _uncertainty(study: Study, subject: Subject, sources: list[Source]) -> Iterator[Line]:
    values, about = subject.values, {"problem": subject.name}
    yield from _table(about | {"quantity": "aep_gwh"}, sources, values["aep_gwh"], 1)
    lcoe, sizes = study.questions.derived.get("lcoe"), study.config.uncertainty or Uncertainty()
    if isinstance(lcoe, CostFormula) and np.isfinite(values["lcoe"]):
        cost, whole = CostP90(lcoe, sizes), total(sources)
        passed_on = float(cost.from_energy(values, whole)) / whole if whole else 1
        share = float(cost.capital_share(values))
        outlays = [given(key, getattr(sizes, key), key) for key in ("capital", "operating")]
        parts = [(source, passed_on) for source in sources]
        parts += zip(outlays, (share, 1 - share), strict=True)
        scaled = [source._replace(sigma=source.sigma and source.sigma * by) for source, by in parts]
        yield from _table(about | {"quantity": "lcoe"}, scaled, values["lcoe"], -1)


def notes_on_year(study: Study, assessor: Assessor, lines: list[Line]) -> list[str]:
    """The notes of the design with most energy. `lines` are those of responses.csv."""
    pairs = zip(study.designs, lines, strict=True)
    done = [pair for pair in pairs if pair[1]["status"] == "done" and pair[1]["turbines"]]
    if not done:
        return []
    design = max(done, key=lambda pair: pair[1]["aep_gwh"])[0]
    heaviest = max(design.runs, key=study.solver.weights.__getitem__)
    notes: dict[str, str] = {}
    for scenario, flow, inflow in assessor.inflows(design):
        # Scenarios give the same notes with other figures, so a note is known by how it begins.
        for note in assessor.year.notes(scenario, flow, inflow):
            if scenario == heaviest or note[:20] not in notes:
                notes[note[:20]] = note
    return list(notes.values())


def assess_yield(study: Study, assessor: Assessor, results: Path) -> None:
    """Reads responses.csv and optima.csv in `results`, and writes the year's tables there."""
    months: list[Line] = []
    years: list[Line] = []
    errors: list[Line] = []
    for subject in _subjects(study, results):
        powers, monthly, sources = [], [], []
        for scenario, flow, inflow in assessor.inflows(subject.design):
            found, weight = assessor.year.of(scenario, flow, inflow), study.solver.weights[scenario]
            powers.append(weight * found.power.sum())
            monthly += [] if found.monthly is None else [weight * found.monthly]
            sources.append(assessor.year.sources(found, inflow.wake_error))
            period = assessor.year.scenarios[scenario].period
        joined = _joined(sources, np.array(powers) / (sum(powers) or 1))
        errors += _uncertainty(study, subject, [*joined[:2], subject.surrogate, *joined[2:]])
        if len(monthly) == len(powers):
            hours = np.diff(period.months) / 3600
            gwh_per_kwh = subject.values["aep_gwh"] / HOURS_PER_YEAR / (sum(powers) or 1)
            energy = (gwh_per_kwh * hours * sum(monthly)).reshape(-1, 12)
            about = {"problem": subject.name}
            months += [
                about | {"month": n, "energy_gwh": e} for n, e in enumerate(energy.mean(0), 1)
            ]
            by_year = enumerate(energy.sum(axis=1), period.first_year)
            years += [about | {"year": year, "energy_gwh": e} for year, e in by_year]
    write_csv(results / "energy_by_month.csv", ["problem", "month", "energy_gwh"], months)
    write_csv(results / "energy_by_year.csv", ["problem", "year", "energy_gwh"], years)
    columns = ["problem", "quantity", "source", "sigma_percent", "basis", "p50", "p90"]
    write_csv(results / "uncertainty.csv", columns, errors)
