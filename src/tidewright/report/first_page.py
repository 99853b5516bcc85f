"""What the first page says beside the numbers: what stands where, and how far to trust it."""

from contextlib import suppress

import numpy as np
import shapely

from tidewright.farm.siting import clearances
from tidewright.flow.geometry import Plane
from tidewright.inputs.errors import InputError
from tidewright.inputs.gis import crs
from tidewright.report.answers import NARROW, Answer
from tidewright.report.cautions import Caution
from tidewright.report.choices import Choice
from tidewright.report.claims import search_line
from tidewright.report.findings import Findings, Lines
from tidewright.report.provenance import Facts, model
from tidewright.report.words.labels import plain
from tidewright.report.words.numbers import exact, joined, length, rounded
from tidewright.stages.thrust_correction import UNCORRECTED

MOST_CAUTIONS = 2
_SOURCES = {
    "model": "the model's currents",
    "year": "the step from the run to a year",
    "surrogate": "the prediction between runs",
    "capital": "the capital cost",
    "operating": "the operating cost",
}


def describe_array(findings: Findings, choice: Choice) -> str:
    """Its turbines, its size and its place, in a sentence or two."""
    study, layout, site = findings.study, choice.layout, findings.study.config.site
    if not (len(layout) and study.config.turbine):
        return ""
    adapter, fleet = study.solver.adapter, findings.fleet(choice)
    rated = fleet.each(lambda turbine: turbine.rating_kw(site.density))
    kinds = [
        (f"{len(own)} with " if len(fleet.types) > 1 else "")
        + f"a rotor of {exact(turbine.diameter)} m, rated at {_power(rated[own[0]])}"
        for turbine, own in fleet.groups()
    ]
    words = f"{'There are' if len(kinds) > 1 else 'Each turbine has'} {joined(kinds)}, "
    words += f"which makes {_power(rated.sum())} in all. "
    middle = layout.points.mean(axis=0)
    places = Plane(tuple(middle), adapter.geographic).to_metres(layout.points)
    box = shapely.get_coordinates(shapely.oriented_envelope(shapely.multipoints(places)))
    sides = sorted((s for s in np.hypot(*np.diff(box, axis=0).T)[:2] if s >= 1), reverse=True)
    extent = f"spans {' by '.join(map(length, sides))} round" if sides else "stands at"
    words += f"The array {extent} {_position(findings, middle)}"
    bed = adapter.survey(layout).depth
    if np.isfinite(bed).all():
        ends = dict.fromkeys(f"{d + site.mean_level:.0f}" for d in (bed.min(), bed.max()))
        words += f", in {' to '.join(ends)} m of water"
        if rule := site.clearance:
            level = site.clearance_level
            above = min(clearances(bed[own], kind, level)[0].min() for kind, own in fleet.groups())
            words += f", with at least {np.floor(10 * above + 1e-6) / 10:g} m over the blades"
            words += " at the lowest tide" if rule.at == "LAT" else f" at {rule.at}"
    if cable := choice.line.get("cable_km"):
        return f"{words}. It needs about {length(1000 * float(cable))} of cable."
    return f"{words}."


def _power(kilowatts: float) -> str:
    return f"{rounded(kilowatts / 1000)} MW" if kilowatts >= 995 else f"{rounded(kilowatts)} kW"


def _position(findings: Findings, point: np.ndarray) -> str:
    system = findings.study.config.site.crs
    if not findings.study.solver.adapter.geographic:
        in_metres = f"x = {point[0]:,.0f} m, y = {point[1]:,.0f} m"
        with suppress(InputError):
            if system:
                return _degrees(crs.convert_points(point, system, crs.WGS84)[0])
        return in_metres
    return _degrees(point)


def _degrees(point: np.ndarray) -> str:
    east, north = (point[0] + 180) % 360 - 180, point[1]
    return f"{abs(north):.4f}° {'SN'[int(north >= 0)]}, {abs(east):.4f}° {'WE'[int(east >= 0)]}"


def cost_lines(findings: Findings) -> Lines:
    """Each optimum's costs, with all that follows from them."""
    more = ("cable_km", "lcoe", "payback_years", "profit", "homes", "co2_tonnes")
    return [
        line | {"problem": findings.title(choice)} | {k: choice.line.get(k, "") for k in more}
        for choice, *_ in findings.distinct
        for line in findings.own_lines("costs", choice)
    ]


def trust(findings: Findings, answer: Answer | None, cautions: list[Caution]) -> Facts:
    """Each ground for trust or doubt, as a heading and a sentence or two."""
    facts = [("The model", _model(findings, answer))]
    if answer and answer.choice:
        facts += [("The yield", _yield(findings, answer.choice))]
        facts += [("The limits", _limits(answer)), ("The search", _search(findings, answer))]
    weighty = [
        findings.reworded(each.gist) for each in cautions if each.rank in ("grave", "moderate")
    ]
    more = len(weighty) - MOST_CAUTIONS
    rest = (
        f" {more} more {'weighs' if more == 1 else 'weigh'} on the answer too." if more > 0 else ""
    )
    facts.append(("Cautions", " ".join(weighty[:MOST_CAUTIONS]) + rest))
    return [(heading, words) for heading, words in facts if words]


def _model(findings: Findings, answer: Answer | None) -> str:
    study = findings.study
    words = f"The figures come from {model(study)}."
    if answer and answer.state == "confirmed":
        words = f"The figures come from a run of this design in {model(study)}."
    elif answer and answer.state == "predicted":
        words = (
            f"This design was not run: its figures are predicted from other runs of {model(study)}."
            " Confirm them with a run before you rely on them."
        )
    if any(cell for run in findings.done for k, cell in run.items() if k.startswith(UNCORRECTED)):
        words += " Its changes in flood and ebb are corrected for the turbines' thrust curve."
    if study.config.model["solver"] == "standin":
        words += " That model is for screening, and does not replace a calibrated one."
    if scores := [line for line in findings.tables["skill"] if line["nrmse"]]:
        worst = max(scores, key=lambda line: float(line["nrmse"]))
        return (
            f"{words} Against measurements its largest error is {100 * float(worst['nrmse']):.0f} "
            f"% of their range, at {findings.labels.name(worst['observation'])}."
        )
    return words + (" This study does not compare it with measurements." if study.baselines else "")


def _limits(answer: Answer) -> str:
    if not (narrow := [f"the {each.limit.subject}" for each in answer.limits if each.narrow]):
        return ""
    which = joined(narrow) if len(narrow) < 3 else f"{len(narrow)} of them"
    return (
        f"The margin on {which} is under {100 * NARROW:g} % of the limit. An error of the model "
        "that small would break it."
    )


def _search(findings: Findings, answer: Answer) -> str:
    """An optimised layout has no chance of being the best, so say how its search ended."""
    ending = search_line(findings).partition(". ")[0] + "." if findings.study.optimised else ""
    return " ".join([*answer.standing, ending]).strip()


def _yield(findings: Findings, choice: Choice) -> str:
    lines = [k for k in findings.own_lines("uncertainty", choice) if k["quantity"] == "aep_gwh"]
    if not lines:
        return (
            "The model's own error in it has not been sized." if choice.line.get("aep_gwh") else ""
        )
    *sources, total = lines
    sized = [line for line in sources if float(line["sigma_percent"] or 0)]
    unsized = joined(source_words(line["source"]) for line in sources if not line["sigma_percent"])
    if not sized:
        return "The model's own error in it has not been sized."
    largest = max(sized, key=lambda line: float(line["sigma_percent"]))
    p90 = findings.labels.amount("aep_gwh", float(total["p90"]))
    if unsized:
        return (
            f"It is {p90} or more with a chance of 90 % (P90). That leaves out the uncertainty "
            f"of {unsized}, so the true P90 is lower."
        )
    return (
        f"It is {p90} or more with a chance of 90 % (P90). The largest doubt is about "
        f"{source_words(largest['source'])}."
    )


def source_words(name: str) -> str:
    """A source of uncertainty, by its name in uncertainty.csv."""
    return _SOURCES.get(name) or f"the {plain(name)}"
