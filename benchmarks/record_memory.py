"""Peak memory of `tidewright resource` on one year and on ten years of 10-minute currents.

python benchmarks/record_memory.py
"""

from pathlib import Path

import numpy as np
from peak_memory import compare_peaks


def write_stamped(path: Path, years: int) -> None:
    steps = np.arange(years * 365 * 144)
    times = np.datetime64("2010-01-01T00:00") + 10 * steps
    u = 2 * np.cos(2 * np.pi * steps / 6 / 12.4206012) + 0.6 * np.cos(2 * np.pi * steps / 72)
    with path.open("w") as file:
        file.write("time (UTC),u,v\n")
        file.writelines(
            f"{t},{east:.2f},{east / 4:.2f}\n" for t, east in zip(times, u, strict=True)
        )


if __name__ == "__main__":
    compare_peaks(write_stamped, "currents.csv", (1, 10), "years", "resource")
