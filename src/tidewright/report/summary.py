"""The answer in a few lines."""

from collections.abc import Iterator, Mapping
from pathlib import Path

from tidewright.inputs.errors import listing
from tidewright.inputs.files import write_text
from tidewright.report.findings import Findings, Lines, figure
from tidewright.search.kriging.peaks import NARROWEST
from tidewright.search.problems import Problem

_ORIGIN = {"true": "values confirmed by a run", "false": "predicted, unconfirmed"}


def per_cent(chance: str) -> str:
    """A chance from draws is never certain."""
    share = round(100 * float(chance))
    return "over 99 %" if share > 99 else "under 1 %" if share < 1 else f"{share} %"


def _count(number: int, word: str) -> str:
    return f"{number} {word}{'s' * (number != 1)}"


def _runs(findings: Findings) -> str:
    """Designs that have the same deck are one run."""
    designs = findings.study.designs
    return _count(len({tuple(design.runs.values()) or design.point for design in designs}), "run")


def none_feasible(findings: Findings, problem: Problem) -> str:
    """What can be said when neither the runs nor the surrogates give a feasible design."""
    if findings.predictor.has_tried_all(problem):
        return "no design is feasible"
    return f"no feasible design was found in {_runs(findings)}"


def standing(findings: Findings, name: str, optimum: dict[str, str]) -> str:
    """How far a confirmed optimum is known to be the best."""
    study = findings.study
    if not optimum["chance_of_better"]:
        return ""
    if findings.predictor.has_tried_all(study.questions.problems[name]):
        return "It is the best: every design that could be feasible was tried."
    rivals = [line for line in findings.tables["next"] if line["problem"] == name]
    return (
        f"It is the best of {_runs(findings)}. The chance that another design is better by more "
        f"than {study.config.sampling.margin:g} % is {per_cent(optimum['chance_of_better'])}."
    ) + (f" Next to try is {findings.design_name(rivals[0])}." if rivals else "")


def verdict(findings: Findings, name: str, optimum: dict[str, str], limits: Lines) -> list[str]:
    """A problem's answer, and then what the user should know about it."""

    def margins(chosen: Lines) -> str:
        texts = (
            f"{line['limit']} (margin {figure(line['margin'], 3)})"
            if line["margin"]
            else f"{line['limit']} (has no value there)"
            for line in chosen
        )
        return listing(texts, most=4, separator="; ")

    if optimum["feasible"] != "true":
        found = none_feasible(findings, findings.study.questions.problems[name])
        lines = [found, f"In the way: {optimum['blocking_limits']}."]
        if broken := [line for line in limits if line["met"] != "true"]:
            lines.append(
                f"Nearest is {findings.design_name(broken[0])}, but for {margins(broken)}."
            )
        return lines
    origin = _ORIGIN[optimum["confirmed"]]
    lines = [f"{findings.design_name(optimum)} ({origin})", f"{findings.headline(optimum, name)}."]
    if optimum["confirmed"] != "true" and limits:
        lines.append(
            f"Its chance of meeting every limit is {per_cent(optimum['chance_feasible'])}."
        )
    if active := [line for line in limits if line["active"] == "true"]:
        lines.append(f"Held back by {margins(active)}.")
    elif limits:
        lines.append("No limit holds it back.")
    if close := [line for line in limits if line["within_error"] == "true"]:
        lines.append(f"Met by less than the surrogate's error: {margins(close)}.")
    return lines + list(filter(None, [standing(findings, name, optimum)]))


def search_line(findings: Findings) -> str:
    """How the rounds ended, if the study has any, and what a stop rests on."""
    study = findings.study
    if not study.rounds:
        return ""
    predictor = findings.predictor
    rounds, questions = _count(study.round, "round"), study.questions
    if findings.tables["next"]:
        if study.round < study.config.sampling.rounds:
            return (
                f"The search stopped after {rounds}, but a gain may be left. "
                "Lower sampling.margin to go on."
            )
        return (
            f"The search has used its {rounds}, and a gain may be left. "
            "Raise sampling.rounds to go on."
        )
    problems = [*questions.problems.values(), *(f.problem for f in questions.fronts.values())]
    if all(map(predictor.has_tried_all, problems)):
        return f"After {rounds}, no likely gain is left: all that could be feasible was tried."
    if predictor.cheap and predictor.trusts_cheap_model:
        swept = _count(len(predictor.cheap.observed.designs), "design")
        basis = f"the cheap model's {swept}, checked by {_runs(findings)}"
        blind = "what the cheap model does not show"
    else:
        basis = f"surrogates fitted to {_runs(findings)}"
        blind = f"a peak that covers less than {100 * NARROWEST:g} % of the designs"
    return (
        f"After {rounds}, no likely gain is left. That rests on {basis}, and is no proof: {blind} "
        "can be missed. To search on, lower sampling.margin, or add designs to sampling.extra."
    )


def flag_lines(findings: Findings) -> list[str]:
    lines = []
    for flag in findings.tables["flags"]:
        what = listing(flag["flagged_responses"].split(), 3)
        how = (
            f"has the same values as {flag['same_as']}"
            if flag["same_as"]
            else "is far from its neighbours"
        )
        lines.append(f"{findings.design_name(flag)} ({flag['case']}) {how} in {what}.")
    return lines


def front_lines(findings: Findings) -> Iterator[str]:
    for name, points in findings.fronts.items():
        if not points:
            problem = findings.study.questions.fronts[name].problem
            yield f"\n{name}: {none_feasible(findings, problem)}"
            continue
        yield f"\n{name}: a front of {len(points)} designs"
        for point in findings.chosen_points(name):
            values = findings.amounts(point, findings.traded(name))
            yield f"  {findings.design_name(point)} ({_ORIGIN[point['confirmed']]}): {values}"


def zone_line(zone: Mapping[str, float]) -> str:
    return (
        "{zone:g} at ({x:.7g}, {y:.7g}): {width:.0f} by {length:.0f} m, "
        "{min_depth:.0f} to {max_depth:.0f} m deep, {power_density:.0f} W/m2"
    ).format_map(zone)


def site_lines(findings: Findings) -> list[str]:
    tables, lines = findings.tables, []
    if "zones" in findings.files:
        lines.append(f"{len(tables['zones'])} candidate zones.")
    for zone in tables["zones"][:5]:
        z = {name: float(cell or "nan") for name, cell in zone.items()}
        lines.append(f"  {zone_line(z)}, rotors up to {z['largest_rotor']:.0f} m")
    for line in tables["skill"]:
        scores = (f"{name} {figure(line[name], 3)}" for name in ("bias", "nrmse", "agreement"))
        lines.append(f"Skill at {line['observation']}, {line['quantity']}: {', '.join(scores)}")
        lines += [f"  {line['hint']}"] * bool(line["hint"])
    return lines + interference_lines(tables["interference"])


def interference_lines(trials: Lines) -> list[str]:
    if not trials:
        return []
    zones = [name.removeprefix("change_") for name in trials[0] if name.startswith("change_")]
    width = max(8, *(len(zone) + 2 for zone in zones))
    lines = ["Change in each zone's power density, per cent:"]
    lines.append(f"  per km2    CT{'array':>{width}}" + "".join(f"{z:>{width}}" for z in zones))
    for trial in trials:
        start = f"{figure(trial['per_km2']):>9}{trial['thrust_coefficient']:>6}"
        start += f"{trial['array']:>{width}}"
        changes = (f"{float(trial[f'change_{zone}']):+{width}.1f}" for zone in zones)
        lines.append(
            start + (f"  FAILED: {trial['cause']}" if trial["cause"] else "".join(changes))
        )
    return lines


def write_summary(findings: Findings, path: Path) -> None:
    done, lines = findings.done, site_lines(findings)
    if findings.responses:
        lines.append(f"{len(done)} of {len(findings.responses)} designs have results.")
    if failed := findings.failed:
        causes = (f"{findings.design_name(line)}: {line['cause']}" for line in failed)
        lines.append(f"{len(failed)} FAILED and are left out:\n  " + listing(causes, 5, "\n  "))
    for name, optimum, limits in findings.answers:
        lines.append(f"\n{name}: " + "\n  ".join(verdict(findings, name, optimum, limits)))
    lines += front_lines(findings)
    if done and not (findings.optima or findings.study.questions.fronts):
        lines.append(
            listing((f"{findings.design_name(d)}: {findings.headline(d)}" for d in done), 5, "\n")
        )
    lines.append("")
    lines += filter(None, [search_line(findings)])
    if flags := flag_lines(findings):
        lines.append("These runs look wrong, and are still used:\n  " + listing(flags, 5, "\n  "))
    if any(line["feasible"] == "true" != line["confirmed"] for line in findings.optima):
        lines.append("To confirm a predicted optimum, " + _how_to_confirm(findings))
    lines += [f"Note: {note}" for note in findings.notes]
    write_text(path, "\n".join(lines).rstrip() + "\n")


def _how_to_confirm(findings: Findings) -> str:
    if findings.study.rounds:
        return "raise sampling.rounds and run again."
    if findings.study.model.takes_requests:
        return "set sampling.rounds, or add it to sampling.extra, and run again."
    return "run it in your model and add its line to the table."
