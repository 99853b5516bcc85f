"""Net files, in the old format and in UGRID."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from tidewright.flow.mesh import cells_between
from tidewright.inputs import size_limits
from tidewright.inputs.binary import damaged, open_netcdf
from tidewright.inputs.errors import InputError, RunFailed
from tidewright.inputs.files import user_text
from tidewright.solvers.dflowfm.deck.files import MISSING

#: The kernel finds no cell with more.
MOST_SIDES = 6
_WGS84, _LINK_2D = "4326", 2
#: The order in which the kernel looks for a coordinate system.
_SYSTEMS = {"projected_coordinate_system": 0, "wgs84": 1, "WGS84": 1}


@dataclass
class Net:
    """Levels are in metres, positive up, and NaN where the file has none."""

    nodes: np.ndarray
    node_levels: np.ndarray
    cell_nodes: np.ndarray
    cell_levels: np.ndarray
    #: Pairs of nodes between which the file itself closes the edge.
    closed: np.ndarray
    #: Whether the kernel takes the coordinates for degrees, and whether their units say so.
    geographic: bool
    units_are_degrees: bool
    has_1d: bool


def read_net(path: Path) -> Net:
    try:
        with damaged(path), open_netcdf(path) as file:
            net = _read_old(file) if "NetLink" in file.variables else _read_ugrid(file, path)
    except RunFailed as error:
        raise InputError(f"{path}: this is no usable net file. {error}.") from None
    if not len(net.cell_nodes):
        raise InputError(f"{path}: this net has no 2D cells, so it cannot hold turbines.")
    used = net.nodes[np.unique(net.cell_nodes[net.cell_nodes >= 0])]
    if not np.isfinite(used).all() or (net.geographic and np.abs(used[:, 1]).max() > 90):
        raise InputError(f"{path}: some nodes have no valid position. Save the net again.")
    return net


def values_of(variable: Any, where: Any = Ellipsis, missing: float = np.nan) -> np.ndarray:
    """As floats. What was left unwritten becomes `missing`, and a NaN in the file stays one."""
    values = np.ma.filled(np.ma.asarray(variable[where]).astype(float), MISSING)
    return np.where(values == MISSING, missing, values)


def names_of(variable: Any) -> list[str]:
    """The rows of a variable of characters, such as the names of stations."""
    variable.set_auto_chartostring(False)
    rows = (row.tobytes().partition(b"\0")[0] for row in np.ma.filled(variable[:], b"\0"))
    return [user_text(row.decode("latin-1")).strip() for row in rows]


def topology(file: Any, dimension: int) -> Any:
    """The UGRID mesh of this dimension, or None."""
    meshes = file.get_variables_by_attributes(cf_role="mesh_topology")
    return next((mesh for mesh in meshes if mesh.topology_dimension == dimension), None)


def is_spherical(file: Any) -> bool:
    """As the kernel decides it for UGRID: by the coordinate system's code, whatever the units."""
    systems = file.get_variables_by_attributes(grid_mapping_name=lambda name: name is not None)
    for system in sorted(systems, key=lambda each: _SYSTEMS.get(each.name, len(_SYSTEMS))):
        own = values_of(system).ravel()[:1] if system.dtype.kind in "if" else np.empty(0)
        named = (getattr(system, key, None) for key in ("epsg", "EPSG", "epsg_code", "EPSG_code"))
        codes = [*(f"{code:g}" for code in own if np.isfinite(code)), *named]
        return str(next((code for code in codes if code is not None), 0)).endswith(_WGS84)
    return False


def _numbers(variable: Any, count: int, first: int) -> np.ndarray:
    """Node numbers from zero, and -1 where there is none."""
    size_limits.check_limit(variable.name, len(variable), size_limits.GRID_CELLS, "rows", "")
    numbers = np.ma.filled(variable[...], -1).astype(np.int64)
    numbers = np.maximum(numbers - int(getattr(variable, "start_index", first)), -1)
    if numbers.max(initial=-1) >= count:
        raise ValueError(f"{variable.name} names a node that is not there")
    return numbers


def _cells(given: np.ndarray | None, nodes: np.ndarray, links: np.ndarray) -> np.ndarray:
    if given is None or not len(given):
        return cells_between(nodes, links[(links >= 0).all(axis=1)], MOST_SIDES)
    if ((given >= 0).sum(axis=1) < 3).any():
        raise ValueError("a cell has fewer than three nodes")
    return given


def in_degrees(variable: Any) -> bool:
    return str(getattr(variable, "units", "")).lower().startswith("degree")


def _read_old(file: Any) -> Net:
    x, known = file["NetNode_x"], file.variables
    nodes = np.column_stack([values_of(x), values_of(file["NetNode_y"])])
    levels = values_of(file["NetNode_z"]) if "NetNode_z" in known else np.full(len(nodes), np.nan)
    links = _numbers(file["NetLink"], len(nodes), 1)
    kinds = np.full(len(links), _LINK_2D)
    if "NetLinkType" in known:
        kinds = np.asarray(file["NetLinkType"][...])
    # The kernel finds the cells anew unless it is also told their links.
    listed = "NetElemNode" in known and "NetElemLink" in known
    given = _numbers(file["NetElemNode"], len(nodes), 1) if listed else None
    is_2d = np.isin(kinds, (0, _LINK_2D))
    cells = _cells(given, nodes, links[is_2d])
    spherical = getattr(x, "standard_name", "") == "longitude"
    none = np.full(len(cells), np.nan)
    return Net(
        nodes, levels, cells, none, links[kinds == 0], spherical, in_degrees(x), not is_2d.all()
    )


def _read_ugrid(file: Any, path: Path) -> Net:
    if (mesh := topology(file, 2)) is None:
        what = "has only 1D branches" if topology(file, 1) is not None else "holds no mesh"
        raise InputError(f"{path}: this net {what}, and turbines need 2D cells.")
    x, y = (file[name] for name in mesh.node_coordinates.split()[:2])
    nodes = np.column_stack([values_of(x), values_of(y)])

    def connections(role: str) -> np.ndarray | None:
        name = getattr(mesh, f"{role}_node_connectivity", "")
        return _numbers(file[name], len(nodes), 0) if name in file.variables else None

    def levels(location: str, count: int, *names: str) -> np.ndarray:
        named = [file.variables.get(f"{mesh.name}_{name}") for name in names]
        described = file.get_variables_by_attributes(
            mesh=mesh.name, location=location, standard_name="altitude"
        )
        for variable in (*described, *named):
            if variable is not None and variable.shape == (count,):
                return values_of(variable)
        return np.full(count, np.nan)

    none = np.empty((0, 2), int)
    links = connections("edge")
    cells = _cells(connections("face"), nodes, none if links is None else links)
    return Net(
        nodes,
        levels("node", len(nodes), "node_z"),
        cells,
        levels("face", len(cells), "flowelem_bl"),
        none,
        is_spherical(file),
        in_degrees(x),
        topology(file, 1) is not None,
    )
