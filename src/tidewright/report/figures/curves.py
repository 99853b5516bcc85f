"""The power and the drag that were assumed for the turbine."""

from collections.abc import Iterator

import numpy as np

from tidewright.report.drawing import Figure, Sheet, line_style
from tidewright.report.findings import Findings


def draw(findings: Findings) -> Iterator[Figure]:
    if not (turbines := findings.turbines):
        return
    density, sheet = findings.study.config.site.density, Sheet(2, height=2.5, key=1)
    power, drag = sheet.axes
    top = max(1.1 * (t.cut_out_speed or 1.3 * (t.rated_speed or 2.5)) for t in turbines)
    speed = np.linspace(0, top, 400)
    for n, turbine in enumerate(turbines):
        power.plot(speed, turbine.power_kw(speed, density), label=turbine.name, **line_style(n))
        drag.plot(speed, density / 2000 * turbine.drag_area(speed) * speed**2, **line_style(n))
    power.set(title="power", xlabel="speed (m/s)", ylabel="kW", xlim=(0, top))
    drag.set(title="drag of rotor and support", xlabel="speed (m/s)", ylabel="kN", xlim=(0, top))
    sheet.legend()
    caption = "As the config gives them. A solver may take a simpler drag."
    yield Figure("turbine_curves", "The turbine's curves", caption, sheet.png())
