import hashlib
import os

import pytest

from tidewright.solvers import digests
from tidewright.solvers.template import TemplateFile


@pytest.fixture
def readings(monkeypatch, tmp_path):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    monkeypatch.setattr(digests, "LARGE_BYTES", 4)
    read, real = [], hashlib.file_digest
    monkeypatch.setattr(hashlib, "file_digest", lambda *given: read.append(1) or real(*given))
    return read


def test_a_large_file_is_read_once_and_again_after_an_edit_that_keeps_its_size_and_time(
    readings, tmp_path, monkeypatch
):
    monkeypatch.setattr(digests, "SETTLED_SECONDS", -1)
    (path := tmp_path / "wind.nc").write_bytes(b"west")
    assert {TemplateFile(path).digest for _ in range(3)} == {hashlib.sha256(b"west").hexdigest()}
    assert len(readings) == 1
    before = path.stat()
    while path.stat().st_ctime_ns == before.st_ctime_ns:
        path.write_bytes(b"east")
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert TemplateFile(path).digest == hashlib.sha256(b"east").hexdigest()


def test_a_file_that_has_just_been_written_is_not_remembered(readings, tmp_path):
    (path := tmp_path / "wind.nc").write_bytes(b"west")
    assert TemplateFile(path).digest == TemplateFile(path).digest
    assert len(readings) == 2
