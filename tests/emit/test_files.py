import os
import stat
from pathlib import Path

import pytest

import fptd_sym

FIRST, SECOND = (fptd_sym.derive("-x", order) for order in (0, 1))
posix_only = pytest.mark.skipif(os.name != "posix", reason="needs modes and links")


def contents(folder):
    return {path: path.read_bytes() for path in folder.iterdir()}


@pytest.mark.parametrize("existed", [True, False])
@pytest.mark.parametrize("failing", [{2}, {2, 3, 4}])
@pytest.mark.parametrize("problem", [PermissionError(13, "in use"), KeyboardInterrupt()])
def test_a_failed_rename_leaves_the_old_pair(tmp_path, monkeypatch, existed, failing, problem):
    if existed:
        FIRST.write(tmp_path, "a")
    before, replace, calls = contents(tmp_path), Path.replace, []

    def unreliable(path, target):
        calls.append(path)
        if len(calls) in failing:
            raise problem if len(calls) == 2 else PermissionError(13, "in use")
        return replace(path, target)

    monkeypatch.setattr(Path, "replace", unreliable)
    with pytest.raises((fptd_sym.InputError, KeyboardInterrupt)):
        SECOND.write(tmp_path, "a")
    assert contents(tmp_path) == before


@posix_only
def test_modes_and_links_stay(tmp_path):
    module, document = FIRST.write(tmp_path / "real", "a")
    module.chmod(0o750)
    document.chmod(0o600)
    (tmp_path / "a.py").symlink_to("real/a.py")
    SECOND.write(tmp_path, "a")
    SECOND.write(tmp_path / "real", "a")
    assert (tmp_path / "a.py").is_symlink()
    assert [stat.S_IMODE(path.stat().st_mode) for path in (module, document)] == [0o750, 0o600]
    FIRST.write(tmp_path, "a")
    assert module.read_text(encoding="utf-8") == FIRST.source()
    assert len(contents(tmp_path / "real")) == 2


@posix_only
def test_two_links_to_one_file_are_refused(tmp_path):
    module, document = FIRST.write(tmp_path, "a")
    document.unlink()
    document.symlink_to(module)
    with pytest.raises(fptd_sym.InputError, match="same file"):
        SECOND.write(tmp_path, "a")


@pytest.mark.parametrize("name", ["aux", "NUL", "Con", "com1", "lpt9"])
def test_names_of_devices_are_refused(tmp_path, name):
    with pytest.raises(fptd_sym.InputError, match="Windows"):
        FIRST.write(tmp_path, name)
