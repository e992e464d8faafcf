"""Moves, and the policies that steer a fleet."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from oracles import examples, seeds
from replay import on_roads, replay, seconds

import mqa_nb
from mqa_nb.api.city import city_rides, city_streets, in_kilometres
from mqa_nb.api.examples import friday_scenario
from mqa_nb.core.runs import play
from mqa_nb.experiments.datasets import Source
from mqa_nb.paper.workloads import Settings
from mqa_nb.policies.named import POLICIES

MORNING = {"end": "2024-03-08 10:00", "moves": True}
TOWN = (
    "--rides city/rides.csv --roads city/roads --fleet 20 --round 1min --patience 8min "
    "--from '2024-03-08 07:00' --to '2024-03-08 09:00' --budget 3"
)
CALLS = np.arange(0, 400, 10.0)
SHUTTLE = pd.DataFrame({"start_x": 0, "start_y": 0, "end_x": 4, "end_y": 0, "time": CALLS})
TAXI = [{"id": "taxi", "x": 0, "y": 0, "speed": 1}]


def shuttle(**options):
    return mqa_nb.Scenario(TAXI, rides=SHUTTLE, patience=2, **{"moves": True} | options)


def flat_town(km=1, minute=1, money=1):
    """The town's rides with plain numbers, in any units."""
    rides = city_rides(seed=0, daily=500)
    table = pd.DataFrame({"time": (seconds(rides["time"]) // 60 - 28491840) * minute})
    for end in ("start", "end"):
        table[[f"{end}_x", f"{end}_y"]] = km * in_kilometres(
            rides[[f"{end}_lon", f"{end}_lat"]]
        )
    return mqa_nb.Scenario(
        rides=table.assign(value=money), fleet=15, speed=0.375 * km / minute, round=minute,
        patience=5 * minute, budget=4 * km, moves=True,
        start=(4 * 1440 + 420) * minute, end=(4 * 1440 + 600) * minute,
    )  # fmt: skip


@pytest.mark.parametrize("policy", ["reactive", "lookahead"])
def test_moves_replay_on_the_roads_and_pass_the_check(policy):
    run = mqa_nb.simulate(scenario := friday_scenario(budget=3, **MORNING), policy)
    nodes, edges = city_streets()
    rides, fleet = city_rides(seed=0), run.workers[["lat", "lon"]]
    rides = rides.assign(time=seconds(rides["time"]), deadline=seconds(rides["time"]) + 480)
    fleet = fleet.assign(id=run.workers["worker_id"])
    replay(run, fleet, rides, on_roads(nodes.set_index("id"), edges), budget=3, minute=60)
    assert len(run.moves) > 10
    assert run.summary["total_cost"] == pytest.approx(
        run.assignments["cost"].sum() + run.moves["cost"].sum()
    )
    verdict = mqa_nb.check(scenario, run.assignments, moves=run.moves)
    assert not verdict.broken and verdict.cost == pytest.approx(run.summary["total_cost"])
    assert mqa_nb.check(scenario, run.assignments).broken


def test_the_folder_holds_the_moves_and_the_check_finds_them(mqa):
    mqa("generate city")
    result = mqa(f"simulate {TOWN} --moves --policy reactive --out out")
    moves = result.table("moves")
    assert result.summary["moves"] == len(moves) > 5
    assert list(moves)[:6] == ["worker_id", "round", "time", "arrival", "lat", "lon"]
    mqa(f"check out/assignments.csv {TOWN} --moves")
    assert "--moves" in mqa(f"check out/assignments.csv {TOWN}", status=1).err
    mqa(f"simulate {TOWN} --out out")
    assert not Path("out/moves.csv").exists()


@pytest.mark.parametrize(
    "moves, options, fault",
    [
        ("taxi,2,0,0", "--moves", "still"),
        ("taxi,4,0,0\ntaxi,4,1,0", "--moves", "taxi"),
        ("taxi,4,0,0", "--moves --budget 3", "budget"),
        ("taxi,4,0,0", "", "moves"),
        ("bus,4,0,0", "--moves", "bus"),
        ("taxi,4,west,0", "--moves", "unreadable"),
    ],
)
def test_the_check_names_a_bad_move(mqa, moves, options, fault):
    files = {
        "w": "id,x,y,speed\ntaxi,0,0,1",
        "r": "id,start_x,start_y,end_x,end_y,time\na,0,0,4,0,0",
        "plan": "worker_id,task_id,round\ntaxi,a,0",
    }
    command, head = (
        "check plan.csv --workers w.csv --rides r.csv --plan-moves m.csv",
        "worker_id,round,x,y\n",
    )
    mqa(f"{command} --moves", m=head + "taxi,4,0,0", **files)
    result = mqa(f"{command} {options}", status=1, m=head + moves)
    assert fault in result.out + result.err


def back_west(round):
    if len(round.pairs):
        return [0]
    away = np.flatnonzero(round.workers.place[:, 0])
    return round.plan([], away, np.zeros((len(away), 2)))


def test_a_policy_of_ones_own_can_move():
    assert len(mqa_nb.simulate(shuttle(), back_west).assignments) == len(CALLS)
    assert len(mqa_nb.simulate(shuttle(), "priced").assignments) == 1


@pytest.mark.parametrize(
    "answer, fault",
    [
        (([0], [0], [(1, 0)]), "taxi"),
        (([], [0], [(9, 0)]), "budget"),
        (([], [1], [(1, 0)]), "movers"),
        (([], [0], [1, 0]), "goals"),
        (([], [0], [(math.nan, 0)]), "no place"),
    ],
)
def test_the_loop_refuses_a_bad_move(answer, fault):
    with pytest.raises(mqa_nb.PlanError, match=fault):
        mqa_nb.simulate(shuttle(budget=5), lambda round: round.plan(*answer))


def test_moves_must_be_allowed():
    with pytest.raises(mqa_nb.PlanError, match="moves=True"):
        mqa_nb.simulate(shuttle(moves=False), lambda round: round.plan([], [0], [(1, 0)]))


@pytest.mark.parametrize("policy", ["reactive", "lookahead"])
def test_the_dispatcher_moves_as_the_simulation_does(policy):
    rides = SHUTTLE.assign(id=range(len(CALLS)))
    scenario = mqa_nb.Scenario(TAXI, rides=rides, patience=2, moves=True, start=200)
    run, moves, served = mqa_nb.simulate(scenario, policy), [], []
    live = mqa_nb.Dispatcher(
        policy=policy, patience=2, moves=True, round=1, history=rides[CALLS < 200]
    )
    for now in range(200, 393):
        served += list(live.step(now, TAXI * (now == 200), rides[now == CALLS])["task_id"])
        moves += live.last_moves[["time", "x"]].to_numpy().tolist()
    assert served == list(run.assignments["task_id"])
    assert moves == run.moves.query("time < 393")[["time", "x"]].to_numpy().tolist() != []


@pytest.mark.parametrize("history", [True, False])
@pytest.mark.slow
def test_changing_the_afternoon_changes_nothing_in_the_morning(history):
    day = friday_scenario(
        15, daily=400, moves=True, start="2024-03-08 09:00", end="2024-03-08 14:00"
    )
    day = replace(day.workload, earlier=day.workload.earlier if history else None)
    noon, tasks = day.start + 3 * 3600, day.tasks
    late = (tasks.time > noon)[:, None]
    other = replace(tasks, place=np.where(late, tasks.place[0], tasks.place))
    other = other.take((tasks.time <= noon) | (tasks.row % 3 > 0))
    runs = [play(w, POLICIES["lookahead"]) for w in (day, replace(day, tasks=other))]
    for name in ("assignments", "moves"):
        a, b = (getattr(run, name) for run in runs)
        assert a[a["time"] <= noon].equals(b[b["time"] <= noon])
        assert (a["time"] <= noon).sum() > 10
    assert runs[0].quality != runs[1].quality


def test_units_do_not_matter():
    plain, scaled = (
        mqa_nb.simulate(flat_town(*units), "lookahead") for units in [(), (1024, 64, 1 / 16)]
    )
    assert len(plain.moves) > 20
    assert len(scaled.assignments) == pytest.approx(len(plain.assignments), abs=3)
    assert len(scaled.moves) == pytest.approx(len(plain.moves), rel=0.15)


@pytest.mark.parametrize("fleet, daily", [(12, 300), (150, 5000)])
def test_looking_ahead_beats_reacting(fleet, daily):
    scenario = friday_scenario(fleet, seed=7, daily=daily, patience="5min", **MORNING)
    nearest, reactive, lookahead = (
        mqa_nb.simulate(scenario, name).quality for name in ("nearest", "reactive", "lookahead")
    )
    assert nearest < reactive < lookahead / 1.05


def test_it_learns_the_shuttle_and_leaves_a_far_depot():
    assert len(mqa_nb.simulate(shuttle(), "lookahead").assignments) >= len(CALLS) - 3
    rides = city_rides(seed=0, daily=400)
    depot = pd.DataFrame({"lat": [44.9] * 12, "lon": -30})
    terms = {"speed": 25, "round": "1min", "patience": "8min", "start": "2024-03-08 06:00"}
    run = mqa_nb.simulate(mqa_nb.Scenario(depot, rides=rides, **terms | MORNING), "lookahead")
    assert (run.workers["tasks"] > 0).all()


@examples(25)
@given(seeds)
def test_odd_fleets_get_legal_plans_within_the_bound(seed):
    rng = np.random.default_rng(seed)
    n, m, side = rng.integers(1, 6), rng.integers(1, 30), rng.choice([0, 1, 5])
    workers = pd.DataFrame(side * rng.random((n, 2)), columns=["x", "y"]).assign(
        time=rng.integers(0, 9, n), until=rng.choice([12, 999], n), speed=rng.choice([0.5, 2], n),
        rating=rng.choice([0.5, 1], n), max_tasks=rng.choice([1, 99], n),
        radius=rng.choice([2, 99], n), skills=rng.choice(["a", "a;b"], n),
    )  # fmt: skip
    names = ["start_x", "start_y", "end_x", "end_y"]
    rides = pd.DataFrame(side * rng.random((m, 4)), columns=names).assign(
        time=rng.integers(0, 20, m), value=rng.choice([0, 1, 7], m),
        duration=rng.choice([0, 3]), skill=rng.choice(["a", "b"], m),
    )  # fmt: skip
    scenario = mqa_nb.Scenario(
        workers, rides=rides, budget=rng.choice([0, 2, math.inf]), start=rng.choice([0, 5]),
        patience=[None, 0, 4][rng.integers(3)], wait_cost=rng.choice([0, 0.1]),
        moves=bool(rng.integers(2)), rejoin=bool(rng.integers(4)), unit_price=rng.choice([0, 1]),
    )  # fmt: skip
    bound = mqa_nb.hindsight_bound(scenario)
    for policy in ("reactive", "lookahead"):
        run = mqa_nb.simulate(scenario, policy)
        assert not mqa_nb.check(scenario, run.assignments, moves=run.moves).broken
        assert run.quality <= bound + 1e-7


def test_tasks_with_no_deadline_are_all_served():
    rides = city_rides(seed=1, days=1, daily=60)
    scenario = mqa_nb.Scenario(rides=rides, fleet=3, speed=20, round="5min", moves=True)
    assert len(mqa_nb.simulate(scenario, "lookahead").assignments) == len(rides)


def test_a_quality_table_does_no_harm():
    workloads = [
        Source("tabled", Settings(workers=300, tasks=900, budget=90)).build(k) for k in range(3)
    ]
    priced, lookahead = (
        sum(play(w, POLICIES[name]).quality for w in workloads)
        for name in ("priced", "lookahead")
    )
    assert lookahead > 0.997 * priced
