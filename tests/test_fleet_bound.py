"""The bound for runs in which workers rejoin, against a search of every possible run."""

import math
from functools import cache
from itertools import product

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from oracles import examples, seeds
from replay import on_roads

import mqa_nb
from mqa_nb.fleet.bound import quality_bound

ROUNDS = 7


def best_of_all_runs(workers, rides, stops, travel, terms, length=1):
    """Places are rows of `stops`, and a move may go to any of them. Waits count in rounds."""
    way = cache(lambda a, b, speed, now: travel(stops[a], stops[b], speed, now))

    def choices(w, state, now, waiting):
        place, free, left = state
        yield state, None, 0, 0
        if free > now + 1e-9 or now >= w["until"] or left < 1:
            return
        for k in waiting:
            r = rides[k]
            distance, time = way(place, r["from"], w["speed"], now)
            start = max(now + time, r["ready"])
            leaving = start + r["duration"]
            finish = leaving + way(r["from"], r["to"], w["speed"], leaving)[1]
            wait = (start - max(r["time"], r["ready"])) / length
            quality = w["rating"] * r["value"] - terms["wait_cost"] * wait
            due = {"assign": now, "start": start, "finish": finish}[terms["shift_rule"]]
            if r["time"] <= now and now + time <= r["deadline"] and due <= w["until"]:
                yield (r["to"], finish, (left - 1) * terms["rejoin"]), k, quality, distance
        for goal in range(len(stops) * terms["moves"]):
            distance, time = way(place, goal, w["speed"], now)
            yield (goal, now + time, left), None, 0, distance

    @cache
    def best(number, states, waiting):
        if number == ROUNDS or not waiting:
            return 0
        now, totals = number * length, []
        for plan in product(*(choices(w, s, now, waiting) for w, s in zip(workers, states))):
            after, taken, qualities, costs = zip(*plan)
            taken = [k for k in taken if k is not None]
            if len(set(taken)) == len(taken) and sum(costs) <= terms["budget"]:
                after = tuple(
                    (place, max(math.ceil(free / length - 1e-9), number + 1) * length, left)
                    for place, free, left in after
                )
                totals.append(sum(qualities) + best(number + 1, after, waiting - set(taken)))
        return max(totals)

    states = tuple((w["at"], w["time"], w["max_tasks"]) for w in workers)
    return best(0, states, frozenset(range(len(rides))))


def tiny(seed, stops, axes, speed, length=1):
    rng = np.random.default_rng(seed)
    time = rng.uniform(0, ROUNDS - 2, 5).round(1) * length
    workers = pd.DataFrame({
        "at": rng.integers(len(stops), size=2), "time": [0, rng.integers(3) * length],
        "until": rng.choice([4.5, 99], 2) * length, "speed": speed * rng.choice([1, 1.5], 2),
        "rating": rng.choice([1, 1, 2], 2), "max_tasks": rng.choice([1, 9, 9], 2),
    })  # fmt: skip
    rides = pd.DataFrame({
        "from": rng.integers(len(stops), size=5), "to": rng.integers(len(stops), size=5),
        "time": time, "deadline": time + rng.uniform(0.5, 3, 5).round(2) * length,
        "ready": time + rng.choice([0, 0, 0.5], 5) * length,
        "duration": rng.choice([0, 0.4], 5) * length, "value": rng.choice([1, 1, 2.5], 5),
    })  # fmt: skip
    workers[axes] = stops[workers["at"]]
    for end, name in [("start", "from"), ("end", "to")]:
        rides[[f"{end}_{axis}" for axis in axes]] = stops[rides[name]]
    terms = {
        "budget": rng.choice([0.5, 1.5, 99]),
        "wait_cost": rng.choice([0, 0, 0.2]) * (length == 1),
        "shift_rule": str(rng.choice(["assign", "start", "finish"])),
        "rejoin": bool(rng.random() < 0.85),
    }
    return workers, rides, terms


def straight(start, end, speed, leaving):
    return math.dist(start, end), math.dist(start, end) / speed


def on_the_plane(seed, moves):
    stops = np.random.default_rng([seed, 1]).uniform(0, 2.5, (4, 2))
    workers, rides, terms = tiny(seed, stops, ["x", "y"], speed=1)
    terms |= {"moves": moves}
    scenario = mqa_nb.Scenario(
        workers.drop(columns="at"), rides=rides.drop(columns=["from", "to"]),
        start=0, rounds=ROUNDS, **terms,
    )  # fmt: skip
    tables = (table.to_dict("records") for table in (workers, rides))
    return best_of_all_runs(*tables, stops, straight, terms), scenario


@pytest.mark.parametrize("moves", [False, True])
@examples(30)
@given(seeds)
def test_no_run_beats_the_bound_however_small_its_graph(moves, seed):
    best, scenario = on_the_plane(seed, moves)
    assert mqa_nb.hindsight_bound(scenario) >= best - 1e-7
    assert all(quality_bound(scenario.workload, most) >= best - 1e-7 for most in (0, 30, 100))
    assert mqa_nb.simulate(scenario, "nearest").quality <= best + 1e-7


@pytest.mark.parametrize("moves, slack", [(False, 1.05), (True, 1.25)])
def test_the_bound_is_close(moves, slack):
    runs = [on_the_plane(seed, moves) for seed in range(15)]
    total = sum(mqa_nb.hindsight_bound(scenario) for _, scenario in runs)
    assert total <= slack * sum(best for best, _ in runs)


@pytest.mark.parametrize("moves", [False, True])
@pytest.mark.parametrize("hourly", [False, True])
@pytest.mark.parametrize("seed", range(6))
def test_no_run_beats_the_bound_on_roads(seed, hourly, moves, tmp_path):
    rng, length = np.random.default_rng([seed, 2]), 1500
    nodes = pd.DataFrame(rng.uniform(10, 10.005, (4, 2)), columns=["lon", "lat"])
    edges = pd.DataFrame({"from": [0, 1, 2, 3, 0, 3], "to": [1, 2, 3, 0, 2, 1]})
    edges["length"] = rng.integers(700, 1400, 6)
    for hour in range(24):
        edges[f"hour_{hour}"] = rng.integers(300, 2500, 6)
    nodes.to_csv(tmp_path / "nodes.csv", index_label="id")
    edges.to_csv(tmp_path / "edges.csv", index=False)
    workers, rides, terms = tiny(seed, stops := nodes.to_numpy(), ["lon", "lat"], 1, length)
    workers["speed"] = math.inf if hourly else 2.5
    scenario = mqa_nb.Scenario(
        dated(workers.drop(columns=["at"] + ["speed"] * hourly)),
        rides=dated(rides.drop(columns=["from", "to"])), roads=tmp_path, duration_unit="s",
        start="1970-01-01", rounds=ROUNDS, round="25min", moves=moves, **terms,
    )  # fmt: skip
    tables = (table.to_dict("records") for table in (workers, rides))
    terms |= {"moves": moves}
    best = best_of_all_runs(*tables, stops, on_roads(nodes, edges), terms, length)
    assert mqa_nb.simulate(scenario).quality - 1e-7 <= best
    assert best <= mqa_nb.hindsight_bound(scenario) + 1e-7


def dated(table):
    times = table.columns.intersection(["time", "until", "deadline", "ready"])
    return table.assign(**{name: pd.to_datetime(table[name], unit="s") for name in times})
