"""Whether a grid will make the explicit scheme slow, which can be told before it runs."""

import numpy as np

from tidewright.flow.grid import Grid

#: A step shorter than this, in seconds, leaves the stand-in little faster than an implicit solver.
SHORT_STEP = 2.0
#: The stand-in solves a few cells implicitly, so the step is set by about this share of them.
_SHARE = 0.1
_NARROW = 4.0


def slow_grid_note(grid: Grid) -> str | None:
    """A note if narrow cells shorten the explicit step. They do not slow Delft3D or MOHID."""
    narrow, long = np.sort(np.linalg.norm(grid.spans[:, grid.water], axis=-1), axis=0)
    celerity = np.sqrt(9.81 * np.maximum(grid.depth[grid.water], 1))
    steps = 0.8 / (celerity * np.hypot(1 / narrow, 1 / long))
    step = float(np.quantile(steps, _SHARE))
    setting = steps <= step * 1.001
    if step >= SHORT_STEP or np.median((long / narrow)[setting]) < _NARROW:
        return None
    return (
        f"The stand-in is slow on this grid, and may be no faster than the real solver: narrow "
        f"cells, of about {np.median(long[setting]):.0f} by {np.median(narrow[setting]):.3g} m, "
        f"hold its time step to about {step:.1g} s. That does not harm its results. "
        "`model.scheme: implicit` takes long steps here."
    )
