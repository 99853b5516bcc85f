import pytest
from inlet import save
from support import tidewright, write_config


@pytest.mark.slow
def test_snakemakes_own_report_shows_the_figures_with_their_captions(tmp_path, open_report):
    save(
        tmp_path,
        {
            "table.csv": "a,b,c,gain\n"
            + "".join(f"{n % 2},{n // 2 % 2},{n // 4},{n}\n" for n in range(8))
        },
    )
    config = {
        "model": {"solver": "table", "file": "table.csv"},
        "variables": {name: {"values": [0, 1]} for name in "abc"},
        "problems": {"most": {"maximise": "gain"}},
    }
    write_config(tmp_path, config)
    assert "Run it without --report first" in tidewright("run", tmp_path, "--report", status=1)
    printed = tidewright("run", tmp_path, "-c1", "--report=all.html", "--report-after-run")
    assert f"Snakemake's report: {tmp_path / 'all.html'}" in printed

    tab = open_report(tmp_path / "all.html")
    tab.get_by_text("Figures", exact=True).click()
    tab.get_by_text("surfaces_yield.png").wait_for()
    captions = tab.evaluate("Object.values(results).map(result => result.caption).join()")
    assert "<b>Yield and other responses.</b>" in captions
    assert "The other variables are held at c = 1." in captions
