import pytest

from tidewright.core.errors import InputError
from tidewright.core.files import atomic, read_record, write_record
from tidewright.core.yamlfile import read_yaml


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
    write_record(tmp_path / "r.json", {"a": 1}, version=2)
    assert read_record(tmp_path / "r.json", version=2) == {"a": 1}
    with pytest.raises(InputError, match="newer Tidewright"):
        read_record(tmp_path / "r.json")
