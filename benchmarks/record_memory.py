"""Peak memory of `tidewright resource` on one year and on ten years of 10-minute currents.

python benchmarks/record_memory.py
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np


def write_record(path: Path, years: int) -> None:
    steps = np.arange(years * 365 * 144)
    times = np.datetime64("2010-01-01T00:00") + 10 * steps
    u = 2 * np.cos(2 * np.pi * steps / 6 / 12.4206012) + 0.6 * np.cos(2 * np.pi * steps / 72)
    with path.open("w") as file:
        file.write("time (UTC),u,v\n")
        file.writelines(
            f"{t},{east:.2f},{east / 4:.2f}\n" for t, east in zip(times, u, strict=True)
        )


def peak_and_seconds(path: Path) -> tuple[float, float]:
    """In MB, and of CPU time."""
    command = [sys.executable, "-m", "tidewright", "resource", path]
    _, status, usage = os.wait4(subprocess.Popen(command, stdout=subprocess.DEVNULL).pid, 0)
    assert status == 0
    return usage.ru_maxrss / 1000, usage.ru_utime + usage.ru_stime


if __name__ == "__main__":
    peaks = []
    for years in (1, 10):
        with tempfile.TemporaryDirectory() as folder:
            write_record(path := Path(folder, "currents.csv"), years)
            peak, seconds = peak_and_seconds(path)
            peaks.append(peak)
            size = path.stat().st_size / 1e6
            print(f"{years} years, {size:.1f} MB: peak {peak:.0f} MB, {seconds:.0f} CPU s")
    print(f"Ten times the record takes {peaks[1] / peaks[0]:.2f} times the memory")
