"""The bands of colour in which a map shows its values."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import LinearSegmentedColormap, to_hex
from matplotlib.ticker import MaxNLocator

from tidewright.report.drawing import tick_text

#: Each grows darker throughout, so it reads in grey too. Land and turbines differ from all.
CURRENTS = ["#f0f6fb", "#c4e4ee", "#83cad6", "#469fc4", "#3a69b3", "#4a3a96", "#4d1060"]
_DEPTHS = ["#e6f1f9", "#b3d4ea", "#76abd6", "#4179b5", "#244c88"]
FLATS = "#cfdcb4"


@dataclass
class Field:
    """A value for each cell. There is a colour between each two `levels`."""

    label: str
    values: np.ndarray
    levels: np.ndarray
    colours: list[str]

    @classmethod
    def rising(cls, label: str, values: np.ndarray, top: float | None = None) -> "Field":
        """From zero, as speeds and powers do."""
        top = top or float(np.nanmax(values, initial=0)) or 1.0
        levels = _even_levels(0, top)
        return cls(label, values, levels, _shades(CURRENTS, len(levels) - 1))

    @classmethod
    def between(cls, label: str, values: np.ndarray) -> "Field":
        """For values of one sign that may lie close together."""
        known = values[np.isfinite(values)]
        low, high = (known.min(), known.max()) if len(known) else (0, 0)
        levels = _even_levels(low, high if high > low else low + (abs(low) or 1))
        shades = _shades(CURRENTS, len(levels) - 1)
        return cls(label, values, levels, shades[::-1] if high <= 0 else shades)

    @classmethod
    def change(cls, label: str, values: np.ndarray, reach: float | None = None) -> "Field":
        """Blue is less and red is more. Steps of 1, 2 and 5 show the far field beside the near."""
        reach = reach or float(np.nanmax(np.abs(values), initial=0)) or 1.0
        steps = np.outer(10.0 ** (np.floor(np.log10(reach)) + np.arange(-2, 2)), [1, 2, 5]).ravel()
        steps = steps[: np.searchsorted(steps, reach) + 1][-6:]
        shades = [to_hex(c) for c in colormaps["RdBu_r"](np.linspace(0.04, 0.96, 11))]
        return cls(label, values, np.concatenate([-steps[::-1], steps]), shades)

    @classmethod
    def depths(cls, depth: np.ndarray, shown: np.ndarray | None = None) -> "Field":
        """What lies above mean level has the colour of flats, as on a chart.

        The scale spans the cells that are `shown`, so that a deep sea does not pale a channel.
        """
        levels = _even_levels(0, np.nanmax(depth if shown is None else depth[shown], initial=1))
        shades = _shades(_DEPTHS, len(levels) - 1)
        if np.nanmin(depth) < 0:
            levels, shades = np.insert(levels, 0, -levels[1]), [FLATS, *shades]
        return cls("depth at mean level (m)", depth, levels, shades)

    @property
    def ticks(self) -> list[str]:
        """A text for each level, or none where they would crowd."""
        odd = len(self.levels) > 8 and np.ptp(np.diff(self.levels)) < 1e-9 * np.ptp(self.levels)
        first = int(np.abs(self.levels).argmin())
        hidden = FLATS in self.colours
        return [
            "" if (odd and (n - first) % 2) or (hidden and not n) else tick_text(level)
            for n, level in enumerate(self.levels)
        ]


def _even_levels(low: float, high: float) -> np.ndarray:
    return np.asarray(MaxNLocator(12, steps=[1, 2, 2.5, 5, 10]).tick_values(low, high))


def _shades(colours: Any, count: int) -> list[str]:
    ramp = LinearSegmentedColormap.from_list("", colours)
    return [to_hex(colour) for colour in ramp(np.linspace(0, 1, count))]
