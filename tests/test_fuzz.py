"""Damaged files give a result or one of our errors, within limits of time and memory. `make fuzz` tries many more.

Each file is read by this script, running as a child process, so that a crash or an endless loop is only a failure.
"""

import io
import os
import re
import signal
import subprocess
import sys
import traceback
import warnings
import zipfile
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bifurcation as bf

EXAMPLES = int(os.environ.get("FUZZ_EXAMPLES", 40))
SECONDS, MEMORY = 10, 3 * 2**30
pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs limits on a process")

TOML = """name = "sample"
positive = ["S"]
infected = ["I"]
[sets]
age = ["young", "old"]
[parameters]
beta = 0.5
tau = "1/4"
C = {file = "contacts.csv"}
[definitions]
"force[a in age]" = "beta*sum(C[a,b]*I[b], b in age)"
late = "erlang(z, tau, 2) + integral(exp(-s)*z(t - s), s, 0, 2)"
[equations]
"S[a in age]" = "1 - force[a]*S[a] - S[a]"
"I[a in age]" = "force[a]*S[a] - max(I[a], 0)^2"
z = "-z(t - tau) + late"
[initial]
"S[a in age]" = 1
z = 0.5
[[events]]
when = "z > 2"
set = {z = "z/2"}
"""
ODE = """# a sample
par a=1, b=2.5e-1
number c=3
!d=a*2
f(u,v)=u^2/(1+v)
table w % 5 0 4 t^2
x[1..3]'=-a*x[j]+f(y,b)*heav(t-1)
dy/dt=if(y>0)then(-delay(y,b))else(w(y))+sum(1,3)of(i')
aux e=mod(y,c)+flr(x1)
global 1 y-2 {y=0;a=a+d}
y(0)=exp(t)
init x1=1
@ total=10, dt=.1, delay=2
done
"""
TABLES = [
    'Cases, by week\n\ndate;"cases";area\n30/03/2020;1.407,5;North\n06/04/2020;NA;North\nTotal;3;\nSource: none\n',
    "region,year,week,n\nA,2020,53,3\nA,2021,1,4\n",
    "name,lat,1/30/20,1/31/20\nA,1.5,2,3\nB,2.5,4,5\n",
    "day,month,year,time,n\n1,Mar,2020,12:30,5\n2,Apr,2020,1:00 PM,X\n",
    "period   n\n2020-W52   1\n2020-W53   2\n",
]
TOKEN = re.compile(rb"\w+|\s+|.", re.DOTALL)
ODD = [
    "",
    "0",
    "-1",
    "1e999",
    "1e-999",
    "nan",
    "inf",
    "9" * 30,
    "9" * 5000,
    "1000000000",
    "t",
    "\n",
    "\0",
    "²",
    "٣",
    "é",
]
ODD += [*"()[]{}\"',;:=^*/.<>&#%\\", "(" * 300, "-" * 3000, "..", "true", "[[1]]", "&a;", "9999-12-31", "0001-01-01"]


def damaged(data, binary=False):
    """`data` with a few bytes changed; or of text, with a few words replaced, repeated or cut."""
    parts = [data[k : k + 1] for k in range(len(data))] if binary else TOKEN.findall(data)
    new = (
        st.binary(min_size=1, max_size=1)
        if binary
        else st.sampled_from(sorted({*parts})) | st.sampled_from(ODD).map(str.encode)
    )

    def edited(edits):
        changed = list(parts)
        for seed, cut, text in edits:
            place = seed * 2654435761 % len(parts)  # Hypothesis favours small numbers
            changed[place : place + (1 if binary else cut)] = [text]
        return b"".join(changed)

    edit = st.tuples(st.integers(0, 2**30), st.sampled_from([1, 1, 1, 0, 2, 9]), new)
    numbers = [k for k, part in enumerate(parts) if part.isdigit() and not binary]
    odd_number = st.tuples(st.sampled_from(numbers), st.sampled_from(ODD[1:10])) if numbers else st.nothing()
    renumbered = odd_number.map(lambda edit: b"".join([*parts[: edit[0]], edit[1].encode(), *parts[edit[0] + 1 :]]))
    return st.one_of(renumbered, st.tuples(edit).map(edited), st.lists(edit, min_size=2, max_size=4).map(edited))


def workbook(rows):
    data, links = io.BytesIO(), "http://schemas.openxmlformats.org/officeDocument/2006/relationships"
    link = f'<Relationships><Relationship Id="s" Type="{links}/{{}}" Target="{{}}"/></Relationships>'
    with zipfile.ZipFile(data, "w") as archive:
        for name, text in {
            "_rels/.rels": link.format("officeDocument", "xl/workbook.xml"),
            "xl/workbook.xml": f'<workbook xmlns:r="{links}"><sheets><sheet name="s" r:id="s"/></sheets></workbook>',
            "xl/_rels/workbook.xml.rels": link.format("worksheet", "worksheets/s.xml"),
            "xl/worksheets/s.xml": b"<worksheet>" + rows + b"</worksheet>",
        }.items():
            archive.writestr(zipfile.ZipInfo(name), text)
    return data.getvalue()


def samples(folder):
    """For each kind of file: a whole one, and a strategy for damaged ones."""
    (folder / "contacts.csv").write_text("8,3\n2,6\n")
    words = {"parameters": {"a": 1, "tau": 2}, "definitions": {"g": "min(x, 3)^2"}, "initial": {"x": 1}}
    model = bf.Model(equations={"x": "a - g*x(t - tau)"}, events=[{"when": "x > 2", "set": {"x": "0"}}], **words)
    model.write(folder / "whole.xml")
    line = bf.Model(equations={"x": "a - x"}, parameters={"a": 1})
    bf.save(folder / "whole.h5", {"map": bf.stability_map(line, {"a": [1, 2]}), "list": [1, "a", None]})
    cells = [f'<c r="{place}" t="inlineStr"><is><t>{name}</t></is></c>' for place, name in (("A1", "t"), ("B1", "n"))]
    rows = (
        f'<sheetData><row>{"".join(cells)}</row><row><c r="A2"><v>1</v></c><c r="B2"><v>2.5</v></c></row></sheetData>'
    )
    rows += '<mergeCells><mergeCell ref="B2:B3"/></mergeCells>'
    texts = {
        "expression": "-a*x(t - 1)^2/(1 + abs(x)) + max(x, 1e-3)*erlang(x, a, 2) - uniform_kernel(sin(x), 0, a)",
        "toml": TOML,
        "ode": ODE,
        "xml": re.sub(r">\s+<", "><", (folder / "whole.xml").read_text()),
        "matrix": ",young,old\nyoung,8,3\nold,2,6.5\n",
    }
    old = (Path(__file__).parent / "storage" / "format_1.h5").read_bytes()
    stored, book = (folder / "whole.h5").read_bytes(), workbook(rows.encode())
    return {kind: (text.encode(), damaged(text.encode())) for kind, text in texts.items()} | {
        "csv": (TABLES[0].encode(), st.one_of([damaged(table.encode()) for table in TABLES])),
        "xlsx": (book, damaged(rows.encode()).map(workbook) | damaged(book, binary=True)),
        "h5": (stored, damaged(stored, binary=True)),
        "old.h5": (old, damaged(old, binary=True)),
    }


def read(path):
    if path.suffix == ".expression":
        bf.Model(equations={"x": path.read_text(errors="replace")}, parameters={"a": 1})
    elif path.suffix == ".matrix":
        path.with_suffix(".toml").write_text(TOML.replace("contacts.csv", path.name))
        bf.load_model(path.with_suffix(".toml"))
    elif path.suffix in (".csv", ".xlsx"):
        bf.read_observations(path, origin="2020-03-01")
    else:
        (bf.load if path.suffix == ".h5" else bf.load_model)(path)


def serve():
    import resource

    warnings.simplefilter("ignore")
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    if sys.platform == "linux":
        resource.setrlimit(resource.RLIMIT_DATA, (MEMORY, MEMORY))
    for line in sys.stdin:
        signal.setitimer(signal.ITIMER_PROF, SECONDS)  # its signal ends the process
        try:
            read(Path(line.strip()))
            print("read", flush=True)
        except bf.BifurcationError:
            print("refused", flush=True)
        except Exception:
            print(ascii(traceback.format_exc(limit=-2)[-700:]), flush=True)


class Reader:
    def __init__(self, folder):
        self.folder, self.child = folder, None

    def __call__(self, kind, data):
        if self.child is None:
            self.child = subprocess.Popen(
                [sys.executable, "-P", __file__], stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
            )
        (self.folder / f"damaged.{kind}").write_bytes(data)
        print(self.folder / f"damaged.{kind}", file=self.child.stdin, flush=True)
        return self.child.stdout.readline().strip() or f"the reader died with status {self.close()}"

    def close(self):
        child, self.child = self.child, None
        if child:
            child.communicate()
            return child.returncode


@pytest.fixture(scope="module")
def bench(tmp_path_factory):
    reader = Reader(tmp_path_factory.mktemp("fuzz"))
    yield reader, samples(reader.folder)
    reader.close()


@pytest.mark.parametrize("kind", ["expression", "toml", "ode", "xml", "matrix", "csv", "xlsx", "h5", "old.h5"])
def test_a_damaged_file_is_read_or_refused(bench, kind):
    reader, (whole, strategy) = bench[0], bench[1][kind]
    assert reader(kind, whole) == "read"

    @settings(max_examples=EXAMPLES // (5 if kind in ("xlsx", "old.h5") else 1))  # these are slow to read
    @given(strategy)
    def attempt(data):
        assert reader(kind, data) in ("read", "refused")

    attempt()


def test_a_wrong_size_in_a_heap_of_text_is_no_endless_loop(bench):
    reader, (whole, _) = bench[0], bench[1]["h5"]
    size = whole.index(b"GCOL") + 24
    assert reader("h5", whole[:size] + b"\0\x0e" + whole[size + 2 :]) == "refused"


if __name__ == "__main__":
    serve()
