import pytest

from tidewright.inputs.errors import InputError, RunFailed
from tidewright.solvers.verdicts import Entry, KeywordTable, MessageTable

KEYWORDS = """\
# A comment, with a comma.
file,keyword,default,when,solver,standin,what,fix,source
,Dt,,,used,used,,,a.f90
,Wind,0,,harmless,left out,wind
,Weirs,,,harmless,refused,weirs
,Mode,solve,read.*,refused,refused,a recorded flow,Solve the flow.
,Mode,solve,,harmless,harmless
bed,Wind,0,,left out,harmless,wind on the bed
"""
MESSAGES = """\
pattern,verdict,what
Flrst - insufficient,harmless
insufficient,refused,A value was lost.
Courant,noted,The step is long.
"""


@pytest.fixture
def keywords(tmp_path):
    (tmp_path / "k.csv").write_text(KEYWORDS)
    return KeywordTable(tmp_path / "k.csv", "Solver", any_case=True)


def review(table, path, file="", **values):
    return table.review([Entry(k, v, f"deck, {k}", file) for k, v in values.items()], path)


def test_a_keyword_at_its_default_is_passed_and_otherwise_judged_for_each_path(keywords):
    assert review(keywords, "standin", WIND="0.0e0", Weirs=" ", Dt="1").left_out == []
    assert review(keywords, "standin", WIND="1").left_out == ["wind"]
    assert review(keywords, "solver", Wind="1", Weirs="a.2dw", Mode="other").notes == []
    assert "wind on the bed" in review(keywords, "solver", "bed", Wind="1", Dt="1").notes[0]
    with pytest.raises(InputError, match="deck, Weirs: the stand-in cannot represent weirs"):
        review(keywords, "standin", Weirs="a.2dw")
    for path in ("solver", "standin"):
        with pytest.raises(InputError, match=r"a recorded flow\. Solve the flow"):
            review(keywords, path, Mode="Read_File")
    assert keywords.default("mode") == "solve"
    assert keywords.find("Dt")[0].more == {"source": "a.f90"}


def test_every_keyword_without_a_verdict_is_named(keywords):
    (note,) = review(keywords, "solver", **{f"New{n}": "1" for n in range(20)}).notes
    assert all(f"New{n}" in note for n in range(20))


def test_log_messages_are_passed_noted_refused_or_named(tmp_path):
    (tmp_path / "m.csv").write_text(MESSAGES)
    table = MessageTable(tmp_path / "m.csv", "Solver")
    said = ["ERROR  Flrst - insufficient", "courant 3", "Courant 4", "odd at 1.5", "odd at  22"]
    known, unknown = table.review(said, "log")
    assert known == "The step is long."
    assert unknown.endswith("does not know: 'odd at 1.5'.")
    with pytest.raises(RunFailed, match=r"log: Filppl - insufficient\. A value was lost"):
        table.review(["Filppl - insufficient"], "log")


def test_a_table_with_a_misspelt_verdict_is_not_read(tmp_path):
    (tmp_path / "k.csv").write_text(KEYWORDS.replace("left out", "leftout"))
    with pytest.raises(ValueError, match="needs a verdict"):
        KeywordTable(tmp_path / "k.csv", "Solver").find("Dt")
