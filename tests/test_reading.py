"""Files as people really save them."""

import gzip
import io
import zipfile

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mqa_nb import InputError, Scenario
from mqa_nb.io.tables import read_table
from mqa_nb.io.times import read_time
from mqa_nb.io.values import numbers

RUN = "simulate --workers w.csv --tasks t.csv --budget 50 --speed 20 --round 15min --out out"
WORKERS = "id,lat,lon,time\nZoë,40.7512,-73.9851,2024-03-25 08:00:00\n007,40.7001,-73.9002,2024-03-25 12:00:00\n"
TASKS = """id,lat,lon,time,value
café,40.7601,-73.9701,2024-03-25 08:10:00,1.5
NA,40.7102,-73.9103,2024-03-25 13:20:00,1250.25
"""
FRAME = pd.read_csv(io.StringIO(TASKS), keep_default_na=False, parse_dates=["time"])


def saved(write):
    buffer = io.BytesIO()
    write(buffer)
    return buffer.getvalue()


def zipped(**members):
    def write(buffer):
        with zipfile.ZipFile(buffer, "w") as archive:
            for name, text in members.items():
                archive.writestr(name, text)

    return saved(write)


def timed(pattern):
    return FRAME.assign(time=FRAME["time"].dt.strftime(pattern)).to_csv(index=False)


def in_one_cell(pattern):
    cells = [pattern.format(**row) for row in FRAME.to_dict("records")]
    return FRAME.drop(columns=["lat", "lon"]).assign(where=cells).to_csv(index=False)


SAME = {
    "bom": TASKS.encode("utf-8-sig"),
    "utf-16": TASKS.replace(",", "\t").encode("utf-16"),
    "utf-16 unmarked": TASKS.encode("utf-16-le"),
    "windows": TASKS.replace("\n", "\r\n").encode("cp1252"),
    "stray byte": ("Zoë, Chloé, Noël ".encode() + b"\xa9\n" + TASKS.encode()),
    "wide digits": TASKS.replace("40.7601", "４０.７６０１"),
    "old mac": TASKS.replace("\n", "\r"),
    "semicolons": TASKS.replace(",", ";").replace(".", ",").replace("1250", "1.250"),
    "sep line": "sep=|\n" + TASKS.replace(",", "|"),
    "title": "Tasks, March 25, 2024\n\n" + TASKS,
    "blank rows": TASKS.replace("\n", "\n,,,,\n\n"),
    "trailing": TASKS.replace("\n", ",,\n"),
    "spaces": TASKS.replace(",", " , "),
    "thousands": TASKS.replace("1250.25", '"$1,250.25"'),
    "compass": TASKS.replace("-73.9701", "73.9701° W"),
    "names": TASKS.replace(
        "id,lat,lon,time,value", "Order ID,LATITUDE,taskLng,createdAt,Reward"
    ),
    "gzip": gzip.compress(TASKS.encode()),
    "zip": zipped(**{"a/t.csv": TASKS, "__MACOSX/._t.csv": "junk", "README.txt": "hello"}),
    "parquet": saved(FRAME.to_parquet),
    "excel": saved(lambda buffer: FRAME.to_excel(buffer, index=False, startrow=2, startcol=1)),
    "couple": in_one_cell("({lat}, {lon})"),
    "wkt": in_one_cell("POINT ({lon} {lat})"),
    "am/pm": timed("%m/%d/%Y %I:%M:%S %p"),
    "day first": timed("%d.%m.%y %H:%M"),
    "month name": timed("%d-%b-%Y %H:%M"),
    "date and time": timed("%H:%M")
    .replace("\n", ",2024-03-25\n")
    .replace("value,2024-03-25", "value,date"),
}


@pytest.mark.parametrize("form", SAME)
def test_gives_the_clean_files_result(mqa, form):
    clean = mqa(RUN, w=WORKERS, t=TASKS).table()
    assert clean[["worker_id", "task_id", "quality", "round"]].values.tolist() == [
        ["Zoë", "café", 1.5, 1],
        ["007", "NA", 1250.25, 22],
    ]
    assert mqa(RUN + " --strict", t=SAME[form]).table().equals(clean)


@pytest.mark.parametrize(
    "times",
    [
        ("1711350600", "1711369200"),
        ("1711350600000", "1711369200000"),
        ("2024-03-25T07:10:00Z", "2024-03-25T04:20:00-08:00"),
    ],
)
def test_instants_beside_local_times(mqa, times):
    tasks = TASKS.replace("2024-03-25 08:10:00", times[0]).replace(
        "2024-03-25 13:20:00", times[1]
    )
    found = mqa(RUN + " --timezone Europe/Paris", w=WORKERS, t=tasks).table()
    assert found["time"].tolist() == ["2024-03-25 08:15:00+01:00", "2024-03-25 13:30:00+01:00"]
    assert "--timezone" in mqa(RUN, 2 * ("-08:00" in times[1])).err


def test_an_ambiguous_date_asks(mqa):
    files = {
        "w": WORKERS.replace("03-25", "04-03"),
        "t": TASKS.replace("2024-03-25", "03/04/2024"),
    }
    assert "t.csv: row 2" in (error := mqa(RUN, 2, **files).err) and "--date-order" in error
    assert mqa(RUN + " --date-order day-first").table()["round"].tolist() == [1, 22]


def test_a_late_row_settles_the_date_order():
    tasks = pd.DataFrame({"x": 0, "y": 0, "time": ["03/04/2024"] * 5000 + ["13/04/2024"]})
    time = Scenario(tasks[:0], tasks, budget=1).workload.tasks.time
    assert time[-1] - time[0] == 10 * 86400


def test_no_header(mqa):
    result = mqa(RUN, w=WORKERS, t=TASKS.split("\n", 1)[1])
    assert result.pairs == [("007", "2"), ("Zoë", "1")] and "no header" in result.err
    assert ("007", "NA") in mqa(RUN + " --task-columns id=1,lat=2,lon=3").pairs


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("40.7102", "", "blank position"),
        ("40.7102", "400.7", "impossible position"),
        ("40.7102", "north", "unreadable position"),
        ("40.7102,-73.9103", "0,0", "position at (0, 0)"),
        ("2024-03-25 13:20:00", "", "blank time"),
        ("2024-03-25 13:20:00", "2024-02-30 13:20:00", "unreadable time"),
        ("1250.25", "lots", "unreadable value"),
        ("1250.25", "-1", "impossible value"),
        ("1250.25", "1,250.25", "more cells than the header"),
    ],
)
def test_a_bad_row_is_skipped_and_listed(mqa, old, new, cause):
    result = mqa(RUN, w=WORKERS, t="A title\n" + TASKS.replace(old, new))
    assert result.pairs == [("Zoë", "café")] and result.summary["skipped"] == {cause: 1}
    assert (
        result.table("skipped").values.tolist() == [["t.csv", 4, cause]] and cause in result.err
    )
    assert f"t.csv, row 4: {cause}" in mqa(RUN + " --strict", 2).err


def test_a_deadline_before_arrival(mqa):
    result = mqa(
        RUN.replace("15min", "1"), w="x,y\n0,0", t="x,y,time,deadline\n1,1,5,4\n1,1,5,"
    )
    assert result.summary["skipped"] == {"deadline before arrival": 1} and result.pairs == [
        ("1", "2")
    ]


@pytest.mark.parametrize(
    ("tasks", "words"),
    [
        (TASKS.replace("NA", "café"), ["t.csv, rows 2 and 3", "café"]),
        (TASKS.replace("lat,lon", "lon,lat"), ["swapped", "lat=lon,lon=lat"]),
        (TASKS.replace("lat,lon", "lon,lat").replace("-73", "-122"), ["t.csv", "swapped"]),
        (TASKS.replace("lat,lon", "y,x"), ["x and y"]),
        (TASKS.replace("lat,lon", "a,b"), ["no place", "--task-columns"]),
        (TASKS.replace("value", "LAT"), ["lat, LAT", "--task-columns"]),
        (TASKS.replace("NA", '"NA'), ["row 3", "quote"]),
        (TASKS.replace("2024-03-25 ", "noonish "), ["row 2", "noonish"]),
        ("lat,lon,time\n40.7,-73.9,5\n", ["plain numbers"]),
        ('lat,lon,value\n40,-73,"1,250"\n', ["row 2", "--decimal"]),
        ("lat,lon\n,1\n,2\n", ["no row can be used"]),
        ("", ["empty"]),
        (bytes(range(256)) * 9, ["not a table"]),
        (gzip.compress(TASKS.encode())[:-9], ["cannot read t.csv"]),
        (zipped(a=TASKS, b=TASKS), ["t.csv#a"]),
    ],
    ids=lambda value: value[0] if isinstance(value, list) else "",
)
def test_refusals_name_the_cause(mqa, tasks, words):
    error = mqa(RUN, 2, w=WORKERS, t=tasks).err.splitlines()[-1]
    assert all(word in error for word in words)


def test_another_code_page(mqa):
    tasks = TASKS.replace("café", "Дом").encode("cp1251")
    assert "--encoding" in mqa(RUN, w=WORKERS, t=tasks).err
    assert ("Zoë", "Дом") in mqa(RUN + " --encoding cp1251").pairs


@pytest.mark.parametrize(
    ("name", "cell", "unit"),
    [
        ("duration", "10min", None),
        ("duration", "0:10", None),
        ("duration_sec", 600, None),
        ("duration", 10, None),
        ("duration", 600, "s"),
    ],
)
def test_durations(name, cell, unit):
    tasks = FRAME.assign(**{name: cell})
    scenario = Scenario(FRAME, tasks, budget=1, speed=1, duration_unit=unit)
    assert scenario.workload.tasks.duration.tolist() == [600, 600]


@given(
    st.datetimes(pd.Timestamp(1971, 1, 1), pd.Timestamp(2068, 1, 1)),
    st.sampled_from(
        [
            "%Y-%m-%dT%H:%M:%S",
            "%d/%m/%Y %I:%M:%S %p",
            "%a, %d %b %Y %H:%M:%S GMT",
            "%B %d, %Y %H:%M:%S",
            "%d-%m-%y %H:%M:%S",
        ]
    ),
)
def test_times_round_trip(moment, pattern):
    expected = pd.Timestamp(moment).floor("s").timestamp()
    assert read_time(moment.strftime(pattern), day_first=True)[0] == expected


@given(st.lists(st.floats(-1e15, 1e15), min_size=1), st.sampled_from(".,"))
def test_numbers_round_trip(values, mark):
    table = read_table({"v": [repr(value).replace(".", mark) for value in [0.5, *values]]})
    assert numbers(table, "v").values[1:].tolist() == values


@given(st.text('xy,;"\n\r 01.-e:/', max_size=60))
def test_junk_is_read_or_refused(tmp_path_factory, junk):
    path = tmp_path_factory.getbasetemp() / "junk.csv"
    path.write_text("x,y,time\n" * (len(junk) % 2) + junk)
    try:
        scenario = Scenario(path, path, budget=1, speed=1)
    except InputError as error:
        assert "junk.csv" in str(error)
    else:
        assert len(scenario.workload.tasks) + len(scenario.skipped) / 2 == len(
            read_table(path).frame
        )
