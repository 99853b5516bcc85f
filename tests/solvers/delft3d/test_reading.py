"""Decks as users keep them: what is read, copied, mended, noted and refused before any run."""

import re

import numpy as np
import pytest
from delft3d_channel import XML, Channel, boundary_table, named, run_standin, translation_of
from hypothesis import given
from hypothesis import strategies as st

from tidewright.inputs.errors import InputError
from tidewright.solvers.delft3d import times
from tidewright.solvers.delft3d.deck_file import DeckFile
from tidewright.solvers.delft3d.mdf import KEYWORDS, Mdf
from tidewright.study.study import read_study


class Opened:
    """A channel's study: its adapter, and the deck of its layout."""

    def __init__(self, folder, channel, **options):
        study = read_study(channel.study(folder, **options))
        case = list(study.cases.values())[-1]
        self.deck = study.solver.deck(case, study.layout(case.design))
        self.adapter, self.notes = study.solver.adapter, " ".join(study.notes)
        self.corrections = " ".join([*self.adapter.corrections, *self.deck.corrections])
        self.mdf = Mdf(self.text("c.mdf"), "c.mdf")

    def text(self, name):
        file = self.deck.files[name]
        return (file if isinstance(file, bytes) else file.path.read_bytes()).decode("latin-1")

    def losses(self, axis):
        lines = map(str.split, self.text("tidewright.ppl").splitlines())
        return {(int(w[1]), int(w[2])): float(w[7]) for w in lines if w[0] == axis}


def with_line(old, new):
    channel = Channel()
    assert old in channel.mdf_text()
    return channel.change({"c.mdf": channel.mdf_text().replace(old, new)})


def test_a_sound_deck_gets_no_note_and_no_correction(tmp_path):
    opened = Opened(tmp_path, Channel())
    assert (opened.adapter.notes, opened.corrections) == ([], "")
    assert (opened.adapter.ramps, opened.adapter.starts_from_rest) == ([], True)


RIDGES = np.array([25, 15, 25, 15, 25])[:, None]
#: Three turbines' half drag area over twice the width of a face.
LOSS_TIMES_DEPTH = 3 * 0.8 * np.pi * 7.5**2 / 2 / (2 * 100)


@pytest.mark.parametrize(
    ("depth", "keywords", "heights", "corrected"),
    [
        (RIDGES, {"Dpsopt": "#MAX#", "Dpuopt": "#MEAN#"}, (20, 20), True),
        (RIDGES, {"Dpsopt": None, "Dpuopt": None}, (20, 20), True),
        (RIDGES, {"Dpsopt": None, "Dpuopt": None, "Momsol": "#Flood#"}, (25, 25), False),
        (RIDGES, {"Dpsopt": "#MAX#", "Dpuopt": "#MOR#"}, (25, 25), False),
        (20, {"Dpsopt": "#MAX#", "Dpuopt": "#MEAN#"}, (20, 20), False),
        (9 + np.arange(22), {"Dpuopt": "#MIN#"}, (19, 20), False),
        (9 + np.arange(22), {"Dpuopt": "#mean_dps#"}, (19.5, 20.5), True),
        (9 + np.arange(22), {"Dpuopt": "#UPW#"}, (19.5, 20.5), True),
    ],
)
def test_plates_are_sized_by_the_depth_of_their_face(tmp_path, depth, keywords, heights, corrected):
    channel = Channel().change({"c.dep": Channel().field(depth)}, **keywords)
    opened = Opened(tmp_path, channel)
    expected = {(m, 3): LOSS_TIMES_DEPTH / h for m, h in zip((11, 12), heights, strict=True)}
    assert opened.losses("U") == pytest.approx(expected, rel=1e-6)
    assert ("Dpuopt" in opened.corrections) == corrected


def structure(key, line):
    return Channel().change({"c.str": line}, **{key: "#c.str#"})


DOMAINS_XML = XML.replace("mdfFile>c.mdf</mdfFile", "ddbFile>both.ddb</ddbFile")


def in_domains(xml=DOMAINS_XML, by="mdf"):
    files = {"config_d_hydro.xml": xml, "both.ddb": f"c.{by} 21 1 21 4 b.{by} 1 1 1 4\n"}
    return Channel().change(files)


def with_series(end=1500, location="east", old="", new=""):
    text = boundary_table("west", "Z", [0, 1500], 0) + boundary_table(location, "Z", [0, end], 0)
    files = {"c.bnd": Channel().boundaries("Z T", "Z T"), "c.bct": text.replace(old, new)}
    return Channel().change(files, FilbcT="#c.bct#")


WAVES = {"Sub2": "#  W#", "Rouwav": "#FR84#"}
REFUSED = {
    "outfall in the cell": (Channel().with_discharge(12, 3), "discharge, where Delft3D erases"),
    "outfall beside it": (Channel().with_discharge(13, 3), "discharge, where Delft3D erases"),
    "weir": (structure("Fil2dw", "U 12 2 12 4 1.0 18.0 0\n"), "weir on a face"),
    "gate": (structure("Filgat", "v 12 2 12 2 1 1\n"), "gate on a face"),
    "barrier": (structure("Filbar", named("sluice", "U 11 3 11 3 1 -5\n")), "barrier on a face"),
    "plate on plate": (structure("Filppl", "U 5 2 5 3 1 1 1\n" * 2), "has a plate already"),
    "domains": (in_domains(), "both.ddb: .b.mdf. is not in the template"),
    "clockwise": (Channel().change({"c.grd": Channel().grid(north=-1)}), "runs clockwise"),
    "online waves": (Channel().change(**WAVES, WaveOL="#Y#"), "starts WAVE too, or turn waves off"),
    "no stored waves": (Channel().change(**WAVES), "com-c.dat and com-c.def, which are not"),
    "no restart": (Channel().change(Restid="#old#"), "no tri-rst.old"),
    "missing file": (Channel().change(Filedy="#c.edy#"), "Filedy: 'c.edy' is not in the template"),
    "missing sand": (Channel().with_sediment("bedload", "#a.sdb#"), "IniSedThick: 'a.sdb' is not"),
    "no bcc": (Channel().change(Sub1="#S   #"), "FilbcC: name the file .* Salinity"),
    "short series": (with_series(end=1400), "covers hours 0 to 23.3333 of a run of 25"),
    "series between steps": (with_series(end=1500.2), "multiples of the time step"),
    "series of another": (with_series(location="north"), "give 'east' a table"),
    "series of currents": (with_series(old="water elevation (z)", new="current"), "2 parameters"),
    "default Dpuopt": (Channel().change(Dpuopt=None), "cannot be MEAN, the default"),
    "Dryflp alone": (Channel().change(Dpsopt=None, Dryflp="#YES#"), "Dryflp cannot stand"),
    "map between steps": (Channel().change(Flmap="0 0.7 7"), "Flmap: give multiples"),
    "long smoothing": (Channel().change(Tlfsmo=1600), "smoothing time shorter"),
    "late Fourier": (Channel().change({"f": "wl 0 1600 1 1 0"}, Filfou="#f#"), "within the run"),
    "layers by formula": (Channel().layered(5).change(laydis="#expon#"), "percentages in Thick"),
    "dry run": (Channel().change(DryRun="#Y#"), "computes no flow"),
    "station off grid": (Channel().change({"c.obs": named("far", "40 3")}), "off the grid"),
    "dry boundary": (Channel().change({"d": "2 2 2 2"}, Fildry="#d#"), r"\(1, 2\) must lie on"),
    "cut number": (with_line("Tstop  = 1500", "Tstop=1500"), "Tstop: .* skip or misread"),
    "hash is no comment": (with_line("Commnt =", "#Filppl = #c.ppl#"), "does not turn it off"),
}


@pytest.mark.parametrize("name", REFUSED)
def test_what_would_stop_or_mislead_delft3d_is_refused_with_its_cause(tmp_path, name):
    channel, cause = REFUSED[name]
    with pytest.raises(InputError, match=cause):
        Opened(tmp_path, channel)


@pytest.mark.parametrize("solver", ["delft3d", "standin"])
@pytest.mark.parametrize("by", ["mdf", "grd"])
def test_one_domain_of_several_is_refused_but_a_ddb_file_alone_is_no_proof(tmp_path, solver, by):
    with pytest.raises(InputError, match="one of the domains that both.ddb joins"):
        read_study(in_domains(by=by).study(tmp_path / "a", solver, deck="c.mdf"))
    assert read_study(in_domains(XML, by).study(tmp_path / "b", solver, deck="c.mdf")).cases


def test_structures_and_outfalls_away_from_the_turbines_are_no_obstacle(tmp_path):
    channel = structure("Fil2dw", "U 13 2 13 4 1.0 18.0 0\n").with_discharge(11, 2)
    assert len(Opened(tmp_path, channel).losses("U")) == 2


def test_online_waves_get_a_note_if_the_command_may_start_them(tmp_path):
    channel = Channel().change(**WAVES, WaveOL="#Y#")
    assert "must start WAVE too" in Opened(tmp_path, channel, command="./flow_and_wave.sh").notes


@pytest.mark.parametrize(
    ("keywords", "names"),
    [
        ({"Filfou": "#fourier.fou#"}, ["fourier.fou"]),
        ({"Filfou": "#.cfg\\Analysis.bak#"}, [".cfg/analysis.bak"]),
        (WAVES, ["com-c.dat", "com-c.def"]),
        ({"Restid": "#Spin\\warm#"}, ["spin/tri-rst.warm.20200101.000000"]),
    ],
)
def test_what_the_deck_refers_to_is_copied_whatever_its_name(tmp_path, keywords, names):
    files = dict.fromkeys([*names, "fourier.c", "com-old.dat"], "wl 750 1500 1 1 0\n")
    opened = Opened(tmp_path, Channel().change(files, **keywords))
    assert opened.deck.files.keys() & files.keys() == set(names)
    assert opened.mdf.text("Filfou") in ("", names[0])
    assert opened.mdf.text("Restid") in ("", "spin/warm")


def test_a_file_that_a_sediment_file_names_is_copied_and_its_name_mended(tmp_path):
    channel = Channel().with_sediment("bedload", "#Bed\\TMP_layer.bak#")
    opened = Opened(tmp_path, channel.change({"bed/TMP_layer.bak": channel.field(5)}))
    assert "IniSedThick = #bed/TMP_layer.bak#" in opened.text("c.sed")
    assert "bed/TMP_layer.bak" in opened.deck.files


def test_a_missing_file_that_the_solver_does_not_open_is_no_fault(tmp_path):
    opened = Opened(tmp_path, Channel().change(Filwnd="#gone.wnd#", FilbcT="#gone.bct#"))
    assert not opened.adapter.notes


@given(st.integers(1, 12), st.sampled_from(["NaN", "0", "-999"]), st.integers(0, 99))
def test_rows_are_read_however_they_are_wrapped_and_padded(width, padding, seed):
    depths, lines = np.random.default_rng(seed).integers(1, 99, (5, 7)), []
    for row in depths.tolist():
        row += [padding] * (-len(row) % width)
        lines += [" ".join(map(str, row[n : n + width])) for n in range(0, len(row), width)]
    assert (depths == DeckFile("a.dep", "\n".join(lines)).fields((5, 3))[0].T).all()


def test_padded_repeated_and_unbroken_depths_are_those_of_the_plain_file(tmp_path):
    plain = Channel().field(20)
    for n, text in enumerate([plain.replace("\n", " NaN NaN\n"), "22*20\n" * 5, "20, " * 110]):
        opened = Opened(tmp_path / str(n), Channel().change({"c.dep": text}))
        assert (opened.adapter.grid.depth == 20).all()
        assert opened.text("c.dep") == (plain if n == 2 else text)


def test_our_stations_come_before_the_blank_line_at_which_delft3d_stops(tmp_path):
    text = named("mid", "6 3") + "\n" + named("spare", "99 3")
    opened = Opened(tmp_path, Channel().change({"c.obs": text}))
    names = [line[:20].strip() for line in opened.text("tidewright.obs").splitlines()]
    assert names[0] == "mid"
    assert {"tw_12_3", "spare", ""} & set(names) == {"tw_12_3"}
    assert "blank line 2" in opened.notes


@pytest.mark.parametrize(("name", "ending"), [("c.bnd", "\n"), ("c.enc", "* old\n")])
def test_lines_that_would_stop_delft3d_are_left_out_of_the_copy(tmp_path, name, ending):
    plain = Channel().files[name]
    assert Opened(tmp_path, Channel().change({name: plain + ending})).text(name) == plain


@pytest.mark.parametrize(
    ("old", "new", "mended", "note"),
    [
        ("Fildep = ", "Fildep= ", "Fildep= #c.dep#\n", ""),
        ("Filcrs = ", "Filcrs= ", "Filcrs = #", "Filcrs: the = is put in line"),
        ("Tstop  = ", "Tstop      = ", "Tstop  = 1500\n", "Tstop: the = is put in line"),
        ("Flrst  = 0\n", "Flrst  =\n", "1500\nFlNcdf", "Flrst: a line with no value"),
        ("Vicouv = 1", "Vicouv=1", "Vicouv=1\n", ""),
        ("Commnt =", "* Filppl = #gone.ppl#", "Filppl = #tidewright.ppl#", ""),
    ],
)
def test_a_line_whose_meaning_is_plain_is_read_and_if_need_be_mended(
    tmp_path, old, new, mended, note
):
    opened = Opened(tmp_path, with_line(old, new))
    assert mended in opened.text("c.mdf")
    assert note in opened.notes


def test_the_users_plates_on_land_are_dropped_and_those_on_a_boundary_kept(tmp_path):
    lines = "V 5 1 6 1 1 1 0.5\nU 1 2 1 2 1 1 0.25\nU 20 2 30 2 1 1 0.5\n"
    opened = Opened(tmp_path, structure("Filppl", lines))
    assert opened.losses("U").keys() == {(1, 2), (11, 3), (12, 3)}
    assert opened.losses("V").keys() == {(12, 2), (12, 3)}


@pytest.mark.parametrize(
    ("start", "asked", "last"),
    [
        *[(0, "2 20 10", 10), (0, "2 9 30", 2), (0, "2 30 30", 2), (0, "2 3 30", 8)],
        *[(0, "20 3 30", None), (0, "0 3 0", None), (0, "4 3 4", 4), (3, "0 2 20", 10)],
    ],
)
def test_the_last_map_is_the_one_that_delft3d_wrote_in_a_run_to_minute_10(start, asked, last):
    mdf = Mdf(Channel(minutes=10).change(Tstart=start, Flmap=asked).mdf_text(), "c.mdf")
    assert times.last_output(mdf, "Flmap") == last


def test_bed_load_alone_moves_the_bed(tmp_path):
    channel = Channel().with_sediment("bedload").change(Flmap="0 0 0")
    opened = Opened(tmp_path, channel)
    assert opened.adapter.moves_bed
    assert times.last_output(opened.mdf, "Flmap") == 1500
    assert "last map" in opened.corrections
    assert dict(translation_of(tmp_path / "deck").groups)["sand"]["suspended_load_factor"] == 0


def test_keywords_without_a_verdict_are_named(tmp_path):
    opened = Opened(tmp_path, Channel().change(Vicovu=3, Namc12="#Dye#", Alph0="[.]"))
    assert re.search("does not know these keywords of the deck: Vicovu[.]", opened.notes)
    assert "Vicovu" in translation_of(tmp_path / "deck").notes[-1]


def test_each_line_of_the_table_of_keywords_is_whole():
    for line in KEYWORDS.lines:
        assert line.more["read"] in ("name", "column", "never")
        assert line.more["kind"] in ("number", "text", "flag", "file")
        assert line.more["kind"] != "flag" or line.default in ("Y", "N")
        assert line.solver != "refused" or line.fix


def test_the_adapter_tells_how_the_deck_starts(tmp_path):
    bch = Channel().files["c.bch"].replace("0 1.06", "3 1.06").replace("0 0.94", "3.2 0.94")
    files = {"c.bch": bch, "c.ini": "".join(map(Channel().field, [3, 0, 0]))}
    channel = Channel().change(files, Tlfsmo=120, Filic="#c.ini#", Zeta0=None)
    adapter = Opened(tmp_path, channel, config={"site": {"mean_level": 3}}).adapter
    assert adapter.ramps == [(7200, "Tlfsmo in c.mdf")]
    assert (adapter.mean_level, adapter.initial_level) == pytest.approx((3.1, 3))
    assert adapter.starts_from_rest
    assert translation_of(tmp_path / "deck").physics["initial_level"] == 3
    moving = channel.change({"c.ini": "".join(map(channel.field, [3, 1, 0]))})
    assert not Opened(tmp_path, moving).adapter.starts_from_rest


def test_a_river_that_is_held_high_does_not_count_for_the_mean_level(tmp_path):
    bch = Channel().files["c.bch"].replace("0 0.94", "9.5 0")
    assert Opened(tmp_path, Channel().change({"c.bch": bch})).adapter.mean_level == 0


def test_a_tidal_current_that_is_imposed_gets_a_note_and_a_river_does_not(tmp_path):
    channel = Channel().change({"c.bnd": Channel().boundaries("C H", "Z H")})
    assert "flow through west is imposed" in Opened(tmp_path, channel).notes
    channel.change({"c.bch": channel.files["c.bch"].replace("0 1.06", "1 0")})
    assert "imposed" not in Opened(tmp_path, channel).notes


def test_constituents_that_delft3d_drops_without_a_word_are_named(tmp_path):
    bnd = Channel().boundaries("Z A", "Z A", ("a a", "a a"))
    channel = Channel().change({"c.bnd": bnd, "c.bca": "a\nM2 1 0\ns2 1 0\n"}, Filana="#c.bca#")
    assert "does not know the constituents s2" in Opened(tmp_path, channel).notes
    assert len(dict(translation_of(tmp_path / "deck").groups)["boundary"]["period_hours"]) == 1


def test_part_of_a_deck_that_lasts_years_can_be_run(tmp_path):
    end = 10_519_200
    channel = Channel(minutes=end).change({"f": f"wl 0 {end} 1 1 0\n"}, Filfou="#f#")
    opened = Opened(tmp_path, channel.change(Flmap=f"{end - 720} 60 {end}"), run_hours=30)
    assert opened.adapter.duration == 30 * 3600
    assert (opened.mdf.number("Tstop"), opened.mdf.numbers("Flmap")) == (1800, [1080, 60, 1800])
    assert times.last_output(opened.mdf, "Flhis") == 1800
    assert "Filfou" not in opened.mdf
    assert "Filfou is left out" in opened.notes


def test_maps_that_would_fill_a_disk_get_a_note(tmp_path):
    channel = Channel(minutes=10_519_200).change(Flmap="0 1 10519200")
    assert "10,519,201 maps, 25 GB or more" in Opened(tmp_path, channel).notes


def standin_files(folder, channel):
    return translation_of(channel.write(folder)).files(alone=False)


EMPTY_AREAS = {"Trtrou": "#Y#", "Trtdef": "#veg.trd#", "Trtu": "#veg.trv#", "Trtv": "#veg.trv#"}


@pytest.mark.parametrize(
    ("keywords", "same_as"),
    [
        ({"Itdate": "#2020/01/01#"}, {}),
        ({"Itdate": "#05 Aug 90#"}, {"Itdate": "#1990-08-05#"}),
        (EMPTY_AREAS, {}),
        (
            {"Roumet": None, "Ccofu": None, "Ccofv": None},
            {"Roumet": "#C#", "Ccofu": 65, "Ccofv": 65},
        ),
        ({"Vicouv": None}, {"Vicouv": 0}),
    ],
)
def test_the_stand_in_takes_delft3ds_spellings_and_defaults(tmp_path, keywords, same_as):
    files = {"veg.trd": "", "veg.trv": ""}
    first, second = (
        standin_files(tmp_path / str(n), Channel().change(files, **each))
        for n, each in enumerate([keywords, same_as])
    )
    assert first == second


def test_the_stand_in_takes_the_least_face_depth_for_a_moving_bed_with_no_dpuopt(tmp_path):
    channel = Channel().with_sediment("sand").change({"c.dep": Channel().field(RIDGES)})
    given = standin_files(tmp_path, channel)
    assert standin_files(tmp_path, channel.change(Dpuopt=None)) == given
    assert b"suspended_load_factor = 1" in given["standin.nml"], "a comment says 'bedload'"


def test_the_stand_in_names_what_it_leaves_out_or_delft3d_would_not_run(tmp_path):
    files = {"veg.trd": "1 53 0.04\n", "veg.trv": "2 2 1 1.0\n", "c.grd": Channel().grid(north=-1)}
    channel = Channel().change(files, **EMPTY_AREAS, Momsol="#Flood#", U0="0.0000000e+001")
    notes = translation_of(channel.write(tmp_path)).notes
    assert notes[1].endswith("of Momsol; trachytopes (it takes the background roughness).")
    assert notes[2].startswith("This deck keeps the stand-in's explicit scheme")
    assert re.match("Delft3D itself would not run this deck. .*clockwise", notes[3])


def test_the_stand_in_finds_a_discharges_table_by_its_name(tmp_path):
    channel = Channel().with_discharge(8, 3, flow=50)
    other = channel.files["c.dis"].replace("outfall", "disused").replace("50", "7")
    channel.files["c.dis"] = other + channel.files["c.dis"]
    translation = translation_of(channel.write(tmp_path))
    series = translation.tables[dict(translation.groups)["river"]["discharge_file"]]
    assert set(series[:, 1]) == {50}


def test_a_format_for_an_initial_file_that_is_not_named_changes_nothing(tmp_path):
    assert Opened(tmp_path, Channel().change(Fmtic="#UN#")).adapter.starts_from_rest


def test_the_stand_in_has_the_white_colebrook_friction_of_delft3d(tmp_path):
    deck = Channel().change(Roumet="#W#", Ccofu=0.1, Ccofv=0.1).write(tmp_path / "deck")
    _, flow = run_standin(deck, tmp_path / "run")
    half = slice(len(flow.time) // 2, None)
    # Both figures are from real Delft3D.
    assert np.mean(np.abs(flow.stations.u[half, 0]) ** 3) == pytest.approx(3.210, rel=0.02)
    assert np.mean(np.abs(flow.discharge["x"][half])) == pytest.approx(7697, rel=0.01)
