import re

import numpy as np
import pandas as pd
import pytest
from inlet import CHANNEL, Inlet, save
from leases import lease_study
from record import play_back
from support import ODD, edit_config, read_config, result, write_config

from tidewright.assess import maps
from tidewright.report import answers, first_page
from tidewright.report.cautions import RANKS
from tidewright.report.figures import changes, resource, turbines
from tidewright.report.figures.search import plan, surfaces
from tidewright.report.maps.chart import Chart
from tidewright.report.series import flood_discharges
from tidewright.report.summary import write_summary
from tidewright.report.words.numbers import rounded


def test_the_page_opens_offline_with_the_answer_and_names_stay_text(full, open_report):
    tab = open_report(full.study.folder / "results/report.html")
    assert tab.title() == tab.inner_text("h1") == ODD
    assert tab.locator("section").first.get_attribute("id") == "answers"
    run, between, hopeless = tab.locator(".card").all()
    assert (
        " ".join(run.locator("h3").inner_text().split())
        == f"{ODD} and same again Confirmed by a stand-in run"
    )
    assert run.locator(".design").inner_text() == "24 turbines in 2 rows of 12"
    power = result(full.study.folder).set_index("rows").mean_power_kw[2]
    assert f"{rounded(power)} kW" in run.locator(".numbers").inner_text()
    # Two rows of twelve.
    limit = run.locator(".limits tbody tr").first
    assert limit.is_visible()
    assert limit.locator("td").all_inner_texts()[:3] == ["Number of turbines", "24", "at most 30"]
    assert run.locator("svg").is_visible()
    assert "Predicted, not confirmed" in between.inner_text()
    assert "No feasible design was found in" in hopeless.inner_text()
    assert hopeless.locator(".broken td").first.inner_text() == "Negative of the capacity factor"

    links = tab.eval_on_selector_all("nav a", "links => links.map(a => a.hash.slice(1))")
    assert links == tab.eval_on_selector_all("section", "all => all.map(s => s.id)")
    assert {"resource", "skill", "changes", "errors", "assumptions", "provenance"} < set(links)
    assert not {"failures", "interference"} & set(links)
    widths = tab.eval_on_selector_all("img", "all => all.map(image => image.naturalWidth)")
    assert min(widths) > 500
    assert len(widths) == len(list(full.study.folder.glob("results/figures/*.png")))


def test_nothing_is_wider_than_a_printed_page(full, open_report):
    tab = open_report(full.study.folder / "results/report.html")
    tab.emulate_media(media="print")
    # A4 less its margins, at 96 pixels to the inch.
    tab.set_viewport_size({"width": 688, "height": 1000})
    assert tab.evaluate("document.documentElement.scrollWidth") == 688
    heights = tab.eval_on_selector_all("figure", "all => all.map(f => f.offsetHeight)")
    assert max(heights) < 1000


def test_the_first_page_is_one_printed_page_in_words(full, open_report):
    tab = open_report(full.study.folder / "results/report.html")
    tab.emulate_media(media="print")
    tab.set_viewport_size({"width": 688, "height": 1000})
    first = tab.locator(".first-page")
    assert first.bounding_box()["y"] + first.bounding_box()["height"] < 1000
    assert first.locator("img").is_visible() and not first.locator("svg").is_visible()
    text = first.inner_text().replace(ODD, "")
    assert not re.findall(r"\w+_\w+|[<>]=", re.sub(r"layouts/\S+", "", text))
    assert re.search(
        r"Change in ebb volume at the <throat>\s+\S+ %\s+at most 50 % either way", text
    )
    # The channel's middle, by the inlet's own sums.
    east, north = Inlet(geographic=True).points((1050, 700))[0]
    assert f"m by 100 m round {north:.4f}° N, {-east:.4f}° W, in 10 m of water" in text
    assert "Capital cost\n2.4 million EUR" in text
    assert "for screening" in text and "Against measurements" in text


def test_a_p90_that_leaves_sources_out_says_so(full, open_report):
    tab = open_report(full.study.folder / "results/report.html")
    lines = result(full.study.folder, "uncertainty").query("quantity == 'aep_gwh'")
    p90 = lines.query("source == 'total'").p90.iloc[0]
    assert tab.inner_text(".first-page .interval") == f"P90 {rounded(p90)} at best"
    assert re.search(r"leaves out .*the wakes", tab.inner_text(".trust"))
    table = tab.inner_text(".uncertainty")
    assert re.search(r"The losses\s+±10 %", table) and re.search(r"The wakes\s+not sized", table)


def test_problems_that_share_an_optimum_show_it_once(full, open_report, tmp_path):
    tab = open_report(full.study.folder / "results/report.html")
    assert tab.locator("figure[id^=figure-layout_]").count() == 2
    verdicts = tab.locator(".first-page .limits tbody td:last-child").all_inner_texts()
    assert verdicts == [
        "Met; limits the design",
        f"Met; only for {ODD}",
        "Met; only for same again",
    ]
    write_summary(full, tmp_path / "summary.txt")
    printed = (tmp_path / "summary.txt").read_text(encoding="utf-8")
    assert printed.count("24 turbines in 2 rows of 12") == 1
    assert "Limited by the number of turbines: 24, where it must be at most 30." in printed


def test_a_map_zooms_pans_and_keeps_its_scale_true(full, open_report):
    box = open_report(full.study.folder / "results/report.html").locator(".first-page .map")

    def gap():
        """On screen, between the first two turbines of a row, and that in metres by the scale."""
        left, right = box.locator(".turbine").evaluate_all(
            "all => all.slice(0, 2).map(c => c.cx.baseVal.value)"
        )
        length = box.locator(".scale").evaluate("bar => bar.getBBox().width")
        number, unit = box.locator(".length").text_content().split()
        return right - left, (right - left) / length * float(number) * {"m": 1, "km": 1000}[unit]

    start, metres = gap()
    assert box.locator(".turbine").count() == 24 and metres == pytest.approx(25, rel=0.02)
    assert "Row 1 turbine 1, depth 10" in box.locator(".turbine title").first.text_content()
    box.get_by_label("Zoom in").click()
    assert gap() == pytest.approx((2 * start, 25), rel=0.02)
    box.get_by_text("Whole site").click()
    assert gap()[0] < start / 2 and gap()[1] == pytest.approx(25, rel=0.02)
    box.get_by_text("Close up").click()
    first, mouse = box.locator(".turbine").first, box.page.mouse
    before, frame = first.bounding_box(), box.locator("svg").bounding_box()
    mouse.move(x := frame["x"] + 60, y := frame["y"] + 60)
    mouse.down()
    mouse.move(x + 30, y - 20)
    mouse.up()
    after = first.bounding_box()
    assert (after["x"] - before["x"], after["y"] - before["y"]) == pytest.approx((30, -20), abs=1)
    assert "current" in box.locator(".quantity").inner_text()
    box.get_by_role("button", name="Depth").click()
    assert box.locator(".quantity").inner_text() == "depth at mean level (m)"


def test_cautions_come_in_the_order_of_their_weight(full, open_report):
    tab = open_report(full.study.folder / "results/report.html")
    ranks = tab.eval_on_selector_all("#cautions .warning", "all => all.map(p => p.classList[1])")
    assert len(set(ranks)) > 1 and ranks == sorted(ranks, key=list(RANKS).index)
    assert tab.inner_text("#cautions .warning")[:30] in tab.inner_text(".trust")


def test_the_effects_on_an_area_are_those_of_the_responses(full, open_report):
    tab = open_report(full.study.folder / "results/report.html")
    line = result(full.study.folder).set_index("rows").loc[2]
    cells = tab.locator(".effects tr", has_text="Tidal range").locator("td").all_inner_texts()
    before, change = (float(c.replace("\N{MINUS SIGN}", "-").split()[0]) for c in cells[1:3])
    # The tide at sea has a range of 2 m.
    assert before == pytest.approx(2, abs=0.25)
    assert change == pytest.approx(line.range_change_channel, rel=0.03, abs=0.001)


@pytest.mark.slow
def test_an_optimised_layout_has_maps_of_one_more_turbine(tmp_path, build_report, open_report):
    build_report(lease_study(tmp_path))
    tab = open_report(tmp_path / "results/report.html")
    count = result(tmp_path, "optima").turbines[0]
    assert tab.inner_text(".card .design") == f"{count:g} turbines"
    assert tab.locator(".first-page .turbine").count() == count
    assert tab.locator("#worth img").is_visible()
    assert not tab.locator("#surfaces, #errors, #limits").count()


def test_a_figure_says_whose_run_it_shows(full):
    (run,) = [run for run in full.evidence if run.design.name == "rows = 2"]
    assert f"From the run of 2 rows, the answer for {ODD} and same again." in run.origin
    said = " ".join(p.read_text() for p in full.study.folder.glob("results/figures/change*.txt"))
    assert "The answer for between was not run: this is the nearest design that was." in said


def test_what_is_drawn_adds_up_to_the_responses(full):
    run, line = full.evidence[0], result(full.study.folder).set_index("rows").loc[2]
    with (
        full.study.store.flows(full.study.baselines) as before,
        full.study.store.flows(run.runs) as now,
    ):
        rotors = turbines.rotors(full, run, now[""], "")
        mean = np.trapezoid(rotors.power.sum(axis=1), rotors.seconds) / (4 * 3600)
        assert mean == pytest.approx(line.mean_power_kw)

        low, high = np.array(Inlet(geographic=True).points(*CHANNEL))[[0, 2]]
        centres = np.column_stack([now[""].cell_x, now[""].cell_y])
        channel = ((centres > low) & (centres < high)).all(axis=1)
        bed = changes.bed_change(full, before, now)[channel]
        assert bed.mean() == pytest.approx(line.depth_change_channel, rel=1e-3)

        old, new = (np.hypot(f[""].map_u, f[""].map_v)[16:, channel] for f in (before, now))
        speed, count = changes.speed_change(full, before, now)
        assert count == 17
        assert speed[channel] == pytest.approx(100 * np.trapezoid(new - old, axis=0) / 16, abs=1e-3)

        # The flood runs north, up the channel.
        discharge = flood_discharges(full, before[""], "")["throat"]
        assert np.corrcoef(discharge, before[""].v[:, 0])[0, 1] > 0.99


def test_a_years_energy_stands_beside_the_years_capacity_factor(full, monkeypatch):
    monkeypatch.setattr(full.labels, "year_differs", True)
    choice = full.choices[0]
    line = choice.line | {"aep_gwh": "4.7"}
    figures = {
        n.label: n.value for n in answers.main_numbers(full, line, ["mean_power_kw"], choice)
    }
    # 24 turbines of 90.6 kW would give 19.1 GWh.
    assert figures["capacity factor over a year"] == "25"
    assert "mean power in the modelled tide" in figures and "capacity factor" not in figures


def test_the_first_page_says_when_volumes_are_not_the_solvers_own(full, monkeypatch):
    def said():
        return dict(first_page.trust(full, None, []))["The model"]

    assert "corrected" not in said()
    monkeypatch.setitem(full.done[0], "uncorrected_ebb_change_throat", "-1.2")
    assert "corrected for the turbines' thrust curve" in said()


def test_other_stages_sentences_are_put_into_words(full):
    said = "Rows cost 1.6 of aep_gwh at 'throat' against same_again. Set window.spin_up_hours."
    assert full.reworded(said) == (
        "Rows cost 1.6 GWh of yearly energy at the <throat> against same again. "
        "Set window.spin_up_hours."
    )


@pytest.mark.slow
def test_scenarios_and_a_front_are_shown_in_words(tmp_path, build_report, open_report):
    Inlet().study(tmp_path, "standin")
    edit_config(
        tmp_path,
        layout=read_config(tmp_path)["layout"] | {"rows": "rows"},
        scenarios={"calm_sea": {}, "rough_bed": {"set": {"physics.manning": 0.04}}},
        areas={"channel": Inlet().points(*CHANNEL)},
        impacts={},
        resource={"zones": {"min_median_speed": 0.5}},
        variables={"rows": {"min": 1, "max": 3, "integer": True}},
        sampling={"runs": 3},
        fronts={"trade_off": {"maximise": "aep_gwh", "minimise": "abs(shear_change_channel)"}},
    )
    build_report(tmp_path)
    tab = open_report(tmp_path / "results/report.html")
    assert tab.inner_text(".card h3").startswith("Trade off, point 1")
    assert "size of the change in bed shear stress in channel" in tab.inner_text("#fronts .quiet")
    assert "in the scenario calm sea" in tab.inner_text("#site")
    assert tab.locator("#figure-scenarios, .effects").count() == 2


def test_a_run_with_layers_gets_its_vertical_section(tmp_path, build_report, monkeypatch):
    # The recording has a map every four hours.
    monkeypatch.setattr(maps, "FEWEST_MAPS", 2)
    play_back(tmp_path, "delft3d_3d")
    line = Inlet().points((1050, 50), (1050, 2000))
    edit_config(
        tmp_path, resource={"vertical_sections": {"along": line}, "zones": {"min_depth": 11}}
    )
    findings = build_report(tmp_path, draw=False)
    assert [figure.name for figure in resource.draw(findings)][-1] == "vertical_sections"
    # From the sea, over the barrier's 600 m of land, into the basin.
    chart = Chart(findings.study.solver.adapter.cells(), False)
    cells = chart.cells_at(np.array(Inlet().points((750, 300), (750, 1200))))
    found = resource.reaches(chart, cells, Inlet().points((750, 250), (750, 1300)))
    assert found == pytest.approx(np.array([[0, 150], [750, 1050]]), abs=0.01)


@pytest.mark.parametrize("count", [3, 6])
def test_many_variables_are_cut_through_each_problems_own_optimum(tmp_path, build_report, count):
    names = list("abcdef"[:count])
    points = np.random.default_rng(1).integers(0, 3, (60, count))
    table = pd.DataFrame([*points, [0] * count, [2] * count], columns=names).drop_duplicates()
    table["gain"] = table.sum(axis=1)
    table["status"] = ["failed"] + ["done"] * (len(table) - 1)
    save(tmp_path, {"table.csv": table.to_csv(index=False)})
    config = {
        "model": {"solver": "table", "file": "table.csv"},
        "variables": {name: {"min": 0, "max": 2, "integer": True} for name in names},
        "problems": {"most": {"maximise": "gain"}, "least": {"minimise": "gain"}},
    }
    findings = build_report(write_config(tmp_path, config), draw=False)
    assert findings.choices[1].line["gain"] == "0"
    cuts = surfaces.cuts_through(findings, findings.choices[1].design.variables)
    assert {n for cut in cuts for n in cut.axes} == set(range(count))
    assert {value for cut in cuts for value in cut.held.values()} == {0}
    (figure,) = plan.draw(findings)
    assert re.search("pair of variables" if count == 3 else "is a line", figure.caption)
