"""Where the layers of a 3D deck meet: sigma layers, even or stretched, and Z-layers."""

import numpy as np

from tidewright.inputs.errors import InputError
from tidewright.solvers.dflowfm.deck.files import MISSING
from tidewright.solvers.dflowfm.deck.mdu import Mdu

_Z_LAYERS = 2
#: StretchType, for thicknesses that are listed and for ones that grow by a factor.
_LISTED, _GROWING = 1, 2
#: The kernel takes no more.
_MOST_LAYERS = 2000


class Layers:
    """The layers that a polygon sets (Layertype 3) are taken for sigma layers."""

    def __init__(self, mdu: Mdu, deepest: float) -> None:
        """`deepest` is the largest depth of the mesh below the datum."""
        self.count = int(mdu.number("Kmx"))
        self._fixed = mdu.number("Layertype") == _Z_LAYERS
        #: From the bed up: shares of the depth or, for Z-layers, levels above the datum.
        self._levels = np.linspace(0, 1, max(self.count, 1) + 1)
        if self.count <= 1:
            return
        stretch = -1 if mdu.number("Dztop") > 0 else mdu.number("StretchType")
        if stretch in (_LISTED, _GROWING):
            self._levels = np.append(0, np.cumsum(_shares(mdu, self.count, stretch)))
        if self._fixed:
            bottom = _given(mdu, "ZlayBot", -deepest)
            top = _given(mdu, "ZlayTop", mdu.number("WaterLevIni"))
            stretched = bottom + (top - bottom) * self._levels
            self._levels = stretched if stretch >= 0 else _from_the_top(mdu, self.count, bottom)

    def interfaces(self, bed_depth: float, water: float) -> np.ndarray:
        """In m above the bed, from the bed to the surface of so much water."""
        if not self._fixed:
            return water * self._levels
        inner = self._levels[1:-1] + bed_depth
        return np.concatenate([[0], inner[(inner > 0.01) & (inner < water - 0.01)], [water]])


def _given(mdu: Mdu, key: str, default: float) -> float:
    return default if mdu.number(key) == MISSING else mdu.number(key)


def _shares(mdu: Mdu, count: int, stretch: float) -> np.ndarray:
    given = np.array(mdu.numbers("StretchCoef"))
    if stretch == _LISTED:
        if len(given) < count or (given[:count] <= 0).any():
            raise InputError(f"{mdu.where('StretchCoef')}: give {count} percentages above 0.")
        return np.asarray(given[:count] / given[:count].sum())
    if len(given) < 3 or min(given[1:3]) <= 0 or not 0 <= given[0] <= 1:
        raise InputError(f"{mdu.where('StretchCoef')}: give a share of the depth and two factors.")
    # The layers grow away from that share of the depth, downwards and upwards.
    share, below = given[0], int(given[0] * count)
    lower, upper = given[1] ** -np.arange(below), given[2] ** np.arange(count - below)
    shares = np.concatenate([share * lower / lower.sum(), (1 - share) * upper / upper.sum()])
    return np.asarray(shares / shares.sum())


def _from_the_top(mdu: Mdu, count: int, bottom: float) -> np.ndarray:
    """Even Z-layers down to Dztopuniabovez, and growing ones below. Dztop overrules Kmx."""
    thickness, top = _given(mdu, "Dztop", 0), mdu.number("WaterLevIni")
    if mdu.number("Floorlevtoplay") != MISSING:
        top = mdu.number("Floorlevtoplay") + (0 if mdu.flag("OrgFloorlevtoplaydef") else thickness)
    even_down_to = max(bottom, _given(mdu, "Dztopuniabovez", bottom))
    thickness = max(thickness or (top - even_down_to) / count, 0.01)
    levels = [top]
    while levels[-1] > bottom + 1e-6 and len(levels) < _MOST_LAYERS:
        if levels[-1] - thickness < even_down_to - 1e-6:
            thickness *= mdu.number("SigmaGrowthFactor")
        levels.append(levels[-1] - thickness)
    return np.array(levels[::-1])
