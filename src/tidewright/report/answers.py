"""What the report says of each problem's optimum."""

import re
from dataclasses import dataclass, field
from typing import NamedTuple

from tidewright.report.choices import Choice, Line
from tidewright.report.findings import Findings, Lines, figure
from tidewright.report.summary import none_feasible, per_cent, verdict

#: The figures that head an answer, as far as the study has them.
_HEADLINE = {
    "turbines": "turbines",
    "mean_power_kw": "mean power",
    "aep_gwh": "energy",
    "cf_array": "capacity factor",
    "lcoe": "cost of energy",
    "capital": "capital cost",
    "yearly": "operating cost",
    "payback_years": "payback",
}
#: A limit whose margin is in the unit of one name, as in `abs(name) <= 2`.
_PLAIN = re.compile(r"(?:abs\()?(\w+)\)? ?[<>≤≥]=? ?[-+\d.e]+")
MOST_VALUES = 4


class Number(NamedTuple):
    label: str
    value: str
    unit: str
    interval: str


@dataclass
class Card:
    name: str
    #: `confirmed`, `predicted` or `infeasible`.
    state: str
    design: str
    goal: str = ""
    choice: Choice | None = None
    numbers: list[Number] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)
    limits: Lines = field(default_factory=list)
    #: What is known of a problem that has no optimum.
    lack: str = ""


def cards(findings: Findings) -> list[Card]:
    chosen = {choice.name: choice for choice in findings.choices}
    if not findings.answers:
        return [
            Card(
                name,
                _state(c.line),
                _design(findings, c.line),
                "",
                c,
                _numbers(findings, c.line, []),
            )
            for name, c in chosen.items()
        ]
    found = []
    for name, optimum, limits in findings.answers:
        problem = findings.study.questions.problems[name]
        goal = ", then ".join(objective.text for objective in problem.objectives)
        goal = f"{'Maximise' if problem.maximise else 'Minimise'} {goal}."
        card = Card(name, "infeasible", "", goal, chosen.get(name))
        first, *card.remarks = verdict(findings, name, optimum, limits)
        card.lack = "" if card.choice else first.capitalize()
        if card.choice:
            card.state = _state(optimum)
            card.design = _design(findings, optimum)
            card.numbers = _numbers(
                findings, optimum, [n for o in problem.objectives for n in o.names]
            )
            headline = findings.headline(optimum, name)
            card.remarks = [line for line in card.remarks if line != f"{headline}."]
        names = {limit.text: limit.names for limit in problem.limits}
        card.limits = [_limit(findings, line, optimum, names) for line in limits]
        found.append(card)
    return found


def front_lack(findings: Findings, name: str) -> str:
    """What is known of a front that has no points."""
    return none_feasible(findings, findings.study.questions.fronts[name].problem).capitalize()


def _state(line: Line) -> str:
    return "predicted" if line.get("confirmed") == "false" else "confirmed"


def _design(findings: Findings, line: Line) -> str:
    return findings.design_name(line) if findings.study.space.names else ""


def _numbers(findings: Findings, line: Line, objectives: list[str]) -> list[Number]:
    costs = (c for c in findings.tables["costs"] if c["problem"] == line.get("problem"))
    values = next(costs, {}) | line
    names = [name for name in dict.fromkeys([*_HEADLINE, *objectives]) if values.get(name)]
    names = [name for name in names if name in _HEADLINE or name not in findings.study.space.names]
    names = names or [name for name in findings.study.responses if line.get(name)][:4]
    intervals = {
        ends["response"]: f"{figure(ends['low'], 3)} to {figure(ends['high'], 3)}"
        for ends in findings.tables["intervals"]
        if ends["problem"] == line.get("problem") and ends["low"] != ends["high"]
    }
    return [
        Number(_HEADLINE.get(k, k), figure(values[k]), findings.unit(k), intervals.get(k, ""))
        for k in names
    ]


def _limit(findings: Findings, line: Line, optimum: Line, names: dict[str, list[str]]) -> Line:
    text = line["limit"]
    known = [name for name in names.get(text, []) if optimum.get(name)]
    values = [f"{figure(optimum[name])} {findings.unit(name)}".strip() for name in known]
    if not (plain := _PLAIN.fullmatch(text)):
        values = [f"{name} = {value}" for name, value in zip(known, values, strict=True)]
    unit = findings.unit(plain[1]).replace("%", "points") if plain else ""
    state, words = "met", "met"
    if line["met"] != "true":
        state, words = "broken", "NOT MET"
    elif line["within_error"] == "true":
        state, words = "close", "met, by less than the surrogate's error"
    if 0 < float(line["chance_met"]) < 1:
        words += f"; its chance is {per_cent(line['chance_met'])}"
    if line["met"] == line["active"] == "true":
        words += "; stands in the way of a better design"
    return {
        "limit": text,
        "value": ", ".join(values[:MOST_VALUES] + ["…"] * (len(values) > MOST_VALUES)),
        "margin": f"{figure(line['margin'], 3)} {unit}".strip() if line["margin"] else "no value",
        "state": state,
        "words": words,
    }
