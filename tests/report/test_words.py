import ast

import numpy as np
import pytest
from support import ROOT

from tidewright.report.cautions import REACH, ranked
from tidewright.report.words.labels import Labels
from tidewright.report.words.limits import describe, goal
from tidewright.report.words.numbers import coordinate, digits_to_tell, rounded
from tidewright.study.config import Config

LINE = {"line": [[0, 0], [1, 1]]}
LABELS = Labels(
    Config(
        model={},
        report={"currency": "EUR", "labels": {"east": "the east inlet", "harm": "noise (dB)"}},
        sections={"main_inlet": LINE, "east": LINE},
        section_sums={"both": ["main_inlet", "east"]},
        section_ratios={"share": ["east", "main_inlet"]},
        scenarios={"wet_season": {}},
        layout={"rows": "n", "row_spacing": "gap"},
        variables={"n": {"min": 1, "max": 9}, "gap": {"min": 1, "max": 9}},
        derived={"cf_row_sum": "cf_row1 + cf_row2"},
    )
)


@pytest.mark.parametrize(
    ("value", "text"),
    [
        *((95.33, "95"), (0.8356, "0.84"), (-1.833, "-1.83"), (0.3, "0.30"), (32_940, "33,000")),
        *((9_545_896, "9.5 million"), (999_800, "1.00 million"), (1.26e9, "1.26 billion")),
        *((0.0, "0"), (99.7, "100"), (np.nan, "no value"), (2.5e-9, "2.5e-09")),
    ],
)
def test_a_figure_has_two_digits_or_three_after_a_one(value, text):
    assert rounded(value) == text


def test_a_coordinate_keeps_its_metres():
    # An easting that starts with its UTM zone, a northing, and a longitude.
    values = (32_512_345.6, 9_712_345.2, -9.312345)
    assert [*map(coordinate, values)] == ["32512346", "9712345", "-9.312345"]


def test_rounding_never_moves_a_value_onto_or_across_its_limit():
    rng = np.random.default_rng(0)
    for _ in range(500):
        bound = float(f"{rng.normal() * 10 ** rng.uniform(-3, 5):.2g}")
        value = bound * (1 + rng.choice([-1, 1]) * 10 ** rng.uniform(-6, 0))
        shown = float(rounded(value, digits_to_tell(value, [bound])).replace(",", ""))
        assert np.sign(shown - bound) == np.sign(value - bound)


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("ebb_change_main_inlet", "change in ebb volume at main inlet (%)"),
        ("ebb_change_both", "change in ebb volume at main inlet and the east inlet together (%)"),
        (
            "flood_change_share",
            "change in flood volume at the east inlet as a share of that at main inlet (points)",
        ),
        ("range_change_bay_in_wet_season", "change in tidal range in bay in wet season (cm)"),
        (
            "uncorrected_ebb_change_east",
            "solver's own change in ebb volume at the east inlet (%)",
        ),
        ("lcoe", "cost of energy (EUR per kWh)"),
        ("gap", "spacing of the rows (m)"),
        ("harm", "noise (dB)"),
        # The user's own name is not taken for a response that starts alike.
        ("cf_row_sum", "cf row sum"),
    ],
)
def test_names_become_words_with_units(name, words):
    label, _, unit = words.removesuffix(")").partition(" (")
    assert (LABELS.label(name), LABELS.unit(name)) == (label, unit)


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("ebb_change_east ≥ -1.9", ("-1.896 %", "at least -1.9 %")),
        ("-1.9 <= ebb_change_east", ("-1.896 %", "at least -1.9 %")),
        ("abs(ebb_change_east) < 3", ("-1.90 %", "under 3 % either way")),
        ("-3 < ebb_change_east <= 1", ("-1.90 %", "over -3 % and at most +1 %")),
        (
            "cf_row5 >= 6 or n < 5",
            ("no value", "at least 6 %, unless the number of rows is under 5"),
        ),
        ("min(cf_row1, cf_row5) >= 35", ("41 %", "at least 35 %")),
        (
            "cf_row1 >= 0.5 * harm",
            ("41 %", "at least 0.5 \N{MULTIPLICATION SIGN} noise (35 %)"),
        ),
        ("n * 12 <= 40", ("48", "at most 40")),
        ("not (n > 3 and harm > 80)", ("number of rows 4, noise 70 dB", "")),
    ],
)
def test_a_limit_is_said_with_its_value(text, said):
    limit = describe(
        LABELS, text, {"ebb_change_east": -1.8962, "cf_row1": 41.2, "n": 4, "harm": 70}
    )
    assert (limit.value, limit.allowed) == said
    assert "_" not in str(limit)


def test_an_objective_that_is_turned_round_is_said_the_other_way():
    words = goal(LABELS, ["aep_gwh", "-lcoe"], maximise=True)
    assert words == "the highest yearly energy, then the lowest cost of energy"


def test_cautions_are_ranked_by_how_far_they_could_move_the_answer():
    notes = {
        "The flow loses no head there, so the solver seems to have left out their drag.": "grave",
        "These 15 days are not representative: they have 24 % more power density.": "grave",
        "The power below rated speed is out by about -3 % to +12 %.": "moderate",
        "MOHID skips a keyword that 50 % of decks have.": "unsized",
        "A turbine's drag is about 2 % too high.": "slight",
        "The spin-up is 14 h, not 12, since a ramp lasts until hour 14.": "slight",
    }
    assert [(each.text, each.rank) for each in ranked(reversed(notes))] == list(notes.items())


def test_each_caution_that_is_known_by_its_words_still_has_them():
    sources = (ROOT / "src/tidewright").rglob("*.py")
    trees = (ast.parse(path.read_text(encoding="utf-8")) for path in sources)
    texts = [
        node.value
        for tree in trees
        for node in ast.walk(tree)
        if isinstance(node, ast.Constant) and isinstance(node.value, str)
    ]
    said = "\n".join(texts)
    # Once is the table itself.
    assert [words for words in REACH if said.count(words) < 2] == []


def test_a_conversion_of_coordinates_matters_only_if_a_shift_of_datum_is_missing():
    plain = "lease.kml: it is converted from WGS 84 to ED50 / UTM zone 31N"
    rough = f"{plain}, with no shift between their datums, since none is known"
    assert [caution.rank for caution in ranked([plain, rough])] == ["moderate", "slight"]


def test_many_rows_are_named_as_a_range():
    limit = describe(LABELS, "min(cf_row3, cf_row4, cf_row5) >= 10")
    assert str(limit) == "the lowest capacity factor of rows 3 to 5: at least 10 %"


def test_a_tiny_change_is_not_shown_as_zero_beside_a_limit_that_it_breaks():
    assert LABELS.amount("ebb_change_east", 0.0004) == "0 %"
    assert (
        describe(LABELS, "ebb_change_east <= 0.0001", {"ebb_change_east": 0.0004}).value
        == "+0.00040 %"
    )


def test_a_label_for_no_name_is_found():
    assert LABELS.unused(["harm"]) == []
    assert LABELS.unused([]) == ["harm"]
