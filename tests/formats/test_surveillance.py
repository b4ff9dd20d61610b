"""Tables laid out as agencies publish them. All figures are made up."""

import io
import pickle
import zipfile
from datetime import date, timedelta
from math import nan

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bifurcation as bf
from bifurcation import limits
from bifurcation.formats.matching import matched

LONG = "code,location,date,n\nN,Northland,2020-03-30,3\nN,Northland,2020-03-31,5\n"
LONG += "S,South,2020-03-30,9\nS,South,2020-03-31,8"
WIDE = "Province,Country,Lat,3/30/20,3/31/20\n,Peru,1.5,3,5\nA,Chile,2.5,1,2\nB,Chile,3.5,7,9\nSource: none\n"


@pytest.fixture
def read(tmp_path):
    def read(text, origin="2020-03-30", **options):
        (tmp_path / "data").write_bytes(text.encode() if isinstance(text, str) else text)
        return bf.read_observations(tmp_path / "data", origin=origin, **options)

    return read


def lists(found):
    return {name: values.tolist() for name, values in found.items()}


@pytest.mark.parametrize(
    ("text", "times"),
    [
        ("id,reported,n\n1,2020-03-30,3\n2,2020-04-06,5", [0, 7]),
        ("dateRep,day,month,year,n\n01/04/2020,1,4,2020,5\n31/03/2020,31,3,2020,3", [1, 2]),
        ("day,month,year,n\n31,March,2020,3\n1,Apr,2020,5", [1, 2]),
        ("Year,DOY,n\n2020,91,3\n2021,1,5", [1, 277]),
        ("year,month,n\n2020,4,3\n2021,1,5", [2, 277]),
        ("year,day,n\n2020,300,3\n2021,400,5", [300, 400]),
        ("day,T,n\n1,1000,3\n2,900,5", [1, 2]),
        ("week,n,hours\n1,3,40\n2,5,38", [1, 2]),
        ("week,day,n\n1,7,3\n2,8,5", [7, 8]),
        ("date,n\n20200401,5\n20200331,3", [1, 2]),
        ("date,n\n30MAR2020,3\n01APR2020,5", [0, 2]),
        ('date,n\n"Mon, March 30th, 2020",3\n2020-Apr-01,5', [0, 2]),
        ("date;n\n30. 3. 2020;3\n2020年4月1日;5", [0, 2]),
        ("date,time,n\n2020-03-30,06:00,3\n2020-03-30,6:00 PM,5", [0.25, 0.75]),
        ("stamp,n\n2020-03-30T12:00:00+02:00,3\n2020-03-31 00:00,5", [0.5, 1]),
        ("as of,week ending,n\n2021-01-01,2020-04-04,3\n2021-01-01,2020-04-11,5", [5, 12]),
        ("label,n\n2020-W53,3\n2021-W01,5", [273, 280]),
        ("year_week,n\n2020-14,3\n2020-15,5", [0, 7]),
        ("yearweek,n\n202014,3\n202015,5", [0, 7]),
        ("period,n\n2020-04,3\n2020-05,5", [2, 32]),
        ("period,n\nApr 2020,3\n2020M05,5", [2, 32]),
        ("period,n\n2020-Q2,3\nQ3 2020,5", [2, 93]),
        ("week,n\n1,3\nSubtotal,3\n2,5\nTotal,8\n\nSource: WHO, 2020\n* provisional", [1, 2]),
        ("area,week,n\nA,1,3\nA,2,5\nTotal,,8\nNote: none", [1, 2]),
        ("week,n\n1,3\nweek,n\n2,5", [1, 2]),
        ("  time    n\n  1.50    3\n  2.50    5\n", [1.5, 2.5]),
        ("Days since onset   n\n----------------  --\n1   3\n2   5\n", [1, 2]),
        ("# made by a script\n# t n\n1 3\n2 5\n", [1, 2]),
        ("| day | n |\n|---|---|\n| 1 | 3 |\n| 2 | 5 |", [1, 2]),
        (",n\n2020-03-30,3\n2020-03-31,5", [0, 1]),
        (",x,n\n0,10,3\n1,20,5", [10, 20]),
        ("time,1,2\nn,3,5", [1, 2]),
        ('"Source","Bank"\n"Updated","2024-01-01"\n\nName,Code,Kind,1960,1961,\nN,NN,x,3,5,', [1960, 1961]),
    ],
)
def test_the_times_are_found(read, text, times):
    found = read(text)
    assert (found["time"].tolist(), found["n"].tolist()) == (times, [3, 5])
    assert found.remarks[0].startswith("the times are")


@pytest.mark.parametrize(
    ("text", "message", "options", "times"),
    [
        (
            "onset,report,n\n2020-03-30,2020-04-01,3\n2020-03-31,2020-04-05,5",
            "'onset' or 'report'",
            {"time": "Report"},
            [2, 6],
        ),
        ("week,n\n51,1\n52,2\n1,3\n2,4", "line 4.*falls from 52 to 1", {"time": "week"}, [1, 2, 51, 52]),
        ("month,day,n\n3,31,3\n4,1,5", "starts again", {"time": "day"}, [1, 31]),
        ("cases,x\n3,1\n5,2", "'cases' or 'x'", {"time": "x"}, [1, 2]),
        ("when,a,b\nfirst,3,1\nsecond,5,2", "could be 'when' or", {"time": "b"}, [1, 2]),
        ("date,a,b\nApr-20,3,1\nMay-20,5,2", "neither a number nor a date", {"date_format": "%b-%y"}, [2, 32]),
        ("date,n\n20-03-30,3\n20-03-31,5", "2030-03-20 or 2020-03-30", {"date_format": "%y-%m-%d"}, [0, 1]),
        ("year,week,n\n2015,9,3\n2015,10,5", "ISO week.*MMWR", {"weeks": "mmwr", "origin": "2015-03-04"}, [-3, 4]),
        ("day,n,m\n1,<5,1\n2,7,2", "line 2.*missing=", {"missing": "<5"}, [1, 2]),
        ("day,n,m\n1,<5,1\n2,7,2", "line 2.*columns=", {"columns": ["m"]}, [1, 2]),
        (LONG, "told apart by 'location'", {"where": {"Location": "south"}}, [0, 1]),
        (LONG, "where=", {"where": {"code": ["N", "S"], "location": ["Northland", "South"]}}, [0, 0, 1, 1]),
        ("country,day,n\nA,1,3\nB,2,5", "'country'", {"where": {"country": "B"}}, [2]),
        ("day,k,n\n1,10,3\n1,20,4\n2,10,5\n2,20,6", "'k'", {"where": {"k": 20.0}}, [1, 2]),
    ],
)
def test_two_readings_are_an_error_that_names_the_option(read, text, message, options, times):
    with pytest.raises(bf.ModelError, match=message):
        read(text, options.get("origin", "2020-03-30"))
    assert read(text, **options)["time"].tolist() == times


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("date,n\n2020-03-30,3\n2020-03-32,5", {}, "line 3"),
        ("date,n\n2020-03-30,3\nMar 32 2020,5", {}, "line 3"),
        ("t,n\n1,3\n,5", {}, "line 3"),
        ("t   a   b\n1   2   3\n2       4", {}, "line 3 has 2 cells"),
        ('t,n,note\n1,3,"open\n2,5,\n', {}, "line 2 opens a quotation"),
        ("year,week,n\n2019,52,3\n2019,53,5", {}, "2019 has no week 53"),
        (LONG, {"where": {"location": "Nortland"}}, "did you mean 'Northland'"),
        (LONG, {"where": {"location": "South", "code": "N"}}, "no row has all"),
        (LONG, {"where": {"place": "South"}}, "no column 'place'"),
    ],
)
def test_a_mistake_is_never_taken_for_a_footer_or_a_gap(read, text, options, message):
    with pytest.raises(bf.ModelError, match=message):
        read(text, **options)


def test_weeks_follow_the_calendar_that_fits(read):
    assert read("year,week,n\n2014,52,1\n2014,53,2\n2015,1,3", "2014-12-21")["time"].tolist() == [0, 7, 14]
    assert read("year,week,n\n2015,52,1\n2016,1,3", "2015-12-28")["time"].tolist() == [-1, 6]
    assert read("year,week,n\n2015,9,1\n2015,10,3", None)["time"].tolist() == [9, 10]


@settings(max_examples=40, derandomize=True, deadline=None, database=None)
@given(
    st.dates(date(1900, 1, 1), date(2060, 1, 1)),
    st.sampled_from([1, 7, 364]),
    st.sampled_from(["%Y%m%d", "%d %b %y", "%m/%d/%y", "%G-W%V", "%Y,%m,%d", "%Y,%j"]),
)
def test_any_run_of_dates_is_read_back(tmp_path_factory, first, step, form):
    if "W" in form:
        first, step = first - timedelta(first.weekday()), 7
    header = {"%Y,%m,%d": "year,month,day", "%Y,%j": "year,day of year"}.get(form, "date")
    path = tmp_path_factory.getbasetemp() / "dates.csv"
    path.write_text(f"{header},n\n" + "".join(f"{first + timedelta(k * step):{form}},{k}\n" for k in range(70)))
    found = bf.read_observations(path, origin=first, day_first=False)
    assert found["time"].tolist() == (step * found["n"]).tolist()


def test_wide_tables_replicates_and_marks(read):
    assert lists(read(WIDE)) == {"time": [0, 1], "peru": [3, 5], "a, chile": [1, 2], "b, chile": [7, 9]}
    assert lists(read(WIDE, where={"country": "Peru"}, columns={"peru": "I"})) == {"time": [0, 1], "I": [3, 5]}
    assert lists(read("week,2018,2019\n1,3,4\n2,5,6")) == {"time": [1, 2], "2018": [3, 5], "2019": [4, 6]}
    assert read("day,replicate,n\n1,a,3\n1,b,4\n2,a,5\n2,b,6")["n"].tolist() == [3, 4, 5, 6]
    np.testing.assert_equal(read("t,n\n1,X\n2,..\n3,-999\n4,1", missing=[-999])["n"], [nan, nan, nan, 1])


def test_observations_keep_their_unit_and_meet_a_models_outputs(read, tmp_path):
    found = read("date,I,tests,infectd\n2020-04-06,3,1,1\n2020-04-13,5,2,1")
    bf.save(tmp_path / "run.h5", {"found": found})
    for copy in found, pickle.loads(pickle.dumps(found)), bf.load(tmp_path / "run.h5")["found"]:
        times, outputs, notes = matched(copy, ["i", "I", "infected"], "weeks")
        assert (times.tolist(), lists(outputs)) == ([1, 2], {"I": [3, 5]})
        assert notes == ["the column 'infectd' is not used; was it meant to be infected?"]
    (tmp_path / "cases.csv").write_text("area,Time (h),i,junk\nA,12,3,<5\nA,36,5,7\nB,12,1,1")
    times, outputs, _ = matched(tmp_path / "cases.csv", ["I"], "day", {"area": "A"})
    assert (times.tolist(), lists(outputs)) == ([0.5, 1.5], {"I": [3, 5]})
    with pytest.raises(bf.ModelError, match="'tests' is not a state"):
        matched({"time": [1], "I": [2], "tests": [3]}, ["I"], "")


def workbook(padding=0, **sheets):
    """Each sheet maps cells to text, numbers or dates."""

    def cell(place, value):
        if isinstance(value, str):
            return f'<c r="{place}" t="inlineStr"><is><t>{value}</t></is></c>'
        style, number = (1, (value - date(1899, 12, 30)).days) if isinstance(value, date) else (0, value)
        return f'<c r="{place}" s="{style}"><v>{number}</v></c>'

    data, links = io.BytesIO(), "http://schemas.openxmlformats.org/officeDocument/2006/relationships"
    with zipfile.ZipFile(data, "w", zipfile.ZIP_DEFLATED) as archive:
        link = f'<Relationship Id="{{0}}" Type="{links}/{{1}}" Target="{{2}}"/>'
        archive.writestr(
            "_rels/.rels", f"<Relationships>{link.format('w', 'officeDocument', 'xl/workbook.xml')}</Relationships>"
        )
        listed = "".join(f'<sheet name="{name}" r:id="{name}"/>' for name in sheets)
        archive.writestr("xl/workbook.xml", f'<workbook xmlns:r="{links}"><sheets>{listed}</sheets></workbook>')
        targets = "".join(link.format(name, "worksheet", f"worksheets/{name}.xml") for name in sheets)
        archive.writestr("xl/_rels/workbook.xml.rels", f"<Relationships>{targets}</Relationships>")
        archive.writestr(
            "xl/styles.xml", '<styleSheet><cellXfs><xf numFmtId="0"/><xf numFmtId="14"/></cellXfs></styleSheet>'
        )
        for name, cells in sheets.items():
            rows = "".join(f"<row>{cell(*item)}</row>" for item in cells.items())
            archive.writestr(
                f"xl/worksheets/{name}.xml", f"<worksheet><sheetData>{rows}</sheetData>{' ' * padding}</worksheet>"
            )
    return data.getvalue()


def test_workbooks(read):
    cases = {
        "B1": "Cases",
        "B3": "Date",
        "C3": "n",
        "B4": date(2020, 4, 3),
        "C4": 1.407,
        "B5": date(2020, 4, 5),
        "C5": "2,5",
    }
    deaths = {"A1": "day", "B1": "n", "A2": 1, "B2": 7}
    assert lists(read(workbook(about={"A1": "Read me"}, cases=cases))) == {"time": [4, 6], "n": [1.407, 2.5]}
    assert read(workbook(cases=cases, deaths=deaths), sheet="Deaths")["n"].tolist() == [7]
    with pytest.raises(bf.ModelError, match="'cases', 'deaths' hold tables"):
        read(workbook(cases=cases, deaths=deaths))


def test_limits(read, monkeypatch):
    with pytest.raises(bf.ModelError, match="limit"):
        read(workbook(corners={"A1": 1, "XFD1048576": 2}))
    with pytest.raises(bf.ModelError, match="limit"):
        read("t,n\n1,2" + "," * limits.TABLE_LINE)
    assert len(read("t,n" + "," * 16_000 + "\n" + "1,2\n" * 2000)["n"]) == 2000
    monkeypatch.setattr(limits, "TABLE_BYTES", 10_000)
    monkeypatch.setattr(limits, "TABLE_CELLS", 12)
    with pytest.raises(bf.ModelError, match="unpacks to"):
        read(workbook(100_000, cases={"A1": 1}))
    with pytest.raises(bf.ModelError, match="pick rows with where="):
        read(LONG)
    assert read(LONG, where={"code": "S"})["n"].tolist() == [9, 8]
