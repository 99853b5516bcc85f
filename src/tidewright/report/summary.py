"""The answer in a few lines."""

from collections.abc import Iterator, Mapping
from pathlib import Path

from tidewright.inputs.errors import listing
from tidewright.inputs.files import write_text
from tidewright.report.answers import Answer, answers_of, headline, main_numbers
from tidewright.report.cautions import flag_lines, ranked
from tidewright.report.claims import none_feasible, search_line
from tidewright.report.findings import Findings, Lines, numbers_of
from tidewright.report.words.numbers import coordinate, figure

_ORIGIN = {"true": "values confirmed by a run", "false": "predicted, unconfirmed"}


def verdict(findings: Findings, answer: Answer) -> list[str]:
    """A problem's answer, and then what the user should know about it."""
    if not (choice := answer.choice):
        return [answer.lack, *answer.remarks]
    first = answer.design + (" (predicted, unconfirmed)" if answer.state == "predicted" else "")
    lines = [
        first,
        *([f"{headline(answer.numbers)}."] if answer.numbers else []),
        *answer.remarks,
        *answer.standing,
    ]
    # By the config's own names, for a reader who goes on to the tables.
    origin = _ORIGIN[choice.line["confirmed"]]
    names = ", ".join(answer.problems)
    return [*lines, f"In optima.csv, {names}: {findings.design_name(choice.line)} ({origin})"]


def _amounts(findings: Findings, line: dict[str, str], names: list[str]) -> str:
    values, labels = numbers_of(line), findings.labels
    return ", ".join(
        f"{labels.label(k)} {labels.amount(k, values[k])}" for k in names if k in values
    )


def front_lines(findings: Findings) -> Iterator[str]:
    for name, points in findings.fronts.items():
        title = findings.labels.name(name)
        if not points:
            problem = findings.study.questions.fronts[name].problem
            yield f"\n{title}: {none_feasible(findings, problem)}"
            continue
        yield f"\n{title}: a front of {len(points)} designs"
        for point in findings.chosen_points(name):
            values = _amounts(findings, point, findings.traded(name))
            yield f"  {findings.design_words(point)} ({_ORIGIN[point['confirmed']]}): {values}"


def zone_line(zone: Mapping[str, float]) -> str:
    return (
        f"{zone['zone']:g} at ({coordinate(zone['x'])}, {coordinate(zone['y'])}): "
        f"{zone['width']:.0f} by {zone['length']:.0f} m, "
        f"{zone['min_depth']:.0f} to {zone['max_depth']:.0f} m deep, "
        f"{zone['power_density']:.0f} W/m2"
    )


def site_lines(findings: Findings) -> list[str]:
    tables, lines = findings.tables, []
    if "zones" in findings.files:
        lines.append(f"{len(tables['zones'])} candidate zones.")
    for zone in tables["zones"][:5]:
        z = {name: float(cell or "nan") for name, cell in zone.items()}
        lines.append(f"  {zone_line(z)}, rotors up to {z['largest_rotor']:.0f} m")
    for line in tables["skill"]:
        scores = (
            f"{findings.words(name)} {figure(line[name], 2)}"
            for name in ("bias", "nrmse", "agreement")
        )
        lines.append(f"Skill at {line['observation']}, {line['quantity']}: {', '.join(scores)}")
        if line["hint"]:
            lines.append(f"  {line['hint']}")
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
    for answer in answers_of(findings) if findings.optima else ():
        lines.append(f"\n{answer.title}: " + "\n  ".join(verdict(findings, answer)))
    lines += front_lines(findings)
    if done and not (findings.optima or findings.study.questions.fronts):
        each = (f"{findings.design_words(d)}: {headline(main_numbers(findings, d))}" for d in done)
        lines.append(listing(each, 5, "\n"))
    lines.append("")
    lines += filter(None, [search_line(findings)])
    if flags := flag_lines(findings):
        lines.append("These runs look wrong, and are still used:\n  " + listing(flags, 5, "\n  "))
    if any(line["feasible"] == "true" != line["confirmed"] for line in findings.optima):
        lines.append("To confirm a predicted optimum, " + _how_to_confirm(findings))
    lines += [f"Note: {caution.text}" for caution in ranked(findings.notes)]
    write_text(path, "\n".join(lines).rstrip() + "\n")


def _how_to_confirm(findings: Findings) -> str:
    if findings.study.rounds:
        return "raise sampling.rounds and run again."
    if findings.study.model.takes_requests:
        return "set sampling.rounds, or add it to sampling.extra, and run again."
    return "run it in your model and add its line to the table."
