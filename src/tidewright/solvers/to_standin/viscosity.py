"""A limit on a viscosity that is too strong for the implicit scheme's steps on a fine grid."""

from typing import Any

import numpy as np

from tidewright.solvers.to_standin.translation import Translation
from tidewright.standin.implicit.pace import longest_step

#: The most that viscosity times the step may be, over the area, in the median cell. On a winding
#: grid the currents get noisy from about 6, long before the run blows up.
_MOST_MIXING = 2.0


def limit_viscosity(translation: Translation[Any], time_step: float | None) -> None:
    """For the user's step in seconds, if there is one, or else for the default."""
    grid, physics = translation.grid, translation.physics
    if not translation.implicit or not (water := np.isfinite(grid.depth)).any():
        return
    given = np.full(water.shape, physics.get("viscosity", 0.0))
    if file := physics.get("viscosity_file"):
        given = translation.tables[file].T.reshape(water.shape)
    step = time_step or longest_step(grid.area[water])
    if (mixing := np.median(given[water] * step / grid.area[water])) <= _MOST_MIXING:
        return
    usual = np.median(given[water])
    # All cells are lowered alike, since a limit for each would itself make noise.
    translation.set_field("viscosity", np.where(water, given * _MOST_MIXING / mixing, np.nan))
    translation.approximated.append(
        f"the viscosity of {usual:.3g} m2/s, by the {physics['viscosity']:.3g} m2/s that its step "
        "allows on cells this small (so currents vary more across a channel, and lose less head)"
    )
    translation.remarks.append(
        f"With a model.time_step under {step * _MOST_MIXING / mixing:.2g} s, the stand-in keeps "
        "the deck's viscosity."
    )
    translation.corrections.append("The stand-in now limits a viscosity that made it unstable.")
