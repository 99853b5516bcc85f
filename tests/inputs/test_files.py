from unicodedata import normalize

import pytest

from tidewright.inputs.errors import InputError
from tidewright.inputs.files import atomic, read_stamped, write_stamped
from tidewright.inputs.schema import Context
from tidewright.inputs.yamlfile import read_yaml


def load(tmp_path, text, encoding="utf-8"):
    (tmp_path / "a.yaml").write_text(text, encoding)
    return read_yaml(tmp_path / "a.yaml")


def test_yaml_values_mean_what_a_modeller_means(tmp_path):
    data = load(tmp_path, "a: 1e-3\nb: 010\nno: on\nc: 1:30\nd: 2020-01-01\ne: true", "utf-16").data
    assert data == {"a": 0.001, "b": 10, "no": "on", "c": "1:30", "d": "2020-01-01", "e": True}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a: 1\nb: 2\na: 3", "line 3: 'a' was already given on line 1"),
        ("a:\n\tb: 2", "line 2.*Indent with spaces"),
        ("a: 1\nb:2\n\nc: 3", "line 2.*space after each colon"),
        ("a: [1, 2", "close every bracket"),
        ("", "key: value"),
        ("a: &x [*x]", "refers to itself"),
        ("a: !!python/object/apply:os.getcwd []", "line 1"),
    ],
)
def test_bad_yaml_is_refused_with_its_line(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        load(tmp_path, text)


def test_a_file_that_fails_halfway_leaves_the_old_one(tmp_path):
    path = tmp_path / "result"
    path.write_text("old")
    with pytest.raises(OSError, match="full"), atomic(path) as scratch:
        scratch.write_text("ne")
        raise OSError("full")
    assert [p.read_text() for p in tmp_path.iterdir()] == ["old"]


def test_a_record_from_a_later_release_is_not_guessed_at(tmp_path):
    write_stamped(tmp_path / "r.json", {"a": 1}, version=2)
    assert read_stamped(tmp_path / "r.json", version=2) == {"a": 1}
    with pytest.raises(InputError, match="newer Tidewright"):
        read_stamped(tmp_path / "r.json")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a: 1\nvalues: [0,5, 1,5]", "line 2: 0,5 may be one number or two"),
        ("a: {{name}}", "Quote text"),
        ("a: !!bool perhaps", "line 1: this cannot be read as bool"),
        ('a: "C:\\0_runs"', "single quotes"),
        ("a: 1\nb: \x1b", "line 2: there is a control character"),
    ],
)
def test_yaml_that_would_not_mean_what_it_seems_to_is_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        load(tmp_path, text)


def test_tight_lists_and_merged_keys_are_read(tmp_path):
    data = load(tmp_path, "a: &a {b: [[1,2], [3,4]], c: [6,8,10]}\nd: {<<: *a, c: 1}").data
    assert data["d"] == {"b": [[1, 2], [3, 4]], "c": 1}
    assert data["a"]["c"] == [6, 8, 10]


@pytest.mark.parametrize(("stored", "typed"), [("NFC", "NFD"), ("NFD", "NFC")])
def test_accents_match_however_the_system_keeps_them(tmp_path, stored, typed):
    name = "Baía de São Marcos/posições.yaml"
    (path := tmp_path / normalize(stored, name)).parent.mkdir()
    path.write_text(normalize(stored, "olhão: 1"), "utf-8")
    assert Context(tmp_path).path(normalize(typed, name)) == path
    assert read_yaml(tmp_path / normalize(typed, name)).data == {"olh\xe3o": 1}
