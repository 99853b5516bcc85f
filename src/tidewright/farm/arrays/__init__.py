"""The kinds of array that a config's `layout` may describe. Each places a Layout."""

from tidewright.farm.arrays.free import Free
from tidewright.farm.arrays.lattices import Density, StaggeredGrid
from tidewright.farm.arrays.positions import Positions
from tidewright.farm.arrays.rows import RowByRow, Rows

LayoutRule = Rows | RowByRow | StaggeredGrid | Density | Positions | Free
LAYOUT_KINDS: dict[str, type[LayoutRule]] = {
    "rows": Rows,
    "row_by_row": RowByRow,
    "grid": StaggeredGrid,
    "density": Density,
    "positions": Positions,
    "free": Free,
}
