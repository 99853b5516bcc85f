"""The parsers of decks and of the output of runs, with sound files for each."""

from inlet import TURBINE, Inlet, save
from support import unpack
from targets import target

from tidewright.farm.layout import Layout
from tidewright.farm.turbine import Turbine
from tidewright.flow.flow_nc import check_values
from tidewright.solvers import Setup, Template
from tidewright.solvers.delft3d.mdf import Mdf
from tidewright.solvers.namelist import change_namelist
from tidewright.solvers.registry import adapter_named


@target()
def namelist(folder):
    text = "&a x = 3*1.5, y(2) = 'b''c' ! 1\n z(1:2,1) = 1, 2, t%u = .true. /\n&b k = 1 /\n"
    save(folder, {"a": text})
    return lambda: change_namelist((folder / "a").read_text("latin-1"), "a", {"b.k": 2})


def deck(solver, folder):
    """As far as a study goes before its first run."""
    kind, inlet = adapter_named(solver), Inlet()
    settings = kind.Settings(solver=solver, template=folder)
    sections = {"throat": inlet.points((850, 500), (1250, 500))}

    def read():
        adapter = kind(settings, Setup(Template(folder), Turbine(**TURBINE), sections))
        adapter.write_deck(Layout.of(), {})

    return read


@target()
def standin(folder):
    return deck("standin", Inlet().standin(folder))


@target("*.mdf")
def mdf(folder):
    return deck("standin", Inlet().delft3d(folder))


@target("inlet.[!m]*")
def delft3d_files(folder):
    return deck("standin", Inlet().delft3d(folder))


@target("more.*")
def delft3d_forcing(folder):
    def series(location, rows):
        head = f"table-name 'a'\nlocation '{location}'\ntime-unit 'minutes'\n"
        return head + "parameter 'a'\n" * 3 + f"records-in-table 2\n0 {rows}\n480 {rows}\n"

    files = {
        "Filbnd": f"{'sea':<20} Z A 2 1 4 1 0.0 a a\n{'bay':<20} Z T 5 1 8 1 0.0\n",
        "Filana": "a\nA0 0.1\nM2 1.0 90\nS2 0.3 120\n",
        "Filcor": "a\nM2 1.1 5\n",
        "FilbcT": series("bay", "0.5 0.5"),
        "Filsrc": f"{'river':<20} Y 5 12 1\n",
        "Fildis": series("river", "10 0"),
        "Fildry": "2 12 2 13\n",
        "Filtd": "3 11 3 12 U\n",
        "Filcrs": f"{'throat':<20} 4 5 6 5\n",
        "Filppl": "V 4 6 5 6 1 1 0.5\n",
        "Filsed": "[Sediment]\nSedTyp = sand\nRhoSol = 2650\nSedDia = 2e-4\nIniSedThick = 5\n",
        "Filmor": "MorUpd = true\nMorFac = 10\nMorStt = 60\n",
    }
    mdf = Mdf((Inlet().delft3d(folder) / "inlet.mdf").read_text(), "inlet.mdf")
    for key, value in {"Sub2": " C ", **{key: f"more.{key}" for key in files}}.items():
        mdf.set(key, value)
    texts = {f"more.{key}": text for key, text in files.items()}
    return deck("standin", save(folder, texts | {"inlet.mdf": bytes(mdf).decode()}))


@target()
def mohid(folder):
    return deck("mohid", Inlet(sand=True).mohid(folder))


@target()
def mohid_twin(folder):
    return deck("standin", Inlet(sand=True).mohid(folder))


@target()
def sisbahia_mesh(folder):
    return deck("sisbahia", Inlet().sisbahia(folder))


def run(solver, folder):
    def read():
        flow = adapter_named(solver).read(folder)
        check_values(flow)
        list(flow.maps.frames if flow.maps else ())

    return read


@target()
def sisbahia_exports(folder):
    series = "".join(f"{n},{t},0.5,-1.5,0.25\n" for n in (1, 2) for t in (0, 600))
    files = {
        "nodes_to_export.csv": "node,x,y,depth,area\n1,0,0,10,5\n2,100,0,10,5\n",
        "section_weights.csv": "section,node,east,north\ntw_1,1,0,50\ntw_1,2,0,50\n",
        "results.csv": "node,time (s),u,v,level\n" + series,
    }
    return run("sisbahia", save(folder, files))


@target("tri[hm]-*")
def nefis(folder):
    unpack("delft3d_3d_nefis_baseline.tar.xz", folder)
    return run("delft3d", folder)


@target("tri[hm]-*")
def delft3d_netcdf(folder):
    unpack("delft3d_baseline.tar.xz", folder)
    return run("delft3d", folder)


@target("*.hdf5")
def mohid_hdf5(folder):
    unpack("mohid_baseline.tar.xz", Inlet().mohid(folder))
    return run("mohid", folder)


@target("*.srh")
def mohid_series(folder):
    unpack("mohid_baseline.tar.xz", Inlet().mohid(folder))
    return run("mohid", folder)
