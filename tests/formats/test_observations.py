import numpy as np
import pytest

import bifurcation as bf


def read(tmp_path, text, encoding="utf-8", **options):
    (tmp_path / "data.csv").write_bytes(text.encode(encoding))
    return {name: values.tolist() for name, values in bf.read_observations(tmp_path / "data.csv", **options).items()}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(
    "text",
    [
        "time,cases\n1,2.5\n2,1407\n",
        "time,cases\ndays,people\n1,2.5\n2,1407\n",
        "TIME , Cases\r\n\r\n2,1407\r\n,\r\n1, 2.5",
        "sep=;\ntime;cases\n1;2,5\n2;1.407\n",
        "Épidémie, 2017;\n\nDay;cases;source\n1;2,5;a, b\n2;1\u00a0407;c\n",
        'cases,t\n"2,5",1\n1407,2\n',
        'time\tcases\t\n1\t2.5\t\n2\t"1,407"\t\n',
    ],
)
def test_one_table_however_it_is_saved(tmp_path, text, encoding):
    assert read(tmp_path, text, encoding) == {"time": [1, 2], "cases": [2.5, 1407]}


@pytest.mark.parametrize(
    "dates",
    [("2017-04-03", "2017-04-13"), ("03/04/2017", "13/04/2017"), ("4/3/17", "4/13/17"), ("3 Apr 2017", "13-Apr-2017")],
)
def test_dates_become_days(tmp_path, dates):
    assert read(tmp_path, "date,cases\n{},1\n{},2".format(*dates), origin="2016-12-19")["time"] == [105, 115]


def test_gaps_are_nan(tmp_path):
    assert np.isnan(read(tmp_path, "t,a,b\n1,,3\n2,NA,4\n3,1,5")["a"]).tolist() == [True, True, False]


@pytest.mark.parametrize(
    ("text", "message", "mend"),
    [
        ("date,x\n03/04/2017,1\n05/04/2017,2", "line 2.*could be swapped", {"day_first": True}),
        ("t;x\n1;1.407\n2;3", "line 2.*could be 1.407 or 1407", {"decimal": ","}),
        ("t,x\n1,2\n2,0,5", "line 3 has 3 cells", None),
        ("t;x\n1;2.5\n2;0,5", "one decimal mark", None),
        ("t,x\n1,2\n2,many", "line 3.*not a number", None),
        ("t,x\n1,2\nTuesday,2", "line 3.*not a number", None),
        ("t,x,X\n1,2,3", "two columns", None),
        ("1,2\n3,4", "no header", None),
        ("date,x\n42813,1", "number for a date", None),
        ("t,x\n1,#DIV/0!\n2,3", "line 2.*not a number", None),
    ],
)
def test_doubt_is_an_error_with_a_mend(tmp_path, text, message, mend):
    with pytest.raises(bf.ModelError, match=message):
        read(tmp_path, text, origin="2017-04-01")
    if mend:
        assert read(tmp_path, text, origin="2017-04-01", **mend) in (
            {"time": [2, 4], "x": [1, 2]},
            {"time": [1, 2], "x": [1407, 3]},
        )
