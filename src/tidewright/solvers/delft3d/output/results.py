"""A history or map file, read in the same way whether it is NetCDF or NEFIS."""

from abc import ABC, abstractmethod
from pathlib import Path

import numpy as np

from tidewright.inputs.binary import DAMAGE, damaged, open_netcdf
from tidewright.inputs.errors import RunFailed
from tidewright.inputs.files import user_text
from tidewright.solvers.delft3d.layers import Layers
from tidewright.solvers.delft3d.output.nefis import Nefis

ALL = slice(None)


class Results(ABC):
    """`seconds` count from `midnight`, in the model's own time zone."""

    path: Path
    midnight: np.datetime64
    seconds: np.ndarray
    layers: Layers
    geographic: bool
    #: Hours ahead of UTC. Only NEFIS files hold it.
    zone: float | None = None

    @abstractmethod
    def __contains__(self, name: str) -> bool: ...

    @abstractmethod
    def _read(self, name: str, records: slice) -> np.ndarray:
        """With the record as the first axis, which has length 1 for a constant."""

    def series(self, name: str, records: slice = ALL) -> np.ndarray:
        if name not in self:
            raise RunFailed(f"{self.path.name} has no {name}. Turn on the hydrodynamic output")
        with damaged(self.path):
            return self._read(name, records)

    def first(self, name: str) -> np.ndarray:
        return np.asarray(self.series(name, slice(1))[0])

    def _z_layers(self, kind: str) -> Layers:
        interfaces = self.first("ZK").astype(float)
        return Layers(np.diff(interfaces) / np.ptp(interfaces), interfaces, "ZTBML" in kind)

    def names(self, name: str) -> list[str]:
        """Station or section names. A repeated one gets a number."""
        labels: list[str] = []
        for characters in self.first(name) if name in self else ():
            label = user_text(characters.tobytes().decode("latin-1")).strip(" \0")
            labels.append(f"{label} ({len(labels) + 1})" if label in labels else label)
        return labels


class _NetCdf(Results):
    def __init__(self, path: Path) -> None:
        self.path = path
        try:
            self._file = file = open_netcdf(path)
            file.set_auto_mask(False)
            file.set_auto_chartostring(False)
            self.seconds = file["time"][:]
            self.midnight = np.datetime64(file["time"].units.split("since")[1].strip(), "ms")
        except DAMAGE:
            raise RunFailed(f"{path.name} is damaged, or is not Delft3D's output") from None
        if "SIG_INTF" in self:
            self.layers = Layers(-np.diff(file["SIG_INTF"][:].astype(float)))
        else:
            self.layers = self._z_layers(getattr(file, "LAYER_MODEL", ""))
        places = [file[name] for name in ("XSTAT", "XZ", "XYTRA") if name in self]
        self.geographic = any("degree" in getattr(place, "units", "") for place in places)

    def __contains__(self, name: str) -> bool:
        return name in self._file.variables

    def _read(self, name: str, records: slice) -> np.ndarray:
        variable = self._file[name]
        return variable[records] if "time" in variable.dimensions else variable[...][None]


class _Nefis(Results):
    def __init__(self, path: Path) -> None:
        self.path = path
        self._file = Nefis(path)
        date = str(self.first("ITDATE")[0])
        self.midnight = np.datetime64(f"{date[:4]}-{date[4:6]}-{date[6:]}", "ms")
        # DT is single precision: go back to the decimal number that the user typed.
        step = float(f"{self.first('DT')[0]:.7g}") * float(self.first("TUNIT")[0])
        self.seconds = self.series("ITHISC" if "ITHISC" in self else "ITMAPC")[:, 0] * step
        self.zone = float(self.first("TZONE")[0]) if "TZONE" in self else None
        kind = "".join(self.names("LAYER_MODEL"))
        sigma = not kind.startswith("Z")
        self.layers = Layers(self.first("THICK").astype(float)) if sigma else self._z_layers(kind)
        self.geographic = self.names("COORDINATES")[:1] == ["SPHERICAL"]

    def __contains__(self, name: str) -> bool:
        return name in self._file.elements and self._file.count(name) > 0

    def _read(self, name: str, records: slice) -> np.ndarray:
        return self._file.read(name, records)

    def names(self, name: str) -> list[str]:
        # NEFIS keeps one blank entry where there are none.
        count = {"NAMST": "NOSTAT", "NAMTRA": "NTRUV"}.get(name)
        return [] if count and not self.first(count)[0] else super().names(name)


def open_results(folder: Path, stem: str, prefer_nefis: bool) -> Results | None:
    """`stem` is trih-<id> or trim-<id>."""
    kinds: list[tuple[str, type[_NetCdf] | type[_Nefis]]] = [(".nc", _NetCdf), (".dat", _Nefis)]
    for suffix, kind in kinds[::-1] if prefer_nefis else kinds:
        if (path := folder / f"{stem}{suffix}").exists():
            with damaged(path):
                return kind(path)
    return None
