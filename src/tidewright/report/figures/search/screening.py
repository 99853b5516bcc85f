"""The cheap model against the solver, at the designs that the solver ran."""

from collections.abc import Iterator

import numpy as np

from tidewright.report.drawing import BLUE, Figure, Sheet, pages, wrapped
from tidewright.report.findings import Findings

MOST_PANELS = 18


def draw(findings: Findings) -> Iterator[Figure]:
    study = findings.study
    if not (study.screening and findings.has_surrogates and (cheap := findings.predictor.cheap)):
        return
    designs = findings.designs(findings.done)
    names = [name for name in cheap.surrogates if name in study.questions.asked]
    names = [name for name in names if np.isfinite(findings.column(name)).any()]
    for ending, part, page in pages(names[:MOST_PANELS]):
        sheet = Sheet(len(page), height=2.7, key=1, top=0.45)
        for ax, name in zip(sheet.axes, page, strict=True):
            guess, found = cheap.surface(name, designs), findings.column(name)
            ends = [np.nanmin([guess, found]), np.nanmax([guess, found])]
            ax.plot(ends, ends, "--", color="#888888", label="perfect agreement")
            ax.scatter(guess, found, 18, BLUE, label="design")
            unit = f" ({findings.unit(name)})" if findings.unit(name) else ""
            ax.set(
                title=wrapped(findings.words(name)),
                xlabel=f"cheap model{unit}",
                ylabel=f"solver{unit}",
            )
            ax.locator_params(nbins=4)
        sheet.legend()
        caption = "The distance from the line is what the solver's runs correct."
        title = f"The cheap model against the solver{part}"
        yield Figure(f"screening{ending}", title, caption, sheet.png())
