import errno
import os
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import numba
import pytest
from numba.core.caching import IndexDataCacheFile

from graphfission.core import compiled

SOURCE = "from graphfission.core.compiled import kernel\n@kernel()\ndef answer():\n    return {}\n"


@pytest.fixture
def load(tmp_path, monkeypatch):
    """Gives the kernel as a new process would have it."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    file = tmp_path / "kernels.py"

    def write_and_load(number=None):
        if number is not None:
            file.write_text(SOURCE.format(number))
        compiled._read_source.cache_clear()
        return runpy.run_path(str(file), run_name=__name__.partition(".")[0])["answer"]

    return write_and_load


def fill_up(*_):
    raise OSError(errno.ENOSPC, "No space left on device")


def test_a_full_disk_neither_ends_the_run_nor_revives_older_code(load, monkeypatch):
    assert load(1)() == 1
    with monkeypatch.context() as patch:
        patch.setattr(IndexDataCacheFile, "_save_data", fill_up)
        assert load(22)() == 22
    assert load()() == 22


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_a_cache_that_was_cut_short_is_made_again(load, tmp_path, suffix):
    load(1)()
    (damaged,) = tmp_path.rglob(f"*.{suffix}")
    damaged.write_bytes(b"")
    kernels = [load() for _ in range(3)]
    assert [answer() for answer in kernels] == [1, 1, 1]
    assert kernels[-1].stats.cache_hits


def test_a_change_to_a_file_that_a_kernel_inlines_is_compiled_again(tmp_path):
    core = tmp_path / "graphfission/core"
    core.mkdir(parents=True)
    (core.parent / "__init__.py").touch()
    shutil.copy(Path(compiled.__file__), core)
    (core / "between.py").write_text("from graphfission.core.constants import NUMBER\n")
    imports = "from graphfission.core import (\n    between,\n)\n"
    (core / "kernels.py").write_text(imports + SOURCE.format("between.NUMBER"))
    code = "from graphfission.core.kernels import answer; print(answer(), len(answer.stats.cache_hits))"
    environment = os.environ | {"PYTHONPATH": str(tmp_path), "NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    for number, expected in [(1, "1 0"), (22, "22 0"), (22, "22 1")]:
        (core / "constants.py").write_text(f"NUMBER = {number}\n")
        printed = subprocess.check_output([sys.executable, "-c", code], env=environment, text=True)
        assert printed.strip() == expected
