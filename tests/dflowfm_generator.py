"""Seeded random decks for D-Flow FM, to hold Tidewright against the real kernel."""

import numpy as np
from dflowfm_decks import (
    WIDTH,
    Channel,
    channel_mesh,
    harmonic_boundaries,
    ini,
    mdu,
    polyline,
    save,
    write_net,
)

MESHES = ("squares", "uneven", "triangles", "irregular")
#: UnifFrictType with its name in a field file, a usual value and a rougher one.
FRICTIONS = (
    (0, "chezy", 60, 45),
    (1, "manning", 0.025, 0.032),
    (2, "wallLawNikuradse", 0.05, 0.2),
    (3, "whiteColebrook", 0.05, 0.2),
)


def picker(seed):
    rng = np.random.default_rng(seed)
    return rng, lambda *options: options[rng.integers(len(options))]


def box(channel, name, low, high):
    corners = [(low, -50), (high, -50), (high, WIDTH + 50), (low, WIDTH + 50), (low, -50)]
    return polyline(name, channel.world(corners))


def random_channel(seed):
    """A steady channel with some of what real decks have, and most of what takes drag away."""
    rng, pick = picker(seed)
    channel = Channel(
        pick(*MESHES),
        depth=pick(10, 15, 25),
        layers=pick(0, 0, 0, 0, 0, 0, 1, 5, 8),
        angle=pick(0, int(rng.integers(360))),
        geographic=pick(False, False, True),
        old_net=pick(False, True),
        old_forcing=pick(False, True),
        seed=seed,
    )
    kind, name, usual, rough = pick(*FRICTIONS)
    keys = {
        "geometry": {"Conveyance2D": pick(-1, -1, 1, 3), "Dxwuimin2D": pick(0, 0, 0.1, 0.8)},
        "numerics": {"FixedWeirFrictScheme": pick(0, 0, 1), "jasfer3D": pick(0, 1)},
        "physics": {"UnifFrictType": kind, "UnifFrictCoef": usual},
        "time": {"DtUser": pick(60, 300, 1200), "Tzone": pick(0, -3)},
        "output": {"MapFormat": pick(1, 4), "HisInterval": 3600, "MapInterval": pick(0, 7200)},
    }
    if channel.layers > 1:
        keys["geometry"]["Layertype"] = pick(1, 1, 2)
        channel.turbine = pick({}, {"hub_height": 3.5}, {"hub_depth": 4})
    # Quantity, polygon, value, and the type of a friction.
    fields = []
    if pick(False, True):
        own = pick((kind, name, usual, rough), pick(*FRICTIONS[1::2]))
        fields.append(("frictioncoefficient", "rough.pol", own[3], own[:2]))
        channel.files["rough.pol"] = box(channel, "rough", 820, 1330)
    if pick(False, False, False, True):
        keys["veg"] = {"Vegetationmodelnr": pick(1, 2), "Cdveg": pick(0.7, 1.2)}
        keys["numerics"]["FixedWeirFrictScheme"] = 0
        channel.files |= {
            "bed.pol": box(channel, "bed", 110, 190),
            "all.pol": box(channel, "all", -99, 2099),
        }
        fields += [("stemdensity", "bed.pol", 2, None), ("stemdiameter", "all.pol", 0.01, None)]
        fields.append(("stemheight", "all.pol", 0.5, None))
    _add_fields(channel, keys, fields, in_old_file=pick(False, True))
    mixed = any(own and own[0] != kind for *_, own in fields)
    if mixed or keys.get("veg", {}).get("Vegetationmodelnr") == 2:
        # These need stems, which Conveyance2D 3 rules out.
        keys["geometry"]["Conveyance2D"] = min(keys["geometry"]["Conveyance2D"], 2)
    elif pick(False, False, True):
        _add_trachytopes(channel, keys, by_number=pick(False, True))
    channel.keys = keys
    return channel


def random_layered_channel(seed):
    """A row of rotors of any size and height, far enough upstream for its wake to die."""
    rng, pick = picker(seed)
    depth = rng.uniform(10, 35)
    diameter = depth * rng.uniform(0.25, 0.55)
    hub = diameter / 2 + rng.uniform(0.05, 0.3) * depth
    keys = {
        "geometry": {"Layertype": pick(1, 1, 2)},
        "physics": {"UnifFrictCoef": rng.uniform(0.02, 0.032)},
        "time": {"TStop": 4},
        "output": {"MapInterval": 14400},
    }
    turbine = {
        "diameter": diameter,
        pick("hub_height", "hub_height", "hub_height", "hub_depth"): hub,
    }
    per_row = max(int(WIDTH / diameter / rng.uniform(2, 8)), 1)
    layers, mesh = pick(5, 8, 10, 15), pick(*MESHES)
    return Channel(
        mesh, depth, layers, seed=seed, keys=keys, turbine=turbine, per_row=per_row, row_at=452
    )


def _add_fields(channel, keys, fields, in_old_file):
    if fields and in_old_file:
        keys["external_forcing"] = {"ExtForceFile": "old.ext"}
        channel.files["old.ext"] = "".join(
            f"QUANTITY={quantity}\nFILENAME={file}\nFILETYPE=10\nMETHOD=4\nOPERAND=O\n"
            f"VALUE={value}\n" + (f"IFRCTYP={own[0]}\n" if own else "")
            for quantity, file, value, own in fields
        )
    elif fields:
        keys["geometry"]["IniFieldFile"] = "fields.ini"
        blocks = [
            {"quantity": quantity, "dataFile": file, "dataFileType": "polygon", "value": value}
            | {"interpolationMethod": "constant", "operand": "O"}
            | ({"frictionType": own[1]} if own else {})
            for quantity, file, value, own in fields
        ]
        general = ("General", {"fileVersion": "2.00", "fileType": "iniField"})
        channel.files["fields.ini"] = ini(general, *(("Parameter", block) for block in blocks))


def _add_trachytopes(channel, keys, by_number):
    """A rougher bed on every edge round the turbines, or on the first hundred links."""
    nodes, cells = channel_mesh(channel.mesh, channel.seed)
    links = {tuple(sorted(p)) for c in cells for p in zip(c, [*c[1:], c[0]], strict=True)}
    middles = nodes[sorted(links)].mean(axis=1)
    places = [
        f"{x:.10f} {y:.10f} 0" for x, y in channel.world(middles[abs(middles[:, 0] - 1050) < 250])
    ]
    places = [str(n) for n in range(1, 101)] if by_number else places
    keys["trachytopes"] = {"TrtRou": "Y", "TrtDef": "own.ttd", "TrtL": "own.arl", "DtTrt": 3600}
    channel.files["own.ttd"] = "* Nikuradse's roughness\n7 51 0.3"
    channel.files["own.arl"] = "".join(f"{place} 7 0.6\n" for place in places)


def random_ground(seed, folder):
    """A deck of a few minutes, with holes, dry cells, dams and a rough bed given in some way."""
    rng, pick = picker(seed)
    place = Channel(angle=pick(0, int(rng.integers(360))), geographic=pick(False, False, True))
    nodes, cells = channel_mesh(pick(*MESHES, "hexagons"), seed)
    middles = np.array([nodes[cell].mean(axis=0) for cell in cells])
    inner = np.abs(middles[:, 0] - 1000) < 700
    cells = [
        c
        for c, gone in zip(cells, inner & (rng.random(len(cells)) < pick(0, 0.08)), strict=True)
        if not gone
    ]
    used = np.unique(np.concatenate(cells))
    nodes, cells = nodes[used], [np.searchsorted(used, cell).tolist() for cell in cells]
    kind, old = pick(1, 3, 3, 3, 4, 5, 6), pick(False, True)
    node_z = np.where(rng.random(len(nodes)) < 0.05, -999, rng.uniform(-20, -5, len(nodes)))
    face_z = rng.uniform(-20, -5, len(cells)) if kind == 1 and not old else None
    write_net(folder / "c_net.nc", place.world(nodes), cells, node_z, face_z, old, place.geographic)

    def somewhere(count):
        return place.world(rng.uniform([300, 0], [1700, WIDTH], (count, 2)))

    def table(rows):
        return "".join(" ".join(f"{v:.10f}" for v in row) + "\n" for row in rows)

    geometry = {"BedlevType": kind, "BedlevUni": -7}
    geometry["Conveyance2D"] = pick(-1, -1, 1, 3) if kind > 2 else -1
    forcing = {}
    geometry["OpenBoundaryTolerance"] = pick(3, 3, 1)
    line = place.world([(-pick(1, 30), pick(-20, 130)), (-pick(1, 30), WIDTH + 20)])
    files = harmonic_boundaries("c", [("waterlevelbnd", line, [(0, 0, 0)])])
    if pick(False, True):
        geometry["ThinDamFile"] = "dams.pli"
        files["dams.pli"] = polyline("a", somewhere(2)) + polyline("b", somewhere(2))
    if dry := pick("", "dry.xyz", "dry.pol", "dry.xyz dry.pol"):
        geometry["DryPointsFile"] = dry
        files["dry.xyz"] = table(np.column_stack([somewhere(3), np.zeros(3)]))
        files["dry.pol"] = polyline("dry", somewhere(3))
    if pick(False, False, True):
        geometry["GridEnclosureFile"] = "model.pol"
        files["model.pol"] = box(place, "model", -100, rng.uniform(1500, 1900))
    if pick(False, True):
        forcing["ExtForceFile"] = "bed.ext"
        files["bed.xyz"] = table(np.column_stack([somewhere(40), rng.uniform(-30, -8, 40)]))
        files["dredged.pol"] = polyline("dredged", somewhere(3))
        files["bed.ext"] = (
            "QUANTITY=bedlevel\nFILENAME=bed.xyz\nFILETYPE=7\nMETHOD=5\nOPERAND=O\n"
            "QUANTITY=bedlevel\nFILENAME=dredged.pol\nFILETYPE=10\nMETHOD=4\nOPERAND=+\nVALUE=-1.5\n"
        )
    output = {"HisInterval": 300, "MapInterval": 900}
    return save(
        folder,
        files
        | {"c.mdu": mdu("c", 0.25, geometry=geometry, output=output, external_forcing=forcing)},
    )
