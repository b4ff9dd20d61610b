import importlib
import os
import sys

import pytest
from numba.core import config

from continuation.fingerprint import fingerprint

SOURCES = {
    "inner": """
from typing import NamedTuple
import numpy as np
from continuation.native import kernel
SCALE, SPARE, TABLE, OFFSET = 2.0, 5.0, np.array([1.0, 2.0]), 0.25
class Pair(NamedTuple):
    left: float
    right: float
@kernel
def scaled(x, shift=0.5):
    '''Twice as much.'''
    return SCALE * Pair(x, 0.0).left + TABLE[0] + shift
@kernel
def unrelated(x):
    return 7 * x
""",
    "outer": """
import inner
from inner import scaled
from continuation.native import kernel
@kernel
def total(x):
    return scaled(x) + inner.OFFSET
""",
}


@pytest.fixture
def release(tmp_path, monkeypatch):
    """Installs the two modules with one edit, and gives the outer kernel as a new process would find it."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(config, "CACHE_DIR", "")
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "home"))

    def install(old="", new=""):
        for name, source in SOURCES.items():
            (tmp_path / f"{name}.py").write_text(source.replace(old, new))
            sys.modules.pop(name, None)
        importlib.invalidate_caches()
        return importlib.import_module("outer").total

    yield install
    for name in SOURCES:
        del sys.modules[name]


def run(kernel):
    return kernel(1.0), "loaded" if kernel.stats.cache_hits else "compiled"


@pytest.mark.parametrize(
    ("old", "new", "matters"),
    [
        ("SCALE * Pair", "SCALE / Pair", True),
        ("= 2.0, 5.0", "= 3.0, 5.0", True),
        ("[1.0, 2.0]", "[1.5, 2.0]", True),
        ("0.25", "0.75", True),
        ("shift=0.5", "shift=1.5", True),
        ("left: float\n    right: float", "right: float\n    left: float", True),
        ("@kernel\ndef scaled", "@(lambda f: kernel(f, fastmath=True))\ndef scaled", True),
        ("5.0", "6.0", False),
        ("7 * x", "8 * x", False),
        ("Twice as much", "Double", False),
        ("@kernel", "# a remark\n\n@kernel", False),
    ],
)
def test_a_fingerprint_changes_with_what_the_kernel_uses_and_nothing_else(release, old, new, matters):
    assert (fingerprint(release()) != fingerprint(release(old, new))) == matters


def test_an_edit_in_another_file_is_compiled(release):
    assert [run(release()), run(release())] == [(3.75, "compiled"), (3.75, "loaded")]
    assert run(release("= 2.0, 5.0", "= 3.0, 5.0")) == (4.75, "compiled")


def test_a_damaged_file_is_compiled_again_and_mended(release, tmp_path):
    run(release())
    (path,) = tmp_path.rglob("outer.*.nbc")
    data = bytearray(path.read_bytes())
    data[len(data) // 2] ^= 1
    path.write_bytes(data)
    assert [run(release()), run(release())] == [(3.75, "compiled"), (3.75, "loaded")]


@pytest.mark.skipif(os.name == "nt", reason="no modes")
def test_a_folder_that_others_may_write_to_is_passed_over(release, tmp_path):
    run(release())
    (tmp_path / "__pycache__").chmod(0o777)
    assert [run(release()), run(release())] == [(3.75, "compiled"), (3.75, "loaded")]
    assert list((tmp_path / "home").rglob("outer.*.nbc"))


def test_no_room_for_the_cache_costs_only_time(release, tmp_path):
    (tmp_path / "__pycache__").touch()
    (tmp_path / "home").touch()
    assert run(release()) == (3.75, "compiled")
