import pytest
from inlet import Inlet
from support import edit_config, read_config, replace_in, result, run_stages

from tidewright.cli.bundle import start_study
from tidewright.inputs.errors import InputError
from tidewright.study.study import read_study


@pytest.fixture
def lagoon(tmp_path):
    start_study(tmp_path, "lagoon")
    return tmp_path


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("sampling:", "samplng:", r"config.yaml, line \d+, samplng: unknown key.*'sampling'"),
        ("row_spacing:", "rowspacing:", "line 22, layout.rowspacing: .*'row_spacing'"),
        ("  template:", "  templte:", "model.templte: .*'template'"),
        ("solver: standin", "solver: Delft-3D", "model.solver: .*'delft3d'"),
        ("solver: standin", "solver: mohid", "there is no nomfich.dat"),
        ("evopod_e35", "evopod35", "turbine: .*'evopod_e35'"),
        ("kind: rows", "kind: row", "layout.kind: .*'rows'"),
        ("rows: rows", "rows: row", "layout.rows: 'row' is not a design variable.*'rows'"),
        ("rows: rows", "rows: rows / 2", "(?s)layout.rows: .*fractional.*This is at rows = "),
        ("rows: rows", "rows: 3", "variables.rows: no deck depends on rows"),
        ("width: 162", "width: 162,5", "layout.width: .*decimal point"),
        ("min_depth: 10", "min_depth: 10,5", "site.min_depth: .*decimal point"),
        ("{alpha: 7,", "{alpha: 7,5,", "decimal point"),
        (
            "min_depth: 10",
            "min_depth: 11",
            r"(?s)row 10 turbine 1 at \(.*\) is in 10.9 m.*This is at rows = 1\d,",
        ),
        ("{min: 6, max: 11", "{min: 12, max: 11", "variables.per_row: min .* is above max"),
        ("flood_change_east <=", "flood_change_eats <=", "environment.2: .*'flood_change_east'"),
        ("cf_row5 >=", "cf_row14 >=", "unknown name 'cf_row14'"),
        ("cf_array >= 6.5", "cf_array => 6.5", "performance.0: .*cannot be read"),
        ("environment, performance]", "environment, perf]", "no constraint set 'perf'"),
        ("{maximise: [rows", "{maximize: [rows", "'maximise'"),
        ("[east, main]", "[east, mian]", "section_ratios.ratio: no section 'mian'"),
        ("  all: [", "  main: [", "section_sums.main: this name is taken"),
        ("  west: {", "  west side: {", "cannot be used in a limit"),
        ("sampling:", "window: {cycles: 20}\nsampling:", "window: .*room for 14 cycles"),
        ("sampling:", "derived: {a: b, b: rows}\nsampling:", "derived.a: .*Define it above"),
        ("sampling:", "derived: {cf_array: rows}\nsampling:", "name is taken"),
        ("sampling:", "derived: {turbines: rows * 6}\nsampling:", "but the layout has"),
        ("runs: 4", "extra: [{rows: 20, per_row: 6}]", "sampling.extra.0: give rows a value"),
        ("model_templates/standin/lagoon", ".", "holds the study itself"),
        ("format: 2", "format: 3", "format"),
    ],
)
def test_a_fault_is_told_with_its_place_and_its_mend(lagoon, old, new, message):
    replace_in(lagoon / "config.yaml", old, new)
    with pytest.raises(InputError, match=message):
        read_study(lagoon)


def test_areas_need_a_bed_that_moves(tmp_path):
    edit_config(Inlet().study(tmp_path, "standin"), areas={"a": [[0, 0], [1, 0], [1, 1]]})
    with pytest.raises(InputError, match="does not move its bed"):
        read_study(tmp_path)


def test_the_derived_count_of_turbines_may_be_restated(lagoon):
    edit_config(lagoon, derived={"turbines": "rows * per_row"})
    assert len(read_study(lagoon).cases) == 5


def test_a_problem_may_be_named_by_a_number(lagoon):
    edit_config(lagoon, problems={2030: {"maximise": "rows"}})
    assert list(read_study(lagoon).questions.problems) == ["2030"]


def test_no_value_of_the_example_reaches_another_config(tmp_path):
    config = read_study(Inlet().study(tmp_path, "standin")).config
    assert (config.variables, config.problems, config.rotor.power_law) == ({}, {}, None)
    assert list(config.sections) == ["throat"]


def test_unfit_turbines_can_be_dropped_and_are_not_counted(tmp_path):
    Inlet().study(tmp_path, "standin")
    edit_config(
        tmp_path,
        layout=read_config(tmp_path)["layout"] | {"width": 600},
        site={"unfit_turbines": "drop"},
    )
    assert run_stages(tmp_path).turbines.tolist() == [12]
    assert "Unfit turbines are left out" in read_study(tmp_path).notes[0]


def test_an_optimum_is_never_a_layout_that_cannot_be_built(tmp_path):
    inlet = Inlet()
    inlet.study(tmp_path, "standin")
    wreck = inlet.points((1040, 600), (1060, 600), (1060, 700), (1040, 700))
    edit_config(
        tmp_path,
        layout=read_config(tmp_path)["layout"] | {"per_row": "n"},
        site={"exclusions": {"wreck": wreck}},
        variables={"n": {"min": 2, "max": 6, "integer": True}},
        sampling={"runs": 2},
        problems={"p": {"maximise": "turbines", "subject_to": "n <= 5"}},
    )
    run_stages(tmp_path, solve=True)
    assert result(tmp_path, "optima").n.tolist() == [4]


def test_choices_may_be_written_in_any_letter_case(lagoon):
    before = list(read_study(lagoon).cases)
    replace_in(lagoon / "config.yaml", "solver: standin", "solver: StandIn")
    replace_in(lagoon / "config.yaml", "kind: rows", "kind: ROWS")
    edit_config(lagoon, format="2", window={"discharge_cycles": "All"}, surrogate={"method": "RBF"})
    study = read_study(lagoon)
    assert list(study.cases) == before
    assert (study.config.window.discharge_cycles, study.config.surrogate.method) == ("all", "rbf")
