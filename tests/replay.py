"""Plans replayed from the raw tables, with SciPy's Dijkstra and none of the package's code."""

import math
from functools import cache

import numpy as np
import pandas as pd
from pytest import approx
from scipy.sparse import csgraph, csr_array


def seconds(column):
    if column.dtype.kind in "iuf":
        return column
    return (pd.to_datetime(column, format="ISO8601") - pd.Timestamp(0)).dt.total_seconds()


def on_roads(nodes, edges):
    """A travel function, from tables `lat, lon` (indexed by id) and `from, to, length, hour_*`."""
    tail, head = (nodes.index.get_indexer(edges[end]) for end in ("from", "to"))

    def matrix(weight):  # of parallel edges the least; explicit zeros are edges too
        least = pd.Series(np.asarray(weight, float)).groupby([tail, head]).min()
        ends = [least.index.get_level_values(k) for k in (0, 1)]
        return csr_array((least.to_numpy(), ends), shape=(len(nodes),) * 2)

    part = csgraph.connected_components(matrix(np.ones(len(edges))), connection="strong")[1]
    main = np.flatnonzero(part == np.bincount(part).argmax())
    lat, lon = np.radians(nodes[["lat", "lon"]].to_numpy()[main]).T

    @cache
    def snap(x, y):
        x, y = math.radians(x), math.radians(y)
        h = np.sin((lat - y) / 2) ** 2 + np.cos(lat) * math.cos(y) * np.sin((lon - x) / 2) ** 2
        return main[h.argmin()]

    # Hourly times are whole seconds, so one weight holds both the time and the length in metres.
    @cache
    def graph(hour):
        return matrix(edges["length"] + (0 if hour is None else 1e6 * edges[f"hour_{hour}"]))

    paths = cache(lambda hour, node: csgraph.dijkstra(graph(hour), indices=node))

    def travel(start, end, speed, leaving):
        hour = None if speed < math.inf else int(leaving // 3600 % 24)
        time, metres = divmod(paths(hour, snap(*start))[snap(*end)], 1e6)
        return metres / 1000, metres / speed * 3.6 if hour is None else time

    return travel


def replay(
    run, workers, rides, travel, budget=math.inf, wait_cost=0, shift_rule="assign", minute=1
):
    """Check every row of a run, and its workers' totals. Places are x and y, or lon and lat."""
    plan = pd.concat([run.assignments, run.moves][: 1 + bool(len(run.moves))])
    plan = plan.sort_values("round", kind="stable")
    for name in ("time", "arrival", "start", "finish"):
        plan[name] = seconds(plan[name])
    x, y = ("x", "y") if "x" in workers else ("lon", "lat")
    usual = {
        "time": -math.inf,
        "speed": math.inf,
        "until": math.inf,
        "radius": math.inf,
        "max_tasks": math.inf,
    }
    crew = {
        str(w["id"]): usual | w | {"totals": np.zeros(3)} for w in workers.to_dict("records")
    }
    usual = {"ready": -math.inf, "duration": 0, "end_duration": 0, "value": 1}
    jobs = {str(r["id"]): usual | r for r in rides.to_dict("records")}
    assert (plan.groupby("round")["cost"].sum() <= budget * (1 + 1e-11)).all()
    assert not plan.duplicated(["round", "worker_id"]).any()
    for row in plan.itertuples():
        w = crew[row.worker_id]
        if pd.isna(row.task_id):
            goal = getattr(row, x), getattr(row, y)
            empty, time = travel((w[x], w[y]), goal, w["speed"], row.time)
            found = row.distance, row.cost, row.arrival - row.time
            assert found == approx((empty, empty, time), rel=0, abs=1e-5)
            assert w["time"] <= row.time + 1e-5 and row.time < w["until"]
            w |= {x: goal[0], y: goal[1], "time": row.arrival}
            w["totals"][1] += empty
            continue
        r = jobs.pop(row.task_id)
        here, there = (r[f"start_{x}"], r[f"start_{y}"]), (r[f"end_{x}"], r[f"end_{y}"])
        empty, time = travel((w[x], w[y]), here, w["speed"], row.time)
        start = max(row.time + time, r["ready"])
        loaded, ride = travel(here, there, w["speed"], start + r["duration"])
        finish = start + r["duration"] + ride + r["end_duration"]
        wait = (start - max(r["time"], r["ready"])) / minute
        found = [
            row.distance,
            row.cost,
            row.arrival,
            row.start,
            row.finish,
            row.wait,
            row.quality,
        ]
        expected = [
            empty,
            empty,
            row.time + time,
            start,
            finish,
            wait,
            r["value"] - wait_cost * wait,
        ]
        assert found == approx(expected, rel=0, abs=1e-5)
        assert max(w["time"], r["time"]) <= row.time + 1e-5 and row.time < w["until"]
        assert row.arrival <= r["deadline"] + 1e-5 and empty <= w["radius"]
        assert {"assign": row.time, "start": start, "finish": finish}[shift_rule] <= w["until"]
        w |= {
            x: there[0],
            y: there[1],
            "time": finish,
            "totals": w["totals"] + [1, empty, loaded],
        }
        assert w["totals"][0] <= w["max_tasks"]
    totals = run.workers[["tasks", "empty_distance", "loaded_distance"]].to_numpy()
    assert totals == approx(
        np.array([crew[k]["totals"] for k in run.workers["worker_id"]]), abs=1e-4
    )
    assert set(jobs) >= set(run.unassigned["task_id"])
