"""The kinds of array that a config's `layout` may describe. Each places a Layout."""

from tidewright.core.arrays.free import Free
from tidewright.core.arrays.lattices import Density, StaggeredGrid
from tidewright.core.arrays.positions import Positions
from tidewright.core.arrays.rows import RowByRow, Rows

LayoutRule = Rows | RowByRow | StaggeredGrid | Density | Positions | Free
LAYOUT_KINDS: dict[str, type[LayoutRule]] = {
    "rows": Rows,
    "row_by_row": RowByRow,
    "grid": StaggeredGrid,
    "density": Density,
    "positions": Positions,
    "free": Free,
}
