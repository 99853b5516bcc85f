"""report.html: one file that needs no network."""

import base64
from pathlib import Path

import jinja2
import yaml

from tidewright import __version__
from tidewright.core.files import write_text
from tidewright.report import figures
from tidewright.report.findings import Findings, figure
from tidewright.report.site_figures import resource_figures
from tidewright.report.summary import verdict
from tidewright.study.site import design_name

MOST_LINES = 500


def write_page(findings: Findings, path: Path) -> None:
    study = findings.study
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["figure"] = figure
    environment.filters["png"] = lambda data: (
        "data:image/png;base64," + base64.b64encode(data).decode()
    )
    cut = figures.Slice(findings) if study.designs and study.space.size > 1 else None
    page = environment.get_template("report.html.jinja").render(
        findings=findings,
        title=study.config.title or "Tidal array study",
        verdicts=[(a[0], verdict(findings, *a), a[2]) for a in findings.answers],
        maps=figures.layout_maps(findings),
        regions=cut and cut.feasible_regions(),
        surfaces=list(cut.surfaces()) if cut else [],
        held=design_name(cut.held) if cut and cut.held else "",
        resource=list(resource_figures(findings)),
        tables=findings.tables,
        most_lines=MOST_LINES,
        version=__version__,
        config=yaml.safe_dump(
            study.config_used(), sort_keys=False, allow_unicode=True, default_flow_style=None
        ),
    )
    write_text(path, page)
