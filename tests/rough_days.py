"""Awkward days on which things go wrong, and a judge of their runs that knows nothing of the engine."""

import math

import numpy as np
import pandas as pd
from pytest import approx
from replay import seconds
from route_replay import TASK, WORKER, awkward_day, places_of

WORLDS = ["plane", "sphere", "roads", "own"]
ONLY_FOR_ROUTES = ["seats", "load", "end_ready", "end_deadline", "max_ride"]


def rough_day(seed, world, folder, routes, **sizes):
    """The options of a scenario, and the tables in plain seconds."""
    options, (workers, tasks, travel), terms = awkward_day(seed, world, folder, **sizes)
    rng, side = np.random.default_rng([seed, 1]), "rides" if "rides" in options else "tasks"
    if not routes:
        for name in ("routes", "max_delay", "max_detour", "return_home"):
            options.pop(name, None)
        workers = workers.drop(columns=[*workers.filter(regex="^(break|end)_")])
        unused = ONLY_FOR_ROUTES
        workers, tasks = (
            table.drop(columns=unused, errors="ignore") for table in (workers, tasks)
        )
        options["workers"], options[side] = (
            options["workers"][[*workers]],
            options[side][[*tasks]],
        )
    options["rejoin"] = bool(rng.random() < 0.9)
    for name, value in [("travel_noise", 0.4), ("margin", "20%"), ("declines", 0.3)]:
        if rng.random() < 0.6:
            options[name] = value
    if rng.random() < 0.6 or not options.keys() & {"travel_noise", "margin", "declines"}:
        when = tasks["time"] + rng.integers(8 * terms["minute"], size=len(tasks))
        tasks["cancelled"] = when.where((rng.random(len(tasks)) < 0.4) | (tasks.index == 0))
        dated = terms["minute"] > 1
        written = pd.to_datetime(tasks["cancelled"], unit="s") if dated else tasks["cancelled"]
        options[side] = options[side].assign(cancelled=written)
    return options, (workers, tasks, travel), terms


def stops_of(run, jobs, x, y):
    """Without routes too. A ride's drop-off is then known only by when it was over."""
    if len(run.stops.columns):
        table = run.stops.copy()
        return table.assign(
            **{k: seconds(table[k]) for k in ("departure", "arrival", "start", "finish")}
        )
    rows = []
    for table in (run.assignments, run.moves):
        times = table.columns.intersection(["time", "arrival", "start", "finish"])
        for s in table.assign(**{k: seconds(table[k]) for k in times}).to_dict("records"):
            s["departure"] = s["time"]
            if "task_id" not in s:
                rows.append(s | {"kind": "move", "start": s["arrival"], "finish": s["arrival"]})
                continue
            t = jobs[s["task_id"]]
            for kind, place in places_of(t, x, y).items():
                done = s["start"] + t["duration"]
                if kind == "dropoff":
                    there = s["finish"] - t["end_duration"]
                    own = {
                        "departure": done,
                        "arrival": there,
                        "start": there,
                        "distance": math.nan,
                    }
                else:
                    own = {"finish": done} if kind == "pickup" else {}
                rows.append(s | own | dict(zip((x, y), place)) | {"kind": kind})
    table = pd.DataFrame(rows or {"worker_id": [], "round": [], "kind": []})
    return table.sort_values(["worker_id", "round"], kind="stable")


def replay_rough(run, workers, tasks, travel, minute, near=2e-3):
    """Returns each leg's true time over that on the map, by its worker, task and kind."""
    x, y = ("x", "y") if "x" in workers else ("lon", "lat")
    crew = {str(w["id"]): WORKER | w for w in workers.to_dict("records")}
    jobs = {t["id"]: TASK | t for t in tasks.to_dict("records")}
    events, noisy = run.events, run.summary["settings"]["travel_noise"] > 0
    declined = set(
        events.query("kind == 'declined'")[["worker_id", "task_id"]].itertuples(False, None)
    )
    served, late, factors = {}, 0, {}
    for name, own in stops_of(run, jobs, x, y).groupby("worker_id"):
        w, aboard = crew[name], set()
        here, free = (w[x], w[y]), w["time"]
        for s in own.itertuples():
            there = getattr(s, x), getattr(s, y)
            way, time = travel(here, there, w["speed"], s.departure)
            assert math.isnan(s.distance) or s.distance == approx(way, abs=1e-5), s
            assert free - near <= s.departure <= s.arrival + near <= s.start + 2 * near, s
            assert noisy or s.arrival - s.departure == approx(time, abs=near), s
            if s.kind in ("pickup", "visit"):
                t = jobs[s.task_id]
                assert s.task_id not in served and (name, s.task_id) not in declined
                assert max(t["ready"], t["time"]) - near <= s.start
                assert not s.start > t.get("cancelled", math.inf) + near, s
                assert s.finish >= s.start + t["duration"] - near
                served[s.task_id], late = (
                    name,
                    late + (s.start > t["deadline"] + (1e-3 if minute > 1 else 1e-6)),
                )
                aboard |= {s.task_id} if s.kind == "pickup" else set()
                assert sum(jobs[k]["load"] for k in aboard) <= w.get("seats", math.inf)
            elif s.kind == "dropoff":
                aboard.remove(s.task_id)
            if time > 0.2 * minute and s.kind in ("pickup", "visit", "dropoff"):
                factors[name, s.task_id, s.kind] = (s.arrival - s.departure) / time
            here, free = there, s.finish
        assert not aboard and own["kind"].isin(["pickup", "visit"]).sum() <= w["max_tasks"]
    assert served == dict(zip(run.assignments["task_id"], run.assignments["worker_id"]))
    assert sorted([*served, *run.unassigned["task_id"]]) == sorted(jobs)
    assert run.rounds["assigned"].sum() == len(served)
    assert (run.rounds["quality"].sum(), run.rounds["cost"].sum()) == approx(
        (run.quality, run.cost)
    )
    reasons = run.unassigned["reason"]
    assert (run.summary["late"], run.summary["declined"]) == (late, len(declined))
    assert run.summary["cancelled"] == (reasons == "cancelled").sum()
    return factors
