"""report.html: one file that needs no network."""

import base64
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import NamedTuple

import jinja2
from markupsafe import Markup, escape

from tidewright.inputs.files import write_text
from tidewright.report import answers, provenance, tables
from tidewright.report.drawing import Figure
from tidewright.report.figures import (
    changes,
    currents,
    curves,
    interference,
    layouts,
    resource,
    site,
    skill,
    turbines,
)
from tidewright.report.figures.search import (
    errors,
    fronts,
    importance,
    plan,
    progress,
    relaxation,
    screening,
    surfaces,
)
from tidewright.report.findings import Findings, figure
from tidewright.report.summary import flag_lines, search_line
from tidewright.report.what_if import what_if


class Section(NamedTuple):
    """Its text is templates/sections/<name>.html.jinja. If that comes out blank, it is left out."""

    name: str
    title: str
    families: tuple[Callable[[Findings], Iterable[Figure]], ...] = ()


SECTIONS = [
    Section("answers", "The answer", (layouts.draw,)),
    Section("cautions", "Read with care"),
    Section("fronts", "Trade-offs", (fronts.draw,)),
    Section("limits", "Moving the limits", (relaxation.draw,)),
    Section("site", "The site", (site.draw,)),
    Section("resource", "The resource", (resource.draw, currents.draw)),
    Section("skill", "The model against observations", (skill.draw,)),
    Section("turbines", "Yield and cost", (turbines.draw,)),
    Section("changes", "Changes to the site", (changes.draw,)),
    Section("interference", "Interference", (interference.draw,)),
    Section("plan", "The search", (plan.draw, progress.draw, screening.draw)),
    Section("surfaces", "Response surfaces", (surfaces.draw, importance.draw)),
    Section("errors", "Surrogate errors", (errors.draw,)),
    Section("failures", "Failed runs"),
    Section("assumptions", "Assumptions", (curves.draw,)),
    Section("designs", "Results of every run"),
    Section("provenance", "Provenance"),
]


def write_page(findings: Findings, path: Path) -> list[Figure]:
    """Gives the figures that are in it."""
    environment = _environment(findings)
    shown, every = [], []
    for section in SECTIONS:
        figures = [figure for draw in section.families for figure in draw(findings)]
        template = environment.get_template(f"sections/{section.name}.html.jinja")
        if body := template.render(figures=figures).strip():
            shown.append((section, Markup(body)))
            every += figures
    write_text(path, environment.get_template("page.html.jinja").render(sections=shown))
    return every


def _environment(findings: Findings) -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    environment.filters |= {
        "figure": figure,
        "png": lambda data: "data:image/png;base64," + base64.b64encode(data).decode(),
        # Long names may break after an underscore.
        "breakable": lambda name: escape(name).replace("_", Markup("_<wbr>" if name[10:] else "_")),
    }
    environment.globals |= {
        "findings": findings,
        "study": findings.study,
        "config": findings.study.config,
        "tables": findings.tables,
        "answers": answers,
        "provenance": provenance,
        "tabulate": tables.tabulate,
        "what_if": what_if,
        "search_line": search_line,
        "cautions": [
            f"A run looks wrong, and is still used: {line}" for line in flag_lines(findings)
        ]
        + findings.notes,
    }
    return environment
