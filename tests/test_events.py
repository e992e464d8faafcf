"""Simulated days that differ from the plan: noise, margins, declines and cancellations."""

import json
import math
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from oracles import examples, seeds
from pytest import approx
from rough_days import WORLDS, replay_rough, rough_day
from route_replay import HOURS, awkward_day, by_blocks
from scipy import stats

import mqa_nb
from mqa_nb import Episode, InputError, Scenario, check, simulate
from mqa_nb.policies.named import POLICIES

both = pytest.mark.parametrize("routes", [False, True])


def checked(scenario, run, seed=0):
    if scenario.routes:
        return check(scenario, run.stops, seed=seed)
    return check(scenario, run.assignments, moves=run.moves, seed=seed)


def street(tasks, routes=False, crew=(0,), **terms):
    workers = [
        each if isinstance(each, dict) else {"x": each, "y": 0, "time": 0} for each in crew
    ]
    return Scenario(
        workers, [{"y": 0, "time": 0} | task for task in tasks], speed=1, routes=routes, **terms
    )


@both
@pytest.mark.parametrize("world", WORLDS)
@examples(21)
@given(seeds)
def test_every_rough_day_adds_up(routes, world, seed):
    with TemporaryDirectory() as folder:
        options, tables, terms = rough_day(seed, world, Path(folder), routes)
        scenario = Scenario(**options)
    policy = [
        "priced",
        "lookahead",
        "reactive",
        "nearest",
        "search" if routes else "greedy-wp",
    ][seed % 5]
    run = simulate(scenario, policy)
    replay_rough(run, *tables, terms["minute"])
    verdict = checked(scenario, run)
    assert verdict.broken == [] and len(verdict.late) >= run.summary["late"]
    assert (verdict.quality, verdict.cost) == approx((run.quality, run.cost), abs=1e-4)
    if "travel_noise" not in options and world in ("plane", "sphere"):
        assert verdict.late == []


@both
@examples(9)
@given(seeds)
def test_split_shifts_never_overlap(routes, seed):
    rng = np.random.default_rng(seed)
    crew = [
        {"id": k, "x": 3, "y": 0, "time": t, "until": t + 6} for k in "ab" for t in (0, 6, 13)
    ]
    time, x = rng.integers(18, size=20), 6 * rng.random(20)
    tasks = [
        {"x": x, "time": t, "deadline": t + 8, "cancelled": t + 6 * rng.random()}
        for x, t in zip(x, time)
    ]
    scenario = street(tasks, routes, crew, travel_noise=0.6)
    run = simulate(scenario, seed=seed)
    legs = (
        run.stops.rename(columns={"departure": "time"})
        if routes
        else pd.concat([run.assignments, run.moves])
    )
    for _, own in legs.sort_values(["time", "arrival"]).groupby("worker_id"):
        assert (own["time"].to_numpy()[1:] >= own["arrival"].to_numpy()[:-1] - 1e-9).all()
    assert routes or checked(scenario, run).broken == []


@both
def test_the_factors_are_lognormal_with_that_mean_and_spread(routes):
    x = 100 * np.arange(600)
    rides = {
        "start_x": x + 3,
        "start_y": 0,
        "end_x": x + 3,
        "end_y": 5,
        "time": 0,
        "deadline": 20,
    }
    scenario = Scenario({"x": x, "y": 0}, rides=rides, speed=1, travel_noise=0.3, routes=routes)
    plan = simulate(scenario, "nearest").assignments
    factors = np.append(plan["arrival"] / 3, (plan["finish"] - plan["start"]) / 5)
    sigma = math.sqrt(math.log(1.09))
    law = stats.lognorm(sigma, scale=math.exp(-(sigma**2) / 2))
    assert (law.mean(), law.std()) == approx((1, 0.3))
    assert len(plan) == 600 and stats.kstest(factors, law.cdf).pvalue > 0.01
    assert abs(np.corrcoef(*factors.reshape(2, -1))[0, 1]) < 0.12


@pytest.mark.parametrize("world", ["plane", "roads"])
def test_the_same_trip_has_the_same_luck_under_every_policy(world, tmp_path):
    options, tables, terms = rough_day(3, world, tmp_path, False, count=150, fleet=12)
    options |= {"travel_noise": 0.3, "rejoin": True, "budget": None, "declines": 0}
    tables[0]["seats"] = 9

    def luck(policy, seed=0, **more):
        run = simulate(Scenario(**options | more), policy, seed=seed)
        return pd.Series(replay_rough(run, *tables, terms["minute"]))

    ours = luck("priced")
    for other in (
        luck("random"),
        luck("nearest", margin="10%"),
        luck("nearest", routes=True, seats=9),
    ):
        same = ours.index.intersection(other.index)
        assert len(same) > 3 and ours[same].tolist() == approx(other[same].tolist(), abs=1e-4)
    assert not (ours - luck("priced", seed=1)).abs().lt(1e-4).any()


@both
def test_a_policy_learns_of_a_delay_only_as_it_happens(routes):
    seen = {}

    def watching(round):
        free = round.routes.ends.time if routes else round.workers.join(round.busy).time
        seen.setdefault(round.time, free.max())
        return POLICIES["nearest"](round)

    tasks = [{"x": 20, "deadline": 21}, {"x": 999, "deadline": 40}]
    crew = [0, -999]
    episode = Episode(street(tasks, routes, crew, travel_noise=0.5, moves=True), seed=1)
    while (round := episode.observe()) is not None:
        episode.apply(watching(round))
    (arrival,) = episode.run().assignments["arrival"]
    assert abs(arrival - 20) > 2
    for now in range(1, int(arrival)):
        assert seen[now] == approx(now + 20 * (1 - now / arrival))


@both
@pytest.mark.parametrize("world", ["plane", "roads"])
def test_no_noise_changes_nothing(routes, world, tmp_path):
    options = awkward_day(5, world, tmp_path)[0]
    if not routes:
        options = {
            k: v
            for k, v in rough_day(5, world, tmp_path, False)[0].items()
            if k not in ("travel_noise", "margin", "declines")
        }
        options["task_columns"] = "cancelled="
    for name, zeros in [
        ("plain", {}),
        ("zeros", {"travel_noise": 0, "margin": "0%", "declines": 0}),
    ]:
        simulate(Scenario(**options, **zeros), "lookahead").save(tmp_path / name)
    files = [
        {f.name: f.read_bytes() for f in (tmp_path / name).iterdir()}
        for name in ("plain", "zeros")
    ]
    assert files[0] == files[1] and "events.csv" not in files[0]


@both
@pytest.mark.parametrize("travel", [None, by_blocks])
def test_a_margin_changes_the_plan_and_not_the_times(routes, travel):
    tasks = [{"x": 8, "deadline": 10}, {"x": 9, "time": 8, "deadline": 9.3}]
    for margin, arrivals in [("25%", [8, 9]), (0.26, [])]:
        run = simulate(
            scenario := street(tasks, routes, margin=margin, travel=travel), bound=True
        )
        assert run.assignments["arrival"].tolist() == approx(arrivals) and run.upper_bound >= 2
        assert checked(scenario, run).broken == [] and run.summary["late"] == 0


def test_a_margin_does_not_lengthen_a_promise():
    ride = [{"start_x": 0, "start_y": 0, "end_x": 10, "end_y": 0, "time": 0}]
    terms = {"workers": [{"x": 0, "y": 0}], "rides": ride, "speed": 1, "max_delay": 3}
    assert simulate(Scenario(**terms, margin="30%")).assignments["delay"].tolist() == approx(
        [0]
    )
    assert simulate(Scenario(**terms, margin="31%")).assignments.empty
    with pytest.raises(InputError, match="even a direct ride"):
        Scenario(**terms, margin="30%", max_detour="20%")


@both
def test_a_late_task_is_served_or_passed_on(routes):
    outcomes = set()
    for seed in range(25):
        scenario = street(
            [{"x": 10, "deadline": 14}],
            routes,
            [0, {"x": 21, "y": 0, "speed": 4, "time": 15 * (seed % 2)}],
            travel_noise=0.5,
        )
        run = simulate(scenario, "nearest", seed=seed)
        (job,), kinds = run.assignments.itertuples(), run.events["kind"].tolist()
        assert job.late == approx(max(job.arrival - 14, 0)) and run.summary["late"] == (
            job.late > 0
        )
        assert ("recalled" in kinds) == (job.worker_id == "2")
        assert (
            len((verdict := checked(scenario, run)).late) == (job.late > 0)
            and not verdict.broken
        )
        outcomes.add((job.worker_id, job.late > 0))
    assert outcomes >= {("1", False), ("1", True), ("2", False)}


@both
def test_declines_have_their_chance_and_are_not_offered_again(routes):
    x = 100 * np.arange(400)
    crew = {"x": np.append(x, x + 3), "y": 0}
    scenario = Scenario(
        crew,
        {"x": x + 1, "y": 0, "time": 0, "deadline": 9},
        speed=1,
        declines="30%",
        routes=routes,
    )
    episode, gained = Episode(scenario), 0
    while (round := episode.observe()) is not None:
        gained += episode.apply(POLICIES["priced"](round))
    run = episode.run()
    offers = run.events.query("kind == 'assigned'")
    assert not offers.duplicated(["worker_id", "task_id"]).any() and gained == approx(
        run.quality
    )
    assert stats.binomtest(run.summary["declined"], len(offers), 0.3).pvalue > 0.01
    assert stats.binomtest(len(run.unassigned), 400, 0.09).pvalue > 0.01
    assert set(run.unassigned["reason"]) == {"declined"}
    assert simulate(replace(scenario, declines=1)).summary["declined"] == 800


def test_a_pair_of_no_quality_stays_forbidden_however_long_its_task_has_waited():
    quality = [{"worker_id": "1", "task_id": "1", "quality": 0}]
    crew = [{"x": 0, "y": 0, "time": 3}]
    assert simulate(
        street([{"x": 0, "deadline": 9}], crew=crew, quality=quality, wait_cost=1)
    ).assignments.empty


@both
@pytest.mark.parametrize(
    ("cancelled", "served", "second"),
    [
        (-1, False, 5),
        (0, False, 5),
        (2.5, False, 7.5),
        (3.9, False, 8.9),
        (5, True, 12),
        (6, True, 12),
    ],
)
def test_a_task_is_withdrawn_unless_it_has_begun(routes, cancelled, served, second):
    tasks = [
        {"x": 5, "duration": 1, "cancelled": cancelled},
        {"x": -1, "time": 4, "cancelled": None},
    ]
    run = simulate(
        scenario := street(tasks, routes, task_columns="cancelled=cancelled"), "nearest"
    )
    assert run.assignments["arrival"].iloc[-1] == approx(second)
    assert run.unassigned["reason"].tolist() == ["cancelled"] * (not served)
    assert run.summary["cancelled"] == (not served) and checked(scenario, run).broken == []


@both
def test_a_policy_does_not_see_a_cancellation_coming(routes):
    def rounds(cancelled):
        seen = []

        def watching(round):
            seen.append(repr([round.tasks, round.pairs, round.rules, round.history]))
            return POLICIES["priced"](round)

        simulate(street([{"x": 5, "cancelled": cancelled}], routes), watching)
        return seen[0]

    assert rounds(2) == rounds(400)


def test_a_task_that_expires_first_is_not_cancelled():
    run = simulate(street([{"x": 50, "deadline": 3, "cancelled": c} for c in (2, 4)]))
    assert run.unassigned["reason"].tolist() == ["cancelled", "out of reach"]


@pytest.mark.parametrize("name", ["cancelled", "Canceled At", "cancellation_time"])
@pytest.mark.parametrize(
    ("cells", "count"),
    [
        (["2024-03-08 08:02", ""], 1),
        (["08:02", "n/a"], 1),
        (["no", "yes"], 0),
        ([0, 1], 0),
        ([1, 1], 0),
        (["", ""], 0),
    ],
)
def test_a_cancelled_column_is_read_if_it_holds_times(name, cells, count, caplog):
    tasks = {"lat": 47.1, "lon": [8, 8.1], "time": "2024-03-08 08:00", name: cells}
    run = simulate(Scenario([{"lat": 47, "lon": 8}], tasks, speed=30, round="1min"))
    assert (run.summary["cancelled"], run.summary["tasks"]) == (count, 2)
    assert ("does not say when" in caplog.text) == (not count and cells[1] != "")


@both
def test_a_worker_who_is_late_for_an_open_road_waits_for_it(routes, tmp_path):
    (tmp_path / "nodes.csv").write_text("id,lat,lon\n1,47,8\n2,47,8.01\n3,47,8.02")
    edges = pd.DataFrame({"from": [1, 2, 2, 3], "to": [2, 1, 3, 2], "length": 760})
    edges[HOURS] = 280.0
    edges.loc[2, "hour_9"] = np.inf
    edges.to_csv(tmp_path / "edges.csv", index=False)
    ride = {
        "start_lat": 47,
        "start_lon": 8.01,
        "end_lat": 47,
        "end_lon": 8.02,
        "time": "2024-03-08 08:55",
    }
    scenario = Scenario(
        [{"lat": 47, "lon": 8}], rides=[ride], roads=tmp_path, travel_noise=0.3, routes=routes
    )
    plans = pd.concat(simulate(scenario, "priced", seed=seed).assignments for seed in range(8))
    assert set(zip(plans["start"].dt.hour, plans["finish"].dt.hour)) == {(8, 9), (9, 10)}


@both
@pytest.mark.parametrize(
    ("task", "times", "terms", "late", "broken"),
    [
        ({"deadline": 5}, (0, 7, 7, 8), {"travel_noise": 0.2}, "after", ""),
        ({"deadline": 5}, (0, 2, 2, 3), {"travel_noise": 0.2}, "", ""),
        ({"deadline": 3}, (0, 7, 7, 8), {"travel_noise": 0.2}, "", "deadline"),
        ({"deadline": 5}, (2, 6, 6, 7), {"travel_noise": 0.2}, "", "deadline"),
        ({"deadline": 5}, (1, 0.5, 1, 2), {"travel_noise": 0.2}, "", "arrive"),
        ({"deadline": 5}, (0, 7, 7, 7.5), {"travel_noise": 0.2}, "after", "work is done"),
        ({"cancelled": 3}, (0, 4, 4, 5), {}, "", "cancelled before"),
        ({"deadline": 4}, (0, 4, 4, 5), {"margin": "50%"}, "", ""),
    ],
)
def test_check_tells_late_from_broken(routes, task, times, terms, late, broken):
    row = dict(zip(["departure" if routes else "time", "arrival", "start", "finish"], times))
    scenario = street([{"x": 4, "duration": 1} | task], routes, **terms)
    verdict = check(scenario, [{"worker_id": "1", "task_id": "1"} | row])
    for found, expected in [(verdict.late, late), (verdict.broken, broken)]:
        assert bool(found) == bool(expected) and expected in " ".join(found)


def test_check_knows_that_a_late_worker_is_still_busy():
    scenario = street([{"x": 4}, {"x": 5}], travel_noise=0.2)
    plan = pd.DataFrame(
        {"worker_id": "1", "task_id": ["1", "2"], "round": [0, 5], "arrival": [6.0, 6.5]}
    )
    assert "still busy" in check(scenario, plan).broken[0]
    assert check(scenario, plan.assign(round=[0, 3], arrival=[3, 4])).broken == []


@pytest.mark.parametrize(
    "terms",
    [
        {"margin": "a lot"},
        {"margin": 20},
        {"declines": 1.5},
        {"travel_noise": -0.1},
        {"travel_noise": math.nan},
    ],
)
def test_a_bad_share_is_refused(terms):
    with pytest.raises(InputError, match=f"`{next(iter(terms))}` takes a share"):
        street([{"x": 1}], **terms)


@pytest.mark.parametrize(
    ("more", "plan"), [("", "assignments"), ("--seats 3 --max-delay 9min", "stops")]
)
def test_the_commands_and_the_report(mqa, page, more, plan):
    mqa_nb.generate(".")
    rides = pd.read_csv("rides.csv", parse_dates=["time"]).assign(
        id=lambda t: "<b>" + t.index.astype(str)
    )
    rides.assign(cancelled=rides["time"][::9] + pd.Timedelta("100s")).to_csv(
        "rides.csv", index=False
    )
    plain = f"--rides rides.csv --roads roads --fleet 40 --from '2024-03-08 07:45' --to '2024-03-08 08:45' --round 1min --patience 8min {more}"
    terms = f"{plain} --travel-noise 0.4 --margin 5% --declines 0.1"
    done = mqa(f"simulate {terms} --bound --geojson --out out")
    summary, events = done.summary, done.table("events")
    assert (
        min(summary[k] for k in ("late", "cancelled", "declined")) > 0 and summary["moves"] == 0
    )
    assert (
        f"Served late: {summary['late']}" in done.out
        and (done.table()["late"] > 0).sum() == summary["late"]
    )
    assert (events["kind"] == "declined").sum() == summary["declined"]
    assert "is valid.\nLate, which breaks no rule" in mqa(f"check out/{plan}.csv {terms}").out
    mqa(f"check out/{plan}.csv {plain}", 1)
    page.goto(Path("out/report.html").resolve().as_uri())
    text = page.inner_text("body")
    assert (
        f"{summary['late']}\nreached after the deadline" in text
        and "Late is not broken" in text
    )
    assert "The latest: <b>" in text and page.problems == []
    mqa(f"compare {terms} --policies priced --jobs 1 --out compared")
    row = pd.read_csv("compared/compare.csv").iloc[0]
    assert [row[k] for k in ("late", "declined", "total_cost")] == approx(
        [summary[k] for k in ("late", "declined", "total_cost")]
    )
    mqa(f"simulate {plain} --task-columns cancelled= --out out")
    assert not {"events.csv", "moves.csv"} & {file.name for file in Path("out").iterdir()}
    assert json.loads(Path("out/summary.json").read_text())["late"] == 0
