from pathlib import Path

from tidewright.inputs.errors import plain_errors
from tidewright.report.exports import write_figures, write_layouts
from tidewright.report.findings import Findings
from tidewright.report.page import write_page
from tidewright.report.summary import write_summary

with plain_errors(snakemake.log[0]):
    files = {name: Path(path) for name, path in snakemake.input.items()}
    findings = Findings(snakemake.params.study.with_rounds(), files)
    figures = write_page(findings, Path(snakemake.output.report))
    write_figures(figures, Path(snakemake.output.figures))
    write_layouts(findings, Path(snakemake.output.layouts))
    write_summary(findings, Path(snakemake.output.summary))
