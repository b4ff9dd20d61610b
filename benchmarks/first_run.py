"""Runs from an empty cache of kernels."""

import re
import tempfile
import time
from pathlib import Path

from benchmarks.continuation import SCRIPT, python
from benchmarks.timing import report

_REST = """
for name in ("awareness_delay", "information_vaccination"):
    bf.stability_map(bf.load_model(name), {"beta": [1.0, 1.2, 100.0]})
bf.simulate(bf.load_model("screening"), [0, 1])
"""


def _cold(code: str) -> float:
    with tempfile.TemporaryDirectory() as folder:
        began = time.perf_counter()
        python(f"import contextlib\nwith contextlib.chdir({folder!r}): exec({code!r}, {{}})", NUMBA_CACHE_DIR=folder)
        return time.perf_counter() - began


def first_run() -> None:
    readme = (Path(__file__).parents[1] / "README.md").read_text()
    (example, *_) = re.findall(r"```python\n(.*?)```", readme, re.DOTALL)
    report("first run: the README's example", _cold(example), "the aim", 8, 1)
    report("first run: continuation, maps, simulation", _cold(SCRIPT + _REST), "the aim", 32, 1)
