import os
from pathlib import Path

import pytest

from xextang.core import files
from xextang.core.files import atomic


@pytest.fixture
def path(tmp_path):
    (tmp_path / "levels.csv").write_text("earlier")
    return tmp_path / "levels.csv"


@pytest.mark.parametrize("fault", [OSError, KeyboardInterrupt])
def test_a_write_that_fails_leaves_the_earlier_file_alone(path, fault):
    with pytest.raises(fault), atomic(path) as partial:
        partial.write_text("half")
        raise fault
    assert [(file, file.read_text()) for file in path.parent.iterdir()] == [(path, "earlier")]


def test_two_writers_do_not_meet(path):
    with atomic(path) as first:
        first.write_text("first")
        with atomic(path) as second:
            second.write_text("second")
        assert path.read_text() == "second"
    assert path.read_text() == "first"


@pytest.mark.skipif(os.name == "nt", reason="links and modes are POSIX's")
def test_a_link_and_the_permissions_stay(path):
    link = path.with_name("latest.csv")
    link.symlink_to(path)
    path.chmod(0o640)
    with atomic(link) as partial:
        partial.write_text("new")
    assert link.is_symlink() and path.read_text() == "new" and path.stat().st_mode & 0o777 == 0o640


def test_a_file_that_a_program_holds_open_is_named(path, monkeypatch):
    def refuse(*_):
        raise PermissionError(13, "Access is denied")

    monkeypatch.setattr(Path, "replace", refuse)
    monkeypatch.setattr(files, "_PAUSE_SECONDS", 0)
    with pytest.raises(PermissionError, match=r"close it.*levels\.csv"), atomic(path) as partial:
        partial.write_text("new")
    assert list(path.parent.iterdir()) == [path]
