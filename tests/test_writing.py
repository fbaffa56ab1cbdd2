"""A file's draft is never open to anyone who cannot read the file."""

import os
import stat

import pytest

from coopt._store.writing import write_whole

pytestmark = pytest.mark.skipif(os.name != "posix", reason="Modes and groups are POSIX's.")


def mode_of(path):
    return stat.S_IMODE(os.stat(path).st_mode)


@pytest.fixture
def drafts(monkeypatch):
    """The mode of each draft, once all is written to it."""
    modes, umask = [], os.umask(0o022)
    monkeypatch.setattr(os, "fsync", lambda descriptor: modes.append(mode_of(descriptor)))
    yield modes
    os.umask(umask)


@pytest.mark.parametrize("mode", [0o600, 0o640, 0o400, 0o666])
def test_a_draft_is_private_and_the_file_keeps_its_mode(mode, drafts, tmp_path):
    (path := tmp_path / "result").write_text("old")
    path.chmod(mode)
    write_whole(path, "new")
    assert drafts == [mode & 0o600]
    assert (path.read_text(), mode_of(path), os.listdir(tmp_path)) == ("new", mode, ["result"])


def test_a_new_file_follows_the_umask(drafts, tmp_path):
    write_whole(tmp_path / "result", "new")
    assert drafts == [mode_of(tmp_path / "result")] == [0o644]


@pytest.mark.parametrize("may_change_group", [True, False])
def test_no_other_group_gains_access(may_change_group, monkeypatch, tmp_path):
    (path := tmp_path / "result").write_text("old")
    usual = path.stat().st_gid
    others = set(os.getgroups() if os.geteuid() else [usual + 1]) - {usual}
    if not others:
        pytest.skip("This user is in one group only.")
    os.chown(path, -1, group := others.pop())
    path.chmod(0o640)

    def refuse(*_):
        raise PermissionError

    if not may_change_group:
        monkeypatch.setattr(os, "chown", refuse)
    write_whole(path, "new")
    expected = (group, 0o640) if may_change_group else (usual, 0o600)
    assert (path.stat().st_gid, mode_of(path)) == expected
