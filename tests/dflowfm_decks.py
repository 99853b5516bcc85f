"""Small D-Flow FM decks on several kinds of mesh, and the force that a run shows."""

import shlex
import subprocess
from dataclasses import dataclass, field

import netCDF4
import numpy as np
from scipy.spatial import Delaunay

from tidewright.farm.layout import Layout
from tidewright.farm.turbine import Turbine
from tidewright.solvers import Setup, Template
from tidewright.solvers.dflowfm.adapter import DFlowFM, DFlowFMSettings
from tidewright.solvers.template import write_files

LENGTH, WIDTH, GRAVITY = 2000, 400, 9.81


def write_net(path, nodes, cells, node_z=None, face_z=None, old=False, geographic=False):
    """`cells` are lists of nodes. The old format gets only their links."""
    links = np.array(
        sorted({tuple(sorted(p)) for c in cells for p in zip(c, [*c[1:], c[0]], strict=True)})
    )
    path.parent.mkdir(parents=True, exist_ok=True)
    with netCDF4.Dataset(path, "w", format="NETCDF3_CLASSIC") as file:

        def add(name, dims, values, fill=None, **attributes):
            values = np.asarray(values)
            for dim, size in zip(dims, values.shape, strict=True):
                if dim not in file.dimensions:
                    file.createDimension(dim, size)
            kind = "i4" if values.dtype.kind == "i" else "f8"
            variable = file.createVariable(name, kind, dims, fill_value=fill)
            variable.setncatts(attributes)
            variable[...] = values

        kinds = [("m", f"projection_{axis}_coordinate") for axis in "xy"]
        if geographic:
            kinds = [("degrees_east", "longitude"), ("degrees_north", "latitude")]
            add("wgs84", (), 4326, epsg=4326, grid_mapping_name="latitude_longitude")
        prefix, dim = ("NetNode", "nNetNode") if old else ("mesh2d_node", "nNodes")
        for axis, values, (units, name) in zip("xy", nodes.T, kinds, strict=True):
            add(f"{prefix}_{axis}", (dim,), values, units=units, standard_name=name)
        level = {"standard_name": "altitude", "mesh": "mesh2d", "fill": -999.0}
        if old or node_z is not None:
            z = np.broadcast_to(-999.0 if node_z is None else node_z, len(nodes)).astype(float)
            add(f"{prefix}_z", (dim,), z, **({} if old else level | {"location": "node"}))
        if old:
            file.Conventions = "CF-1.5:Deltares-0.1"
            add("NetLink", ("nNetLink", "nNetLinkPts"), links + 1)
            add("NetLinkType", ("nNetLink",), np.full(len(links), 2))
            return
        file.Conventions = "CF-1.8 UGRID-1.0 Deltares-0.10"
        roles = {
            "node_coordinates": "mesh2d_node_x mesh2d_node_y",
            "face_coordinates": "mesh2d_face_x mesh2d_face_y",
            "max_face_nodes_dimension": "nMax",
            **{f"{part}_dimension": f"n{part.title()}s" for part in ("node", "edge", "face")},
            **{f"{part}_node_connectivity": f"mesh2d_{part}_nodes" for part in ("edge", "face")},
        }
        add("mesh2d", (), 0, cf_role="mesh_topology", topology_dimension=2, **roles)
        add("mesh2d_edge_nodes", ("nEdges", "Two"), links + 1, start_index=1)
        most = max(map(len, cells))
        padded = [[n + 1 for n in cell] + [-999] * (most - len(cell)) for cell in cells]
        add("mesh2d_face_nodes", ("nFaces", "nMax"), padded, fill=-999, start_index=1)
        middles = np.array([nodes[list(cell)].mean(axis=0) for cell in cells])
        for axis, values in zip("xy", middles.T, strict=True):
            add(f"mesh2d_face_{axis}", ("nFaces",), values)
        if face_z is not None:
            z = np.broadcast_to(face_z, len(cells)).astype(float)
            add("mesh2d_face_z", ("nFaces",), z, location="face", **level)


def quadrilaterals(x, y, wet=None):
    """Nodes and cells from arrays [i, j] of the nodes' coordinates."""
    ni, nj = np.subtract(x.shape, 1)
    cells = [
        [(i + a) * (nj + 1) + j + b for a, b in ((0, 0), (1, 0), (1, 1), (0, 1))]
        for i, j in np.argwhere(np.ones((ni, nj)) if wet is None else wet).tolist()
    ]
    used, cells = np.unique(cells, return_inverse=True)
    return np.column_stack([x.ravel(), y.ravel()])[used], cells.reshape(-1, 4).tolist()


def channel_mesh(kind, seed=0):
    if kind in ("squares", "uneven"):
        x, y = np.arange(0, LENGTH + 1, 100), np.arange(0, WIDTH + 1, 100)
        if kind == "uneven":
            x = np.cumsum([0, *[100] * 8, 200, 100, 200, *[100] * 7])
            y = np.cumsum([0, 60, 140, 120, 80])
        return quadrilaterals(*np.meshgrid(x * 1.0, y * 1.0, indexing="ij"))
    if kind == "hexagons":
        turns = np.exp(1j * np.pi * (np.arange(6) / 3 + 1 / 6)) * 100 / np.sqrt(3)
        middles = [
            100 * i + 50 + 50 * (j % 2) + 50j * np.sqrt(3) * (j + 0.5) for i, j in np.ndindex(20, 5)
        ]
        corners = np.round(np.add.outer(middles, turns), 6)
        points, cells = np.unique(corners, return_inverse=True)
        return np.column_stack([points.real, points.imag]), cells.reshape(-1, 6).tolist()
    rows = [
        [(x, y) for x in np.unique(np.clip(np.arange(-50 * (j % 2), LENGTH + 51, 100), 0, LENGTH))]
        for j, y in enumerate(range(0, WIDTH + 1, 100))
    ]
    nodes = np.concatenate(rows).astype(float)
    if kind == "irregular":
        inner = ((nodes > 60) & (nodes < [LENGTH - 60, WIDTH - 60])).all(axis=1)
        nodes[inner] += np.random.default_rng(seed).uniform(-14, 14, (inner.sum(), 2))
    return nodes, Delaunay(nodes).simplices.tolist()


def ini(*blocks):
    return "\n".join(
        f"[{name}]\n" + "".join(f"{key:<20} = {value}\n" for key, value in entries.items())
        for name, entries in blocks
    )


def polyline(name, points):
    return f"{name}\n{len(points)} 2\n" + "".join(f"{x:.10f} {y:.10f}\n" for x, y in points)


def mdu(name, hours, layers=0, **sections):
    """`sections` add to the usual keys, or replace them."""
    usual = {
        "General": {"Program": "D-Flow FM", "fileType": "modelDef", "fileVersion": "1.09"},
        "geometry": {
            "NetFile": f"{name}_net.nc",
            "BedlevType": 3,
            "Conveyance2D": -1,
            "Kmx": layers,
        },
        "numerics": {"CFLMax": 0.7},
        "physics": {"UnifFrictCoef": 0.025, "Vicouv": 1, "Smagorinsky": 0, "Rhomean": 1025},
        "time": {"RefDate": 20200101, "Tunit": "H", "TStop": hours, "DtUser": 300, "DtMax": 30},
        "external forcing": {"ExtForceFileNew": f"{name}.ext"},
        "output": {"HisInterval": 600, "MapInterval": hours * 1800},
    }
    usual["physics"]["TidalForcing"] = 0
    for section, entries in sections.items():
        usual.setdefault(section.replace("_", " "), {}).update(entries)
    return ini(*usual.items())


def harmonic_boundaries(name, boundaries, old=False):
    """Files for boundaries given as (quantity, points, rows of period, amplitude and phase)."""
    files, blocks, values = {}, [], ""
    for n, (quantity, points, rows) in enumerate(boundaries):
        files[f"side{n}.pli"] = polyline(f"side{n}", points)
        table = "".join(f"{period} {amplitude} {phase}\n" for period, amplitude, phase in rows)
        if old:
            files[f"side{n}_0001.cmp"] = f"* period, amplitude and phase\n{table}"
            values += (
                f"QUANTITY={quantity}\nFILENAME=side{n}.pli\nFILETYPE=9\nMETHOD=3\nOPERAND=O\n\n"
            )
            continue
        keys = {"quantity": quantity, "locationFile": f"side{n}.pli", "forcingFile": f"{name}.bc"}
        blocks.append(("Boundary", keys))
        values += (
            f"[Forcing]\nname = side{n}_0001\nfunction = harmonic\nquantity = harmonic component\n"
            f"unit = minutes\nquantity = {quantity} amplitude\nunit = m\n"
            f"quantity = {quantity} phase\nunit = deg\n{table}\n"
        )
    if old:
        return files | {"old.ext": values}
    general = ("General", {"fileVersion": "2.01", "fileType": "extForce"})
    return files | {f"{name}.ext": ini(general, *blocks), f"{name}.bc": values}


def save(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)
    return folder


def inlet_deck(inlet, folder):
    """The inlet of inlet.py."""
    from inlet import HOURS, PERIOD_HOURS

    nodes, cells = quadrilaterals(*inlet.nodes(), np.isfinite(inlet.depth))
    write_net(folder / "inlet_net.nc", nodes, cells, face_z=-10, geographic=inlet.geographic)
    sea = ("waterlevelbnd", inlet.points((-1, -1), (2101, -1)), [(PERIOD_HOURS * 60, 1, 90)])
    # At the usual tolerance the boundary would also open the basin's south wall.
    geometry = {"BedlevType": 1, "OpenBoundaryTolerance": 0.5}
    spared = ["waterlevel_s0", "velocity_component_u0", "velocity_component_u1", "flow_flux_q1"]
    spared += ["turbulence", "upward_velocity_component", "velocity_magnitude", "taucurrent"]
    output = {f"Wrimap_{name}": 0 for name in spared}
    output |= {f"Wrihis_{name}": 0 for name in ("balance", "turbulence", "velocity", "discharge")}
    sections = {"geometry": geometry, "physics": {"Vicouv": 5}, "output": output}
    files = harmonic_boundaries("inlet", [sea])
    if inlet.sand:
        sections["sediment"] = {"Sedimentmodelnr": 4, "SedFile": "sand.sed", "MorFile": "sand.mor"}
        files |= sand_files(20)
    return save(
        folder,
        files | {"inlet.mdu": mdu("inlet", HOURS, inlet.layers * (inlet.layers > 1), **sections)},
    )


def sand_files(morfac):
    sand = {"Name": "#Sand#", "SedTyp": "sand", "RhoSol": 2650, "SedDia": 3e-4, "CDryB": 1600}
    bed = {"MorFac": morfac, "MorStt": 0, "BedUpd": "true", "CmpUpd": "true", "NeuBcSand": "true"}
    return {
        "sand.sed": ini(
            ("SedimentFileInformation", {"FileVersion": "02.00"}),
            ("SedimentOverall", {"Cref": 1600}),
            ("Sediment", sand | {"IniSedThick": 10, "TraFrm": -1, "FacDSS": 1}),
        ),
        "sand.mor": ini(
            ("MorphologyFileInformation", {"FileVersion": "02.00"}), ("Morphology", bed)
        ),
    }


@dataclass
class Channel:
    """A steady stream of 2 m/s, 2 km long and 400 m wide, with one row of turbines."""

    mesh: str = "squares"
    depth: float = 10
    layers: int = 0
    #: Degrees counter-clockwise.
    angle: float = 0
    geographic: bool = False
    old_net: bool = False
    old_forcing: bool = False
    seed: int = 0
    #: Further keys of the mdu by section, further files, and further keys of the turbine.
    keys: dict = field(default_factory=dict)
    files: dict = field(default_factory=dict)
    turbine: dict = field(default_factory=dict)
    per_row: int = 16
    #: Of the row, along the channel.
    row_at: float = 1052

    def world(self, points):
        turned = np.asarray(points, float) @ [1, 1j] * np.exp(1j * np.radians(self.angle))
        if not self.geographic:
            return np.stack([500_000 + turned.real, 6_000_000 + turned.imag], axis=-1)
        north = 58 + np.degrees(turned.imag / 6_378_137)
        east = -3 + np.degrees(turned.real / 6_378_137) / np.cos(np.radians(58))
        return np.stack([east, north], axis=-1)

    def local(self, points):
        origin, *units = self.world([(0, 0), (1, 0), (0, 1)])
        return np.linalg.solve((units - origin).T, (points - origin).T).T

    def write(self, folder):
        nodes, cells = channel_mesh(self.mesh, self.seed)
        options = {"old": self.old_net, "geographic": self.geographic}
        write_net(folder / "c_net.nc", self.world(nodes), cells, -self.depth, **options)
        ends = [
            self.world([(x, 1), (x, nodes[:, 1].max() - 1)]) for x in (-5, nodes[:, 0].max() + 5)
        ]
        sides = [
            ("dischargebnd", ends[0], [(0, 2 * self.depth * WIDTH, 0)]),
            ("waterlevelbnd", ends[1], [(0, 0, 0)]),
        ]
        sections = {"numerics": {"Tlfsmo": 3600}}
        if self.geographic:
            sections["numerics"]["Icoriolistype"] = 0
        if self.old_forcing:
            sections["external_forcing"] = {"ExtForceFileNew": "", "ExtForceFile": "old.ext"}
        for name, entries in self.keys.items():
            sections[name] = sections.get(name, {}) | entries
        files = harmonic_boundaries("c", sides, self.old_forcing)
        more = {name: files.get(name, "") + text for name, text in self.files.items()}
        return save(folder, files | more | {"c.mdu": mdu("c", 6, self.layers, **sections)})

    def adapter(self, folder, changes=None, **settings):
        keys = {"diameter": 6, "hub_height": None if "hub_depth" in self.turbine else 5}
        keys |= {"rated_speed": 3, "power_coefficient": 0.4, "thrust_coefficient": 0.8}
        line = self.world([(600, -50), (600, WIDTH + 100)]).tolist()
        setup = Setup(
            Template(folder), Turbine(**keys | self.turbine), {"across": line}, changes or {}
        )
        return DFlowFM(DFlowFMSettings(solver="dflowfm", template=folder, **settings), setup)

    @property
    def layout(self):
        across = (np.arange(self.per_row) + 0.5) * WIDTH / self.per_row
        points = self.world(np.column_stack([np.full(self.per_row, self.row_at), across]))
        return Layout.of(points, bearings=90 - self.angle)

    def momentum_lost(self, folder):
        """From the kernel's own map: what leaves the stream beyond the bed's friction, over rho."""
        columns = []
        for path in sorted(folder.rglob("c*_map.nc")):
            with netCDF4.Dataset(path) as file:
                own = slice(None)
                if "mesh2d_flowelem_domain" in file.variables:
                    own = file["mesh2d_flowelem_domain"][:] == int(path.name[2:6])
                fixed = [file[f"mesh2d_{k}"][:][own] for k in ("face_x", "face_y", "flowelem_ba")]
                h, u, v, tx, ty = (
                    np.ma.filled(file[f"mesh2d_{k}"][-1][own], 0)
                    for k in ("waterdepth", "ucx", "ucy", "tausx", "tausy")
                )
                dz = h[:, None] / max(self.layers, 1)
                if "mesh2d_interface_sigma" in file.variables:
                    dz = np.outer(h, np.diff(file["mesh2d_interface_sigma"][:]))
                if "mesh2d_flowelem_zw" in file.variables:
                    dz = np.ma.filled(np.diff(file["mesh2d_flowelem_zw"][-1][own]), 0)
                cos, sin = np.cos(np.radians(self.angle)), np.sin(np.radians(self.angle))
                flux = np.sum((u * cos + v * sin).reshape(len(h), -1) ** 2 * dz, axis=1)
                columns.append([*fixed, GRAVITY * h**2 / 2 + flux, (tx * cos + ty * sin) / 1025])
        x, y, area, momentum, stress = np.concatenate(columns, axis=1)
        x = self.local(np.column_stack([x, y]))[:, 0]
        means = []
        for middle in (500, 1600):
            weights = area * np.maximum(1 - np.abs(x - middle) / 200, 0)
            means.append((np.average(momentum, weights=weights), np.average(x, weights=weights)))
        (before, first), (after, last) = means
        between = np.clip((x - first) / 200 + 0.5, 0, 1) - np.clip((x - last) / 200 + 0.5, 0, 1)
        width = np.sum(area * between) / (last - first)
        return width * (before - after) - np.sum(stress * area * between)

    def head_upstream(self, folder):
        """The level in the first 200 m, as the force that it holds back, over rho."""
        with netCDF4.Dataset(next(folder.rglob("c_map.nc"))) as file:
            x = self.local(np.column_stack([file[f"mesh2d_face_{k}"][:] for k in "xy"]))[:, 0]
            area = file["mesh2d_flowelem_ba"][:] * (x < 200)
            return GRAVITY * WIDTH * self.depth * np.average(file["mesh2d_s1"][-1], weights=area)

    def run(self, folder, program, partitions=1, measure=None, **settings):
        """What the turbines add to a force, over their thrust; and the flow with turbines.

        The force is `momentum_lost`, unless `measure` is another function of a run's folder.
        """
        adapter = self.adapter(self.write(folder / "deck"), **settings)
        forces = []
        for name, layout in (("baseline", Layout.of()), ("layout", self.layout)):
            deck = adapter.write_deck(layout, {})
            run_kernel(lay(deck, folder / name), program, "c.mdu", partitions)
            flow = adapter.read(folder / name, adapter.settings)
            forces.append((measure or self.momentum_lost)(folder / name))
        turbine, stations = adapter.setup.turbine, flow.stations
        own = [stations.names.index(name) for name in deck.stations]
        squares = (stations.u**2 + stations.v**2)[-1, own]
        if stations.u_layer is not None:
            squares = [_over_disc(stations, n, turbine) for n in own]
        return (forces[1] - forces[0]) / (turbine.steady_drag_area * np.sum(squares) / 2), flow


def _over_disc(stations, n, turbine):
    """The mean squared speed, by strips of the disc."""
    tops = np.cumsum(stations.layer_thickness[-1, ::-1, n])
    hub = turbine.hub_height or tops[-1] - turbine.hub_depth
    offsets = np.linspace(-0.999, 0.999, 400)
    layers = np.searchsorted(tops, hub + offsets * turbine.diameter / 2)
    squares = (stations.u_layer**2 + stations.v_layer**2)[-1, ::-1, n]
    return np.average(squares[layers], weights=np.sqrt(1 - offsets**2))


def lay(deck, folder):
    write_files(deck.files, folder)
    return folder


def kernel_command(program, name, partitions=1):
    run = f"{program} --autostartstop {shlex.quote(name)}"
    if partitions == 1:
        return run
    split = f"{program} --partition:ndomains={partitions}:icgsolver=7 {shlex.quote(name)}"
    return f"{split} && mpiexec -n {partitions} {run}"


def run_kernel(folder, program, name, partitions=1):
    command = kernel_command(program, name, partitions)
    subprocess.run(command, shell=True, cwd=folder, capture_output=True, timeout=900, check=False)
