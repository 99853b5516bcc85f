"""Proof that a run had its turbines' drag. D-Flow FM drops it in many ways, and says nothing.

The log must echo the settings under which the kernel applies the drag, and the map must show it at
every edge or cell that the deck's own files ask for.
"""

from contextlib import ExitStack
from pathlib import Path

import numpy as np

from tidewright.flow.geometry import place_name
from tidewright.flow.vectors import EARTH_RADIUS
from tidewright.inputs.binary import damaged
from tidewright.inputs.errors import RunFailed
from tidewright.solvers.dflowfm.deck.files import DeckFiles, TextFile
from tidewright.solvers.dflowfm.deck.mdu import Mdu
from tidewright.solvers.dflowfm.deck.net import in_degrees, values_of
from tidewright.solvers.dflowfm.deck.shapes import read_polylines
from tidewright.solvers.dflowfm.deck.sources import read_sources
from tidewright.solvers.dflowfm.drag import stems, trachytopes
from tidewright.solvers.dflowfm.output.maps import MapFile
from tidewright.solvers.dflowfm.output.results import seconds_of
from tidewright.solvers.dflowfm.output.run import Run
from tidewright.solvers.template import Template

_OPEN_EDGE = 1
_MAP_NAMES = {"stemdensity": "rnveg", "stemdiameter": "diaveg", "stemheight": "stemheight"}


def prove_drag(run: Run, folder: Path) -> None:
    """Raises RunFailed if a deck with a study's turbines was run without all of them."""
    if not (run.mdu and run.mdu_path):
        return
    areas = run.mdu_path.with_name(trachytopes.AREAS)
    has_stems = any(folder.rglob(stems.POLYGONS))
    if not (areas.exists() or has_stems):
        return
    if not (run.maps and run.logs and all(log.echo for log in run.logs)):
        raise RunFailed(
            "without the log and the map file, nothing shows that the turbines had drag"
        )
    with ExitStack() as stack, damaged(run.maps[0]):
        maps = [stack.enter_context(MapFile(path)) for path in run.maps]
        if has_stems:
            _prove_stems(run, folder, maps)
        else:
            _prove_trachytopes(run, TextFile(areas.name, areas, areas.read_text("latin-1")), maps)


def _require(holds: dict[str, bool], echo: Mdu) -> None:
    for key in (key for key, good in holds.items() if not good):
        raise RunFailed(
            f"the turbines had no drag, or the wrong one: {echo.source} shows that the run had "
            f"{key} = {echo.text(key) or 'nothing'}. Run the mdu as it was written, and partition "
            "it anew for each run"
        )


def _lacking(points: np.ndarray, total: int, what: str, geographic: bool) -> RunFailed:
    return RunFailed(
        f"the turbines lack drag: the map shows that D-Flow FM did not apply it at {len(points)} "
        f"of {total} {what}, such as that at {place_name(points[0], geographic)}"
    )


def _prove_trachytopes(run: Run, areas: TextFile, maps: list[MapFile]) -> None:
    from scipy.spatial import KDTree

    for echo in (log.echo for log in run.logs if log.echo):
        holds = {
            "TrtRou": trachytopes.is_on(echo),
            "TrtL": echo.text("TrtL") == trachytopes.AREAS,
            "TrtDef": echo.text("TrtDef") == trachytopes.DEFINITIONS,
            "DtTrt": echo.number("DtTrt") <= echo.number("DtUser"),
            "Kmx": echo.number("Kmx") == 0,
            "FixedWeirFrictScheme": echo.number("FixedWeirFrictScheme") == 0,
            "Vegetationmodelnr": echo.number("Vegetationmodelnr") < 2,
        }
        _require(holds, echo)
    rows: list[list[float]] = []
    for words in (line.split() for _, line in areas.lines()):
        # The study's lines come first, under a code of their own.
        if len(words) != 5 or (rows and float(words[3]) != rows[0][3]):
            break
        rows.append([float(word) for word in words])
    points, fractions = np.array(rows)[:, :2], np.array(rows)[:, 4]
    geographic = in_degrees(maps[0]["face_x"])
    scale = np.ones(2)
    if geographic:
        scale = np.radians([np.cos(np.radians(points[0, 1])), 1]) * EARTH_RADIUS
    assert run.settings
    applied = np.zeros(len(points), bool)
    for part in maps:
        midpoints = np.column_stack([values_of(part[f"edge_{axis}"]) for axis in "xy"])
        distance, edges = KDTree(midpoints * scale).query(points * scale)
        taken = (distance < trachytopes.REACH) & (
            np.asarray(part["edge_type"][:])[edges] == _OPEN_EDGE
        )
        if "cftrt" not in part:
            raise RunFailed("the turbines had no drag: the map file shows no trachytopes")
        if part["cftrt"].dtype.itemsize == 8:
            # An edge that took its line differs a little from the uniform roughness, while wet.
            count = len(seconds_of(part.file))
            records = np.unique(np.linspace(0, count - 1, 8).astype(int))
            roughness = np.array([values_of(part["cftrt"], n)[edges] for n in records])
            marked = ~np.isclose(roughness, run.settings.number("UnifFrictCoef"), 1e-14, 0)
            taken &= marked.any(axis=0) | (fractions < 1e-11)
        applied |= taken
    if not applied.all():
        raise _lacking(points[~applied], len(points), "edges", geographic)


def _prove_stems(run: Run, folder: Path, maps: list[MapFile]) -> None:
    from scipy.spatial import KDTree

    assert run.mdu and run.mdu_path
    has_z_layers = run.mdu.number("Layertype") > 1
    for log in run.logs:
        echo = log.echo
        assert echo
        kind, layers = echo.number("Vegetationmodelnr"), echo.number("Kmx")
        holds = {
            "Vegetationmodelnr": kind > 0,
            # With Z-layers the kernel may work out their number for itself.
            "Kmx": layers == run.mdu.number("Kmx") or (layers > 0 and has_z_layers),
            "Cdveg": bool(np.isclose(echo.number("Cdveg"), run.mdu.number("Cdveg"))),
            "Turbulencemodel": not layers or echo.number("Turbulencemodel") == 3,
            "FixedWeirFrictScheme": layers > 0
            or kind < 2
            or not echo.number("FixedWeirFrictScheme"),
        }
        _require(holds, echo)
        if any(key.lower() == "stemheightconvention" for _, key, _ in log.unused):
            raise RunFailed(
                "this kernel cannot hang stems from the surface, which floating turbines need. "
                "Use one of October 2024 or later"
            )
    if not all(name in part for part in maps for name in _MAP_NAMES.values()):
        raise RunFailed("the turbines had no drag: the map file shows no stems")
    files = DeckFiles(Template(folder), run.mdu_path.parent.relative_to(folder).as_posix())
    centres = np.concatenate([np.column_stack([p.cells(f"face_{k}") for k in "xy"]) for p in maps])
    tree = KDTree(centres)
    shown = {
        k: np.concatenate([p.cells(name, 0, 0) for p in maps]) for k, name in _MAP_NAMES.items()
    }
    for source in read_sources(run.mdu, files):
        if source.block.text("filename").startswith(stems.POLYGONS):
            rings = read_polylines(source.open(files, "filename"))
            points = np.array([ring.points[:-1].mean(axis=0) for ring in rings])
            found = shown[source.quantity][tree.query(points)[1]]
            if (wrong := ~np.isclose(found, source.block.number("value", 0), 1e-4, 0)).any():
                raise _lacking(points[wrong], len(points), "cells", in_degrees(maps[0]["face_x"]))
