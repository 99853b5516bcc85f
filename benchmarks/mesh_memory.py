"""Peak memory of `tidewright read` on a made-up D-Flow FM map file of 250,000 cells.

It needs 600 MB of room in the temp folder.

python benchmarks/mesh_memory.py
"""

from pathlib import Path

import netCDF4
import numpy as np
from peak_memory import compare_peaks

SIDE, TIMES = 500, 96


def write_maps(path: Path, times: int) -> None:
    x, y = 20.0 * np.indices((SIDE, SIDE)).reshape(2, -1)
    constants = {"face_x": x, "face_y": y, "flowelem_ba": 0 * x + 400, "flowelem_bl": 0 * x - 10}
    constants["face_x_bnd"] = np.add.outer(x, [-10, 10, 10, -10])
    constants["face_y_bnd"] = np.add.outer(y, [-10, -10, 10, 10])
    with netCDF4.Dataset(path, "w", format="NETCDF3_64BIT_OFFSET") as file:
        for name, size in {"time": None, "face": len(x), "corner": 4}.items():
            file.createDimension(name, size)
        mesh = file.createVariable("mesh2d", "i4")
        mesh.setncatts({"cf_role": "mesh_topology", "topology_dimension": 2})
        time = file.createVariable("time", "f8", ("time",))
        time.units = "seconds since 2020-01-01 00:00:00"
        fields = [
            file.createVariable(f"mesh2d_{name}", "f8", ("time", "face"))
            for name in ("s1", "ucx", "ucy")
        ]
        for name, values in constants.items():
            file.createVariable(f"mesh2d_{name}", "f8", ("face", "corner")[: values.ndim])[:] = (
                values
            )
        for k in range(times):
            time[k] = 3600 * k
            for field in fields:
                field[k] = np.sin(x / 1800 + y / 1400 + k / 2)


if __name__ == "__main__":
    compare_peaks(write_maps, "sea_map.nc", (TIMES // 8, TIMES), "maps", "read")
