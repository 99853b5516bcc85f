"""Peak memory of `tidewright read` on a Delft3D map file of the Faro model's size.

The file is made up, in Delft3D's NetCDF layout. It needs 4 GB of room in the temp folder.

python benchmarks/map_memory.py
"""

from pathlib import Path

import netCDF4
import numpy as np
from peak_memory import compare_peaks

SHAPE, TIMES = (1102, 464), 336


def write_maps(path: Path, times: int) -> None:
    m, n = np.indices(SHAPE)
    constants = {"XCOR": 20 * m, "YCOR": 15 * n, "XZ": 20 * m - 10, "YZ": 15 * n - 7.5}
    constants |= {"ALFAS": 0 * m, "GSQS": 0 * m + 300, "DPS0": 0 * m + 10}
    constants["KCS"] = np.pad(np.ones(np.subtract(SHAPE, 2)), 1)
    with netCDF4.Dataset(path, "w", format="NETCDF3_64BIT_OFFSET") as file:
        sizes = {"time": None, "layer": 1, "SIG_INTF": 2, "M": SHAPE[0], "N": SHAPE[1]}
        for name, size in sizes.items():
            file.createDimension(name, size)
        time = file.createVariable("time", "f8", ("time",))
        time.units = "seconds since 2020-01-01 00:00:00"
        level = file.createVariable("S1", "f4", ("time", "M", "N"))
        u, v = (file.createVariable(k, "f4", ("time", "layer", "M", "N")) for k in ("U1", "V1"))
        file.createVariable("SIG_INTF", "f4", ("SIG_INTF",))[:] = [0, -1]
        for name, values in constants.items():
            file.createVariable(name, "f8", ("M", "N"))[:] = values
        for k in range(times):
            time[k] = 3600 * k
            level[k] = u[k, 0] = v[k, 0] = np.sin(m / 90 + n / 70 + k / 2)


if __name__ == "__main__":
    compare_peaks(write_maps, "trim-faro.nc", (TIMES // 8, TIMES), "maps", "read")
