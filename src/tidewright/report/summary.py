"""The answer in a few lines."""

from pathlib import Path

from tidewright.core.errors import listing
from tidewright.core.files import write_text
from tidewright.report.findings import Findings, Lines, figure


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
        lines = ["no design is feasible", f"In the way: {optimum['blocking_limits']}."]
        if broken := [line for line in limits if line["met"] != "true"]:
            lines.append(
                f"Nearest is {findings.design_name(broken[0])}, but for {margins(broken)}."
            )
        return lines
    origin = "confirmed by a run" if optimum["confirmed"] == "true" else "predicted, unconfirmed"
    lines = [f"{findings.design_name(optimum)} ({origin})", f"{findings.headline(optimum, name)}."]
    if active := [line for line in limits if line["active"] == "true"]:
        lines.append(f"Held back by {margins(active)}.")
    elif limits:
        lines.append("No limit holds it back.")
    if close := [line for line in limits if line["within_error"] == "true"]:
        lines.append(f"Met by less than the surrogate's error: {margins(close)}.")
    return lines


def site_lines(findings: Findings) -> list[str]:
    tables, lines = findings.tables, []
    if "zones" in findings.files:
        lines.append(f"{len(tables['zones'])} candidate zones.")
    for zone in tables["zones"][:5]:
        z = {name: float(cell or "nan") for name, cell in zone.items()}
        lines.append(
            f"  {zone['zone']} at ({z['x']:.7g}, {z['y']:.7g}): {z['width']:.0f} by "
            f"{z['length']:.0f} m, {z['min_depth']:.0f} to {z['max_depth']:.0f} m deep, "
            f"{z['power_density']:.0f} W/m2, rotors up to {z['largest_rotor']:.0f} m"
        )
    for line in tables["skill"]:
        scores = (f"{name} {figure(line[name], 3)}" for name in ("bias", "nrmse", "agreement"))
        lines.append(f"Skill at {line['observation']}, {line['quantity']}: {', '.join(scores)}")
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
    done = [line for line in findings.responses if line["status"] == "done"]
    lines = site_lines(findings)
    if findings.responses:
        lines.append(f"{len(done)} of {len(findings.responses)} designs have results.")
    if failed := findings.failed:
        causes = (f"{findings.design_name(line)}: {line['cause']}" for line in failed)
        lines.append(f"{len(failed)} FAILED and are left out:\n  " + listing(causes, 5, "\n  "))
    for name, optimum, limits in findings.answers:
        lines.append(f"\n{name}: " + "\n  ".join(verdict(findings, name, optimum, limits)))
    if done and not findings.optima:
        lines.append(
            listing((f"{findings.design_name(d)}: {findings.headline(d)}" for d in done), 5, "\n")
        )
    lines.append("")
    if any(line["feasible"] == "true" != line["confirmed"] for line in findings.optima):
        lines.append("To confirm a predicted optimum, " + _how_to_confirm(findings))
    lines += [f"Note: {note}" for note in findings.notes]
    write_text(path, "\n".join(lines).rstrip() + "\n")


def _how_to_confirm(findings: Findings) -> str:
    if findings.study.site or findings.study.config.model.get("replay"):
        return "add it to sampling.extra and run again."
    return "run it in your model and add its line to the table."
