"""Public files, as their publishers wrote them."""

import numpy as np
import pandas as pd
import pytest

from mqa_nb.experiments.datasets import Source
from mqa_nb.policies.named import POLICIES

BIKES = "--area 37.709,-122.503,37.839,-122.373 --round 15min --speed 5 --patience 45min --shift 2h --budget 8"


def test_two_days_in_san_francisco(mqa, data):
    path = data / "trips/201801-fordgobike-tripdata.csv.zip"
    inputs = f"--trips {path} {BIKES} --from 2018-01-22 --to 2018-01-24"
    result = mqa(f"simulate {inputs} --bound --out out")
    plan, summary = result.table(), result.summary
    assert summary["tasks"] == len(Source("trips-equal").build(0, data).tasks)
    assert (
        0.85 * summary["upper_bound"] < len(plan) < summary["upper_bound"] <= summary["tasks"]
    )
    mqa(f"check out/assignments.csv {inputs}")

    # The same rules again, from the raw file and with no code of the package.
    trips = pd.read_csv(path, parse_dates=["start_time", "end_time"])
    worker, task = (
        trips.iloc[plan[side].astype(int) - 1].reset_index()
        for side in ("worker_id", "task_id")
    )
    y1, x1 = np.radians(worker[["end_station_latitude", "end_station_longitude"]].to_numpy().T)
    y2, x2 = np.radians(
        task[["start_station_latitude", "start_station_longitude"]].to_numpy().T
    )
    km = (
        2
        * 6371.0088
        * np.arcsin(
            np.sqrt(
                np.sin((y2 - y1) / 2) ** 2
                + np.cos(y1) * np.cos(y2) * np.sin((x2 - x1) / 2) ** 2
            )
        )
    )
    now = pd.Timestamp("2018-01-22") + plan["round"] * pd.Timedelta("15min")
    waited, worked = (
        (now - since).dt.total_seconds() / 3600
        for since in (task["start_time"], worker["end_time"])
    )
    assert (
        plan["worker_id"].is_unique
        and plan["task_id"].is_unique
        and np.allclose(km, plan["cost"])
    )
    assert plan.groupby("round")["cost"].sum().max() <= 8 + 1e-9
    assert (
        (waited >= 0).all()
        and (waited + km / 5 <= 0.75 + 1e-9).all()
        and worked.between(0, 2, "left").all()
    )


@pytest.mark.parametrize("policy", POLICIES)
def test_every_policy_on_taxis(mqa, data, policy):
    inputs = f"--trips {data}/trips/yellowTaxiData.csv --speed 20 --patience 1h --shift 2h --budget 5 --to 2016-01-02"
    summary = mqa(f"simulate {inputs} --policy {policy} --out out").summary
    assert summary["skipped"] == {"position at (0, 0)": 98}  # 86 starts, and 12 more ends
    assert summary["assigned"] > 20
    mqa(f"check out/assignments.csv {inputs}")


def test_check_ins(mqa, data):
    files = f"--workers {data}/checkins/gowalla_events.csv.gz --tasks {data}/checkins/foursquare_NYC_val.csv"
    command = f"simulate {files} --budget 5 --speed 5 --patience 1h --shift 2h --round 1d --rounds 20 --out out"
    assert "UTC_time, local_time" in mqa(command, 2).err
    summary = mqa(command + " --task-columns time=UTC_time").summary
    assert (summary["workers"], summary["tasks"]) == (138_957, 10_339)


def test_fire_calls(mqa, data):
    command = f"simulate --workers w.csv --tasks {data}/calls/Fire_Department_Calls_for_Service.csv --budget 9 --speed 30 --patience 1h --round 1h --out out"
    assert "Received DtTm" in mqa(command, 2, w="lat,lon\n37.76,-122.43").err
    result = mqa(command + """ --task-columns 'time="Received DtTm",id=RowID'""")
    assert (
        result.summary["tasks"] + len(result.table("skipped")) == 10_410
        and len(result.pairs) > 100
    )


@pytest.mark.parametrize("instance", "057")
def test_meal_delivery(mqa, data, instance):
    folder = data / f"meal-delivery/{instance}o100t100s1p100"
    inputs = f"--workers {folder}/couriers.txt --tasks {folder}/orders.txt --speed 320 --patience 40 --round 5 --budget 20000"
    result = mqa(f"simulate {inputs} --out out")
    assert (
        "time = on_time" in result.out
        and "time = placement_time" in result.out
        and "until = off_time" in result.out
    )
    assert result.summary["assigned"] > 2 * result.summary["workers"]
    mqa(f"check out/assignments.csv {inputs}")
