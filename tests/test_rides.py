"""Rides, waits, shifts and fleets, by straight lines."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from oracles import awkward_round, best_run, examples, seeds, small_run
from replay import replay

import mqa_nb
from mqa_nb import Dispatcher, InputError, Scenario, simulate
from mqa_nb.policies.named import POLICIES
from mqa_nb.pricing.hindsight import serve_once_bound

RUN = "simulate --workers w.csv --rides r.csv --out out"
TAXI = "id,x,y,speed,time\na,0,0,1,0"


def random_day(seed, size=12):
    rng = np.random.default_rng(seed)
    workers = pd.DataFrame(4 * rng.random((4, 2)), columns=["x", "y"]).assign(
        id=list("abcd"),
        time=rng.integers(3, size=4),
        speed=rng.uniform(1, 3, 4),
        until=rng.choice([6, 9, 99], 4),
        radius=rng.choice([1.5, 9], 4),
        max_tasks=rng.choice([0, 1, 2, 9, 9], 4),
    )
    rides = pd.DataFrame(
        4 * rng.random((size, 4)), columns=["start_x", "start_y", "end_x", "end_y"]
    )
    time = rng.integers(8, size=size)
    rides = rides.assign(
        id=[f"r{k}" for k in range(size)],
        time=time,
        deadline=time + 4,
        ready=time + rng.uniform(-2, 3, size),
        duration=rng.random(size),
        end_duration=rng.random(size),
        value=rng.uniform(1, 3, size),
    )
    terms = {
        "budget": rng.choice([2, math.inf]),
        "wait_cost": rng.choice([0, 0.5]),
        "shift_rule": str(rng.choice(["assign", "start", "finish"])),
    }
    return workers, rides, terms


def straight(start, end, speed, leaving):
    return (distance := math.dist(start, end)), distance / speed


@pytest.mark.parametrize("policy", POLICIES)
@examples(8)
@given(seeds)
def test_every_policy_obeys_the_rules_of_rides(policy, seed):
    workers, rides, terms = random_day(seed)
    run = simulate(scenario := Scenario(workers, rides=rides, **terms), policy)
    replay(run, workers, rides, straight, **terms)
    verdict = mqa_nb.check(scenario, run.assignments)
    assert not verdict.broken and verdict.quality == pytest.approx(run.quality)


@examples(25)
@given(seeds)
def test_no_legal_ride_is_withheld(seed):
    workers, rides, terms = random_day(seed, size=1)
    scenario = Scenario(workers, rides=rides, **terms)
    plans = [
        pd.DataFrame({"worker_id": [worker], "task_id": "r0", "time": time})
        for worker in workers["id"]
        for time in range(rides["time"][0], rides["deadline"][0] + 1)
    ]
    verdicts = [mqa_nb.check(scenario, plan) for plan in plans]
    possible = any(not verdict.broken and verdict.quality > 0 for verdict in verdicts)
    assert len(simulate(scenario).assignments) == possible


@examples(10)
@given(seeds)
def test_a_dispatcher_plays_rides_as_simulate_does(seed):
    workers, rides, terms = random_day(seed)
    rides = rides.sort_values("time", kind="stable")
    run = simulate(Scenario(workers, rides=rides, start=0, **terms))
    desk = Dispatcher(**terms)
    plans = [
        desk.step(now, *(s[s["time"] == now] for s in (workers, rides))) for now in range(13)
    ]
    assert pd.concat(plans).values.tolist() == run.assignments.values.tolist()


def test_the_times_of_a_ride_with_dates(mqa):
    result = mqa(
        f"{RUN} --round 5min --wait-cost 0.5",
        w="id,x,y,speed,time\na,0,0,30,2024-03-04 08:00",
        r="""id,time,ready,start_x,start_y,end_x,end_y,duration_min,end_duration_min,value
early,2024-03-04 08:00,2024-03-04 08:10,1,0,4,4,2,3,10
late,2024-03-04 08:21,,4,2,4,0,,,10""",
    )
    assert list(result.table())[7:] == ["arrival", "start", "finish", "wait"]
    table = result.table()[["arrival", "start", "finish"]].map(lambda time: time[11:16])
    assert table.values.tolist() == [["08:02", "08:10", "08:25"], ["08:29", "08:29", "08:33"]]
    assert result.table()[["wait", "quality", "cost"]].values.tolist() == [
        [0, 10, 1],
        [8, 6, 2],
    ]
    assert result.table("worker_summary").values.tolist() == [["a", 0, 0, 2, 3, 7, 1]]
    expected = {"share_served": 1, "median_wait": 4, "p90_wait": 7.2, "budget": None}
    assert (
        result.summary.items()
        >= (expected | {"empty_distance": 3, "loaded_distance": 7}).items()
    )


@pytest.mark.parametrize(
    ("rule", "until", "served"),
    [
        ("assign", 0.5, 1),
        ("start", 0.9, 0),
        ("start", 1, 1),
        ("finish", 3.9, 0),
        ("finish", 4, 1),
    ],
)
def test_the_edges_of_a_shift(mqa, rule, until, served):
    files = {"w": f"x,y,speed,time,until\n0,0,1,0,{until}", "r": "x,y,end_x,end_y\n1,0,4,0"}
    result = mqa(f"{RUN} --shift-rule {rule}", **files)
    assert result.table("unassigned")["reason"].tolist() == ["shift too short"] * (1 - served)
    command = f"check p.csv --workers w.csv --rides r.csv --shift-rule {rule}"
    assert (
        "shift rule" in mqa(command, 1 - served, p="worker,task,round\n1,1,0").out
    ) != served


@pytest.mark.parametrize(
    ("workers", "options", "reason", "complaint"),
    [
        ("x,y,speed,time,radius\n0,0,1,0,0.5", "", "out of reach", "radius"),
        ("x,y,speed,time,max_tasks\n0,0,1,0,0", "", "nobody on shift", "max_tasks"),
        ("x,y,speed,time\n0,0,1,0", "--wait-cost 1", "not worth the wait", None),
    ],
)
def test_new_limits_are_reasons_and_rules(mqa, workers, options, reason, complaint):
    result = mqa(f"{RUN} {options}", w=workers, r="x,y,end_x,end_y\n1,0,4,0")
    assert result.table("unassigned")["reason"].tolist() == [reason]
    if complaint:
        command = "check p.csv --workers w.csv --rides r.csv"
        assert complaint in mqa(command, 1, p="worker,task,round\n1,1,0").out


@pytest.mark.parametrize("island", [1, 4])
def test_no_road_leads_there(island):
    def ferry(start, end, speed):
        return (way := np.where(end[:, 0] == island, np.inf, 1.0)), way

    ride = [{"x": 1, "y": 0, "end_x": 4, "end_y": 0}]
    scenario = Scenario([{"x": 0, "y": 0}], rides=ride, travel=ferry)
    assert simulate(scenario).unassigned["reason"].tolist() == ["no road leads there"]
    assert "no road" in mqa_nb.check(scenario, [{"worker": 1, "task": 1}]).broken[0]


def test_tasks_ignore_end_places(mqa):
    result = mqa(RUN.replace("rides", "tasks"), w=TAXI, r="x,y,end_x,end_y\n1,0,4,0")
    assert result.table()["finish"].tolist() == [1]
    plans = [
        Dispatcher(speed=1, rides=rides).step(
            0, {"x": [0], "y": 0}, {"x": [1], "y": 0, "end_x": 4, "end_y": 0}
        )
        for rides in (None, True)
    ]
    assert [plan["finish"][0] for plan in plans] == [1, 4]


@pytest.mark.parametrize(
    "rides",
    [
        "time,start_lat,start_lon,end_lat,end_lon\n2024-03-04 08:00,48,2,48.1,2",
        "pickup_datetime,pickup_latitude,pickup_longitude,dropoff_latitude,dropoff_longitude\n2024-03-04 08:00,48,2,48.1,2",
        'created_at,Origin Location,Destination Location\n2024-03-04 08:00,"(48.0, 2.0)",POINT (2 48.1)',
        "request_time,pickup_time,lat,lon,dest_lat,dest_lon\n2024-03-04 08:00,2024-03-04 09:00,48,2,48.1,2",
        "id,Start date,Start time,End date,End time,duration,from_lat,from_lng,to_lat,to_lng\n,2024-03-04,08:00,2024-03-04,09:00,60,48,2,48.1,2",
    ],
)
def test_ways_to_write_a_ride(mqa, rides):
    result = mqa(f"{RUN} --speed 66.71704812", w="lat,lon,time\n48,2,2024-03-04 08:00", r=rides)
    assert result.table()["finish"].tolist() == ["2024-03-04 08:10:00"]
    assert ("past trips" in result.err) == ("End time" in rides)


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("1,0,,0,", "blank end position"),
        ("1,0,far,0,", "unreadable end position"),
        ("1,0,2,0,x", "unreadable ready"),
    ],
)
def test_a_bad_ride_is_skipped_and_listed(mqa, row, cause):
    result = mqa(
        RUN, w=TAXI, r=f"x,y,end_x,end_y,ready,time\n1,0,2,0,1,0\n1,0,2,0,1,0\n{row},0"
    )
    assert result.table("skipped").values.tolist() == [["r.csv", 4, cause]]


@pytest.mark.parametrize(
    ("options", "rides", "words"),
    [
        ("", "x,y\n1,0", "no end place"),
        ("", "x,y,end_lat,end_lon\n1,0,2,3", "both ends"),
        ("--fleet 2", "", "one of --workers, --fleet or --trips"),
        ("--tasks r.csv", "", "one of --tasks, --rides or --trips"),
        ("--shift-rule never", "", "--shift-rule must be"),
        ("--wait-cost -1", "", "--wait-cost"),
    ],
)
def test_refusals(mqa, options, rides, words):
    assert words in mqa(f"{RUN} {options}", 2, w=TAXI, r=rides).err


def test_a_fleet_begins_in_the_history_and_by_the_seed(mqa):
    rides = "time,x,y,end_x,end_y\n" + "".join(f"{k},{k},0,{k},1\n" for k in range(40))
    inputs = "--rides r.csv --speed 9 --from 30 --patience 5"

    def places(options):
        result = mqa(f"simulate {inputs} {options} --out out", r=rides)
        assert (
            result.summary["tasks"] == 10 and result.table()["task_id"].astype(int).min() > 30
        )
        return result.table("worker_summary")["x"].tolist()

    many, few, other = places("--fleet 35"), places("--fleet 3"), places("--fleet 3 --seed 1")
    assert set(many) == set(range(30)) and few == many[:3] != other
    cost = f"cost of {pd.read_csv('out/assignments.csv')['cost'].sum():,.8g}."
    assert cost in mqa(f"check out/assignments.csv {inputs} --fleet 3 --seed 1").out
    assert mqa(f"compare {inputs} --fleet 3 --seed 1 --policies priced --out c").out
    assert cost == f"cost of {pd.read_csv('c/compare.csv')['total_cost'][0]:,.8g}."


def test_a_policy_sees_the_history_and_no_future():
    rides = pd.DataFrame({"time": range(9), "x": range(9), "y": 0, "end_x": 0, "end_y": 0})
    seen = set()
    scenario = Scenario(rides=rides, fleet=1, speed=1, start=3, end=5)
    simulate(scenario, lambda round: seen.update(round.earlier.time) or [0])
    assert seen == {0, 1, 2}


def test_a_fleet_is_always_on_shift():
    with pytest.raises(InputError, match="`shift`"):
        Scenario(tasks=[{"x": 0, "y": 0}], fleet=1, shift=2)


@pytest.mark.parametrize("method", ["nearest", "ratio"])
@given(seeds)
def test_the_simple_rules_equal_a_plain_loop(method, seed):
    p, budget = awkward_round(seed)
    useful = [k for k in range(len(p)) if p.quality[k] > 0]
    rank = {"nearest": lambda k: p.cost[k], "ratio": lambda k: p.cost[k] / p.quality[k]}[method]
    chosen, left = [], budget * (1 + 1e-12)
    for k in sorted(useful, key=lambda k: (rank(k), -p.quality[k])):
        if (
            p.worker[k] not in p.worker[chosen]
            and p.task[k] not in p.task[chosen]
            and p.cost[k] <= left
        ):
            chosen, left = [*chosen, k], left - p.cost[k]
    plan = mqa_nb.assign(p.worker, p.task, p.cost, p.quality, budget, method)
    assert plan.pairs.tolist() == sorted(chosen)


@examples(30)
@given(seeds)
def test_with_no_budget_the_bound_is_the_optimum(seed):
    workload = small_run(seed, rounds=6)
    workload = replace(workload, rules=replace(workload.rules, budget=1e6))
    best = best_run(workload, 6)
    assert serve_once_bound(workload) == pytest.approx(best)


def test_no_command_needs_a_budget(mqa):
    mqa("generate city --workers 20 --tasks 20 --rounds 2")
    assert mqa("assign city/pairs.csv --out out").summary["budget"] is None
    mqa("check out/assignments.csv --pairs city/pairs.csv")
    files = "--workers city/workers.csv --tasks city/tasks.csv --no-rejoin --bound"
    assert (
        mqa(f"compare {files} --out out").table("compare")["budget"].tolist() == [math.inf] * 2
    )
    assert len(mqa(f"compare {files} --budgets 5,inf --out out").table("compare")) == 4


def test_generate_keeps_the_users_rides(mqa):
    assert "left out" in mqa("generate .", rides="mine").err
    assert Path("rides.csv").read_text() == "mine" and not Path("roads").exists()


@pytest.mark.parametrize(
    ("name", "cell"), [("ready", "yes"), ("ready", "1"), ("duration_h", "1e60")]
)
def test_a_file_that_needed_no_finish_or_ready_time_still_runs(mqa, name, cell):
    files = {"w": "x,y\n0,0", "r": f"x,y,time,{name}\n1,0,2024-03-04 08:00,{cell}"}
    row = mqa(RUN.replace("rides", "tasks") + " --speed 60", **files).table().iloc[0]
    assert row["start"] == "2024-03-04 08:01:00" and row["finish"] == row["start"] * (
        name == "ready"
    )
