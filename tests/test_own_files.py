"""Dispatchers' own exports: read rightly, or else with a word on what to do."""

import gzip
import io
import json

import numpy as np
import pandas as pd
import pytest

import mqa_nb
from mqa_nb import Dispatcher, InputError, Scenario

RUN = "simulate --workers w.csv --tasks t.csv --speed 30 --round 15min --out out"
ONE = "id,x,y,time\na,0,0,2024-03-25 08:00"
ZONES = "LocationID,Borough,lat,lon\n4,Manhattan,40.72,-73.98\n13,Manhattan,40.71,-74.01\n"


def task(**cells):
    row = {"id": "s", "x": 1, "y": 0, "time": "2024-03-25 08:00"} | cells
    scenario = Scenario(pd.read_csv(io.StringIO(ONE)), [row], speed=30)
    return scenario.workload.tasks


@pytest.mark.parametrize(
    "name",
    [
        "tw_end",
        "LatestStart",
        "deliver_by",
        "NOT AFTER",
        "promisedAt",
        "slot_to",
        "expires",
        "maxendtime",
    ],
)
def test_a_deadline_is_known_by_its_words(name):
    found = task(**{name: "2024-03-25 08:30"})
    assert found.deadline - found.time == 1800


@pytest.mark.parametrize(
    "name", ["completed_at", "updated", "date_of_birth", "actual_end", "invoice_date"]
)
def test_a_record_of_the_past_is_no_deadline(name):
    assert task(**{name: "2024-03-25 08:30"}).deadline == np.inf


@pytest.mark.parametrize(
    ("column", "cell", "advice"),
    [
        ("Frist", "2024-03-25 09:00", "deadline=Frist"),
        ("sla_minutes", "30", "--patience"),
        ("window", "9-11", "deadline=window"),
        ("priority", "3", "value=priority"),
    ],
)
def test_an_unused_column_that_fits_a_missing_role_is_pointed_out(mqa, column, cell, advice):
    assert (
        advice in mqa(RUN, w=ONE, t=f"id,x,y,time,{column}\ns,1,0,2024-03-25 08:00,{cell}").err
    )


@pytest.mark.parametrize(
    ("cell", "hours"),
    [
        ("2024-03-25", 16),
        ("09:30", 1.5),
        ("01:00", 17),
        ("20240325093000", 1.5),
        ("08:30-10:00", 2),
    ],
)
def test_a_partial_deadline_is_completed(cell, hours):
    found = task(deadline=cell)
    assert found.deadline - found.time == pytest.approx(3600 * hours, abs=1)


@pytest.mark.parametrize("cell", ["1,5h", "PT1.5H", "PT1H30M", "1h 30m", "01:30:00", "90 min"])
def test_a_length_of_time(cell):
    assert task(duration=cell).duration == 5400


def test_a_night_shift_serves_after_midnight(mqa):
    tasks = (
        "id,x,y,time\ns,1,0,2024-03-25 23:00\nt,2,0,2024-03-26 05:00\nu,3,0,2024-03-26 07:00"
    )
    assert mqa(RUN, w="id,x,y,shift\na,0,0,22:00-06:00", t=tasks).pairs == [
        ("a", "s"),
        ("a", "t"),
    ]


def test_a_split_shift_is_one_worker_who_rests_between(mqa):
    result = mqa(
        RUN + " --patience 10min",
        w="driver,x,y,shift_start,shift_end\na,0,0,08:00,10:00\na,0,0,14:00,16:00",
        t="id,x,y,time\ns,1,0,09:00\nt,1,0,12:00\nu,1,0,15:00",
    )
    assert result.pairs == [("a", "s"), ("a", "u")]
    assert result.table("worker_summary")["tasks"].tolist() == [2]
    assert result.table("unassigned")["reason"].tolist() == ["nobody on shift"]


def test_shifts_of_one_worker_may_not_overlap(mqa):
    crew = "id,x,y,time,until\na,0,0,08:00,10:00\na,0,0,09:00,16:00"
    assert "rows 2 and 3" in mqa(RUN, 2, w=crew, t="x,y,time\n1,0,09:00").err


def test_the_length_of_a_shift_is_pointed_out(mqa):
    assert (
        "--shift"
        in mqa(RUN, w="x,y,time,shift_hours\n0,0,08:00,8", t="x,y,time\n1,0,09:00").err
    )


def test_a_station_is_found_by_its_name():
    stations = {"id": [1, 2], "name": ["Quay", "Mill"], "x": [0, 3], "y": [0, 4]}
    run = mqa_nb.simulate(
        Scenario({"station": ["Quay"]}, {"station": ["Mill"]}, places=stations)
    )
    assert run.assignments["distance"].tolist() == [5]


def test_taxi_rides_by_zone(mqa):
    rides = "VendorID,tpep_pickup_datetime,tpep_dropoff_datetime,PULocationID,DOLocationID\n"
    rides += (
        "1,2024-03-25 08:00,2024-03-25 08:20,4,13\n1,2024-03-25 09:00,2024-03-25 09:20,4,265"
    )
    command = "simulate --rides r.csv --fleet 1 --speed 20 --out out"
    assert "--places" in mqa(command, 2, r=rides, z=ZONES).err
    result = mqa(command + " --places z.csv")
    assert result.summary["loaded_distance"] == pytest.approx(2.762, abs=0.01)
    assert result.table("skipped")[["row", "cause"]].values.tolist() == [
        [3, "unknown end place: not in --places"]
    ]


@pytest.mark.parametrize(
    ("content", "advice"),
    [
        (json.dumps({"jobs": [{"id": 1}]}), "JSON, but not"),
        ("<html><table><tr><td>x", "HTML"),
        (
            '<?xml version="1.0"?><Workbook xmlns="urn:schemas-microsoft-com:office:spreadsheet">',
            "XML",
        ),
        ("id,address\ns,12 High Street", "geocoder"),
        (b"%PDF-1.7", "PDF"),
    ],
)
def test_another_kind_of_file_is_named(mqa, content, advice):
    assert advice in mqa(RUN, 2, w=ONE, t=content).err


def test_unpacking_stops_at_the_limit(mqa, monkeypatch):
    monkeypatch.setattr("mqa_nb.io.containers.MOST_UNPACKED", 10_000)
    assert "limit" in mqa(RUN, 2, w=ONE, t=gzip.compress(b"x,y\n" + b"1,1\n" * 5000)).err


def test_a_dispatcher_reads_like_a_scenario():
    desk = Dispatcher(speed=1, decimal=",", area=(0, 0, 5, 5), budget=2)
    tasks = [
        {"id": 7.0, "x": "4,500", "y": 0},
        {"id": 8, "x": "1,250", "y": 0},
        {"id": 9, "x": 6, "y": 0},
    ]
    done = desk.step(0, [{"id": "a", "x": 0, "y": 0}], tasks)
    assert done["cost"].tolist() == [1.25] and desk.tasks["id"].tolist() == ["7"]
    desk.cancel(7.0)
    assert desk.tasks.empty


def test_a_dispatcher_refuses_swapped_coordinates():
    with pytest.raises(InputError, match="swapped"):
        Dispatcher(speed=30).step(
            0, [{"lat": 40.7, "lon": -74.0}], [{"lat": -74.0, "lon": 40.7}]
        )


def test_places_serve_every_door():
    zones, crew, jobs = (
        pd.read_csv(io.StringIO(ZONES)),
        [{"id": "a", "zone": 4}],
        [{"id": "s", "zone": "13"}],
    )
    scenario, desk = (
        Scenario(crew, jobs, places=zones, speed=9),
        Dispatcher(places=zones, speed=9),
    )
    cost = mqa_nb.simulate(scenario).assignments["cost"].item()
    assert desk.step(0, crew, jobs)["cost"].item() == cost == pytest.approx(2.762, abs=0.01)
    desk.move("a", place=4)
    assert desk.workers["lat"].item() == 40.72


def test_a_number_named_like_an_arrival_yields_to_real_times(mqa):
    tasks = "x,y,UTC_time,norm_in_day_time\n1,0,2024-01-01 12:00,0.5\n1,0,2024-01-01 18:00,0.75"
    result = mqa(
        "simulate --workers w.csv --tasks t.csv --speed 9 --out out", w="x,y\n0,0", t=tasks
    )
    assert result.summary["settings"]["task_columns"]["time"] == "UTC_time"
