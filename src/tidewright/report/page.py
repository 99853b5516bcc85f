"""report.html: one file that needs no network."""

import base64
import re
from collections.abc import Callable, Iterable
from itertools import count
from pathlib import Path
from string import ascii_uppercase
from typing import NamedTuple

import jinja2
from markupsafe import Markup, escape

from tidewright.inputs.files import write_text
from tidewright.report import claims, first_page, provenance, tables
from tidewright.report.answers import answers_of
from tidewright.report.cautions import RANKS, cautions_of
from tidewright.report.drawing import Figure
from tidewright.report.effects import area_tables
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
    worth,
    yields,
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
from tidewright.report.findings import Findings
from tidewright.report.what_if import what_if
from tidewright.report.words.numbers import capitalised, rounded


class Section(NamedTuple):
    """Its text is templates/sections/<name>.html.jinja. If that comes out blank, it is left out."""

    name: str
    title: str
    families: tuple[Callable[[Findings], Iterable[Figure]], ...] = ()


SECTIONS = [
    Section("answers", "Summary", (layouts.draw, layouts.side_by_side, resource.draw_first)),
    Section("cautions", "Cautions"),
    Section("site", "The site", (site.draw,)),
    Section("resource", "The resource", (resource.draw, currents.draw)),
    Section("skill", "The model against observations", (skill.draw,)),
    Section(
        "turbines", "Yield and cost", (yields.through_time, yields.each_turbine, turbines.draw)
    ),
    Section("changes", "Effects on the site", (changes.draw,)),
    Section("worth", "One more turbine", (worth.draw,)),
    Section("interference", "Interference", (interference.draw,)),
    Section("fronts", "Trade-offs", (fronts.draw,)),
    Section("limits", "Moving the limits", (relaxation.draw,)),
]
APPENDIX = [
    Section("assumptions", "Method and assumptions", (site.draw_grid, curves.draw)),
    Section("plan", "The search", (plan.draw, progress.draw, screening.draw)),
    Section("surfaces", "Response surfaces", (surfaces.draw, importance.draw)),
    Section("errors", "Surrogate errors", (errors.draw,)),
    Section("failures", "Failed runs"),
    Section("designs", "Results of every run"),
    Section("names", "Names in the config and the tables"),
    Section("provenance", "Provenance"),
]


def write_page(findings: Findings, path: Path) -> list[Figure]:
    """Gives the figures that are in it."""
    environment = _environment(findings)
    shown, every = [], []
    for sections, marks in ((SECTIONS, map(str, count(1))), (APPENDIX, iter(ascii_uppercase))):
        for section in sections:
            figures = [figure for draw in section.families for figure in draw(findings)]
            template = environment.get_template(f"sections/{section.name}.html.jinja")
            if body := template.render(figures=figures).strip():
                shown.append((next(marks), section, Markup(body)))
                every += figures
    zooms = any(figure.zoomable for figure in every)
    page = environment.get_template("page.html.jinja").render(sections=shown, zooms=zooms)
    write_text(path, page)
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
        "capitalised": capitalised,
        "spread": lambda cell: (
            f"±{rounded(float(cell), 2, 1, extra=False)} %" if cell else "not sized"
        ),
        "words": findings.words,
        "minus": lambda text: re.sub(r"(?<![\w-])-(?=\d)", "\N{MINUS SIGN}", text),
        "png": lambda data: "data:image/png;base64," + base64.b64encode(data).decode(),
        # Long names may break after an underscore.
        "breakable": lambda name: escape(name).replace("_", Markup("_<wbr>" if name[10:] else "_")),
    }
    environment.globals |= {
        "findings": findings,
        "study": findings.study,
        "config": findings.study.config,
        "tables": findings.tables,
        "labels": findings.labels,
        "answers": answers_of(findings),
        "cautions": cautions_of(findings),
        "ranks": RANKS,
        "claims": claims,
        "first_page": first_page,
        "provenance": provenance,
        "area_tables": area_tables,
        "tabulate": tables.tabulate,
        "what_if": what_if,
    }
    return environment
