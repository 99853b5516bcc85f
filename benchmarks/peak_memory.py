"""What the benchmarks of memory share."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path


def compare_peaks(
    write: Callable[[Path, int], None], name: str, sizes: tuple[int, int], unit: str, command: str
) -> None:
    """Write a file of each size, run `tidewright read` or `resource` on it, and print the peaks."""
    peaks = []
    for size in sizes:
        with tempfile.TemporaryDirectory() as folder:
            write(path := Path(folder, name), size)
            given = [folder, "-o", Path(folder, "flow.nc")] if command == "read" else [path]
            line = [sys.executable, "-m", "tidewright", command, *given]
            _, status, usage = os.wait4(subprocess.Popen(line, stdout=subprocess.DEVNULL).pid, 0)
            assert status == 0
            peaks.append(usage.ru_maxrss / 1000)
            print(
                f"{size} {unit}, {path.stat().st_size / 1e6:.1f} MB: peak {peaks[-1]:.0f} MB, "
                f"{usage.ru_utime + usage.ru_stime:.0f} CPU s"
            )
    print(f"{sizes[1] / sizes[0]:g} times the data take {peaks[1] / peaks[0]:.2f} times the memory")
