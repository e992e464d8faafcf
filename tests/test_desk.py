"""A dispatcher that is told what really happens, and is stopped and started again."""

import copy
import math
import os
import pickle
import shutil
import signal
import subprocess
import sys
import zipfile
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, rule
from oracles import ROOT, examples, seeds
from pytest import approx
from replay import seconds
from rough_days import WORLDS, rough_day, stops_of
from route_replay import TASK, by_blocks

import mqa_nb
from mqa_nb import Dispatcher, InputError, Scenario, simulate
from mqa_nb.policies.table import POLICY_TABLE

both = pytest.mark.parametrize("routes", [False, True])
RIDE = {"id": "r", "start_x": 5, "start_y": 0, "end_x": 9, "end_y": 0, "deadline": 12}
ANN, BO = {"id": "Ann", "x": 0, "y": 0}, {"id": "Bo", "x": 13, "y": 0}


def street(routes, crew=(ANN,), ride=RIDE, **terms):
    """Ann is on her way to a ride from 5 to 9."""
    desk = Dispatcher(speed=1, routes=routes, policy="nearest", **terms)
    assert desk.step(0, list(crew), [ride])["worker_id"].tolist() == ["Ann"]
    return desk


def arrivals(desk):
    return desk.stops["arrival"].tolist()


def told(desk):
    return [" ".join(filter(None, row[1:])) for row in desk.events.itertuples(False)]


def tables(desk):
    return [desk.stops, desk.events, desk.workers, desk.tasks, desk.last_moves]


def assert_alike(one, other):
    for a, b in zip(tables(one), tables(other)):
        pd.testing.assert_frame_equal(a, b, check_exact=True)


@both
@pytest.mark.parametrize("travel", [None, by_blocks])
@pytest.mark.parametrize("stepped", [False, True])
@pytest.mark.parametrize(
    ("now", "x", "expected"),
    [
        (2, 1, [6, 10]),
        (2, 4, [3, 7]),
        (7, 2, [10, 14]),
        (7, 6, [10]),
        (6, -1, [12, 16]),
        (10, 8, [11]),
    ],
)
def test_a_position_times_the_stops_again(routes, travel, stepped, now, x, expected):
    desk = street(routes, travel=travel)
    if stepped:
        desk.step(1)
    desk.locate("Ann", now, x=x, y=0)
    assert arrivals(desk) == expected and desk.stops["x"].iloc[-1] == 9
    assert desk.workers[["x", "time"]].values.tolist() == [[9, expected[-1]]]
    assert desk.step(now).empty and arrivals(desk) == expected


@both
def test_a_delay_holds_a_worker_where_it_is(routes):
    desk = street(routes)
    desk.step(2)
    for until in (6, 6, 4):
        desk.delay("Ann", until)
        assert arrivals(desk) == [9, 13] and desk.stops["departure"][0] == 6
    desk.locate("Ann", 3, x=1, y=0)
    assert arrivals(desk) == [10, 14] and told(desk) == ["assigned Ann r", "delayed Ann"]
    desk.step(15)
    desk.delay("Ann", 20)
    plans = [desk.step(16, None, [{"x": 9, "y": 1}]), desk.step(20)]
    assert pd.concat(plans)["arrival"].tolist() == [21]


@both
@pytest.mark.parametrize("travel", [None, by_blocks])
@pytest.mark.parametrize(("budget", "helped"), [(None, True), (8, True), (7, False)])
def test_a_late_task_passes_on_or_is_flagged(routes, travel, budget, helped):
    desk = street(
        routes,
        [ANN, BO | {"x": 13 + 5 * (not helped and routes)}],
        budget=budget,
        travel=travel,
    )
    desk.step(1)
    desk.delay("Ann", 30)
    plan = desk.step(2)
    assert plan[["worker_id", "arrival"]].values.tolist() == [["Bo", 10]] * helped
    assert set(desk.stops["worker_id"]) == {"Bo" if helped else "Ann"}
    desk.step(3)
    assert told(desk)[2:] == (
        ["recalled Ann r", "assigned Bo r"] if helped else ["at_risk Ann r"]
    )


@both
def test_passing_on_is_paid_from_the_rounds_budget(routes):
    crew = [ANN, BO, {"id": "Cy", "x": 50, "y": 0}]
    desk = street(routes, crew, {"id": "r", "x": 5, "y": 0, "deadline": 12}, budget=9)
    desk.step(1)
    desk.delay("Ann", 30)
    assert desk.step(2, None, [{"id": "s", "x": 56, "y": 0}])["task_id"].tolist() == ["r"]
    assert desk.step(3)["task_id"].tolist() == ["s"]


def test_a_late_van_takes_riders_who_make_nobody_later():
    desk = street(True, seats=4, max_delay=6)
    desk.begin("r", 5)
    desk.delay("Ann", 20)
    assert told(desk)[-1] == "at_risk Ann r"
    along = {"id": "along", "start_x": 6, "start_y": 0, "end_x": 8, "end_y": 0, "deadline": 22}
    aside = along | {"id": "aside", "start_y": 0.5}
    assert desk.step(20, None, [along, aside])["task_id"].tolist() == ["along"]
    assert arrivals(desk) == [21, 23, 24]


def test_a_missed_break_is_taken_at_the_first_chance():
    ann = ANN | {"break_earliest": 6, "break_latest": 10, "break_duration": 2}
    desk = street(True, [ann], RIDE | {"deadline": 99})
    desk.locate("Ann", 11, x=1, y=0)
    assert desk.stops[["kind", "start"]].values.tolist() == [
        ["break", 11],
        ["pickup", 17],
        ["dropoff", 21],
    ]


@both
@pytest.mark.parametrize(("steps", "now"), [([], 7), ([6], 7), ([], 11), ([10], 11), ([8], 7)])
def test_a_task_can_end_early_or_late(routes, steps, now):
    desk = street(routes)
    for time in steps:
        desk.step(time)
    desk.finish("r", now)
    before = copy.deepcopy(desk)
    desk.finish("r", now + 5)
    desk.begin("r", now)
    assert_alike(desk, before)
    assert desk.stops.empty and told(desk).count("finished Ann r") == 1
    later = max([now, *steps]) + 0.5
    assert desk.step(later, None, [{"x": 9, "y": 2}])["arrival"].tolist() == [later + 2]


@both
def test_a_job_that_was_presumed_done_can_still_be_late(routes):
    desk = street(routes)
    assert desk.step(10, None, [{"x": 9, "y": 4}])["arrival"].tolist() == [14]
    assert "presumed_done Ann r" in told(desk)
    desk.step(11)
    desk.finish("r", 12)
    assert arrivals(desk) == [16]


@both
def test_a_technician_is_free_when_the_work_is_done(routes):
    desk = street(routes, ride={"id": "r", "x": 5, "y": 0, "duration": 60})
    desk.step(10)
    desk.locate("Ann", 11, x=5, y=0)
    assert desk.workers["time"].tolist() == [65]
    desk.delay("Ann", 80)
    assert desk.workers["time"].tolist() == [80]
    desk.finish("r", 30)
    assert desk.step(30, None, [{"x": 6, "y": 0}])["arrival"].tolist() == [31]


@both
@pytest.mark.parametrize("terms", [{}, {"rejoin": False}, {"shift": 4}])
@pytest.mark.parametrize("policy", ["priced", "lookahead"])
def test_a_declined_task_waits_for_somebody_else(routes, terms, policy):
    desk = Dispatcher(speed=1, routes=routes, policy=policy, **terms)
    desk.step(0, [ANN | {"x": 5}], [RIDE])
    desk.decline("r")
    assert desk.tasks[["id", "time"]].values.tolist() == [["r", 0]] and desk.stops.empty
    assert desk.step(1).empty
    assert desk.step(2, [BO])[["worker_id", "wait"]].values.tolist() == [["Bo", 10]]
    with pytest.raises(InputError, match="with worker 'Bo', and not with 'Ann'"):
        desk.decline("r", "Ann")
    assert desk.step(3, None, [RIDE | {"id": "s"}])["worker_id"].tolist() == ["Ann"]


@both
@pytest.mark.parametrize(("travel", "x", "arrival"), [(None, 2, 6), (by_blocks, 5, 11)])
def test_a_cancelled_task_frees_its_worker(routes, travel, x, arrival):
    desk = street(routes, travel=travel)
    desk.step(2)
    desk.cancel("r")
    assert "r" not in set(desk.stops["task_id"]) and desk.workers["x"].tolist() == [x]
    plans = [desk.step(3, None, [{"x": -1, "y": 0}]), desk.step(5)]
    assert pd.concat(plans)["arrival"].tolist() == [arrival]
    assert told(desk)[1] == "cancelled Ann r"


@both
def test_a_margin_is_in_the_times_that_a_desk_gives(routes):
    desk = street(routes, margin="20%")
    assert arrivals(desk) == approx([6, 10.8])
    desk.locate("Ann", 2, x=2, y=0)
    assert arrivals(desk) == approx([5.6, 10.4])


@both
@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda d: d.locate("Cy", 7, x=1, y=1), "no worker on duty with the id 'Cy'"),
        (lambda d: d.locate(["Ann", "Cy"], 7, x=1, y=1), "'Cy'"),
        (lambda d: d.locate(["Ann", "Bo"], 7, x=[1, None], y=0), "row 2: blank position"),
        (lambda d: d.locate(["Ann", "Bo"], [7, "soon"], x=1, y=0), "unreadable time"),
        (lambda d: d.locate(["Ann", "Bo"], 7, x=[1], y=0), "for each id"),
        (lambda d: d.locate("Ann", 7, lat=1, lon=1), "x= and y="),
        (lambda d: d.locate("Ann", "2024-01-01 10:00", x=1, y=1), "dates"),
        (lambda d: d.delay("Ann", math.nan), "not a time"),
        (lambda d: d.delay("Ann", math.inf), "not a time"),
        (lambda d: d.delay("Cy", 9), "'Cy'"),
        (lambda d: d.finish("who", 9), "'who'"),
        (lambda d: d.finish("r", -1), "assigned at 0"),
        (lambda d: d.finish("waits", 9), "is waiting"),
        (lambda d: d.finish("old", 9), "expired at 1"),
        (lambda d: d.begin("gone", 9), "was cancelled at 6"),
        (lambda d: d.cancel("gone"), "was cancelled at 6"),
        (lambda d: d.cancel("r"), "has begun"),
        (lambda d: d.decline("r"), "has begun"),
        (lambda d: d.decline("waits"), "has no worker"),
    ],
)
def test_an_event_that_cannot_be_is_refused_whole(routes, call, cause):
    desk = street(routes, [ANN, BO])
    far = {
        "id": ["waits", "old", "gone"],
        "x": 99,
        "y": 0,
        "skill": "rare",
        "deadline": [50, 1, 50],
    }
    desk.step(0.5, None, far)
    desk.step(6)
    desk.cancel("gone")
    before = pickle.loads(pickle.dumps(desk))
    with pytest.raises(InputError, match=cause):
        call(desk)
    assert_alike(desk, before)


@both
def test_an_old_position_changes_nothing(routes):
    desk = street(routes)
    desk.step(2)
    desk.locate(["Ann"] * 3, [4, 3, 4], x=[1, -7, 1], y=0)
    assert arrivals(desk) == [8, 12]
    for now in (1, 3.5):
        desk.locate("Ann", now, x=-50, y=0)
    desk.locate([], 9, x=[], y=[])
    assert arrivals(desk) == [8, 12]


def test_a_policy_cannot_change_its_own_desk():
    desk = Dispatcher(speed=1, policy=lambda round: desk.cancel("r"))
    with pytest.raises(InputError, match="inside its own step"):
        desk.step(0, [ANN], [RIDE])
    assert desk.workers.empty


def reports_of(run, tasks, x, y):
    """What the workers' phones would have said: a time, an order, a method and its arguments."""
    jobs = {t["id"]: TASK | t for t in tasks.to_dict("records")}
    stops, found = stops_of(run, jobs, x, y), []
    given = run.events.query("kind == 'assigned'").groupby("task_id")["time"].max()
    for s in stops.itertuples():
        if s.kind in ("pickup", "visit"):
            found.append((s.start, 5 * (s.start == given[s.task_id]), "begin", s.task_id))
        if s.kind in ("dropoff", "visit"):
            found.append(
                (s.finish, 1 + 5 * (s.finish == given[s.task_id]), "finish", s.task_id)
            )
    cancelled = run.events.query("kind == 'cancelled' and worker_id != ''")
    found += [
        (time, 3, "cancel", task) for time, task in zip(cancelled["time"], cancelled["task_id"])
    ]
    return stops, sorted([*found, *((time, 4, "step", None) for time in run.rounds["time"])])


def replay_on_a_desk(routes, policy, seed):
    options, (workers, tasks, _), _ = rough_day(seed, "plane", None, routes)
    side = "rides" if "rides" in options else "tasks"
    options["workers"] = workers = workers.drop(columns=[*workers.filter(regex="^break_")])
    options["refusals"] |= (
        routes  # which tells a van that stands from one that has just reported
    )
    options[side] = tasks = tasks.assign(
        end_duration=0, cancelled=tasks.get("cancelled", np.nan)
    )
    options["task_columns"] = "cancelled=cancelled"
    run = simulate(Scenario(**options), policy)
    terms = {
        k: v
        for k, v in options.items()
        if k not in ("workers", side, "travel_noise", "declines")
    }
    desk, before = Dispatcher(policy=policy, **terms), -math.inf
    stops, reports = reports_of(run, tasks, "x", "y")
    declined = run.events.query("kind == 'declined'")

    paths = {}
    for w in workers.itertuples():
        if len(own := stops[stops["worker_id"] == w.id]):
            places = [np.repeat([getattr(w, k), *own[k]], 2)[1:-1] for k in "xy"]
            paths[w.id] = own[["departure", "arrival", "start"]].to_numpy(float), places

    def locate_all(now):
        there, found = {*desk.workers["id"], *desk.stops["worker_id"]}, {}
        for name, (times, places) in paths.items():
            if name in there and ((times[:, 0] < now) & (times[:, 2] > before)).any():
                found[name] = [np.interp(now, times[:, :2].ravel(), each) for each in places]
        x, y = np.reshape([*found.values()], (-1, 2)).T
        desk.locate([*found], now, x=x, y=y)

    for now, _, call, task in reports:
        if call in ("begin", "finish"):
            getattr(desk, call)(task, now)
        elif call == "cancel":
            locate_all(now)
            desk.cancel(task)
        else:
            locate_all(now)
            new = tasks[tasks["time"].between(before, now, "right")]
            # The desk is left to withdraw those that are cancelled while they wait.
            new = new.assign(
                cancelled=new["cancelled"].mask(new["id"].isin([r[3] for r in reports]))
            )
            desk.step(now, workers if before == -math.inf else None, new)
            for task in declined["task_id"][declined["time"] == now]:
                desk.decline(task)
            before = now
    offers = [
        sorted(each.query("kind in ['assigned', 'recalled', 'declined']").values.tolist())
        for each in (desk.events, run.events)
    ]
    assert offers[0] == offers[1]


@both
@pytest.mark.parametrize("policy", ["priced", "reactive"])
@examples(6)
@given(seeds)
def test_a_desk_that_is_told_the_truth_does_what_was_simulated(routes, policy, seed):
    replay_on_a_desk(routes, policy, seed)


@pytest.mark.xfail(
    strict=True, reason="the two give one ride to different vans; the cause is not known"
)
def test_a_day_on_which_the_desk_and_the_simulation_part():
    replay_on_a_desk(True, "reactive", 15109448)


class Service(RuleBasedStateMachine):
    """Two desks get the same calls, and one of them is stopped and started again."""

    @initialize(
        seed=seeds, world=st.sampled_from(WORLDS), routes=st.booleans(), pick=st.integers(0, 99)
    )
    def open(self, seed, world, routes, pick):
        self.folder, self.rng = TemporaryDirectory(), np.random.default_rng(seed)
        options, (self.crew, tasks, _), terms = rough_day(
            seed, world, Path(self.folder.name), routes, count=40
        )
        able = [
            name
            for name, row in POLICY_TABLE.items()
            if (row.routes if routes else name != "search")
        ]
        self.workers, self.jobs = (
            options.pop("workers"),
            options.pop("rides", options.pop("tasks", None)),
        )
        self.minute, self.times, self.dated = (
            terms["minute"],
            tasks["time"],
            terms["minute"] > 1,
        )
        self.axes, self.own = (
            ("lon", "lat") if self.dated else ("x", "y"),
            {"travel": options.get("travel")},
        )
        options = {k: v for k, v in options.items() if k not in ("travel_noise", "declines")}
        self.desks = [Dispatcher(policy=able[pick % len(able)], **options) for _ in range(2)]
        self.now, self.given = float(self.times.min()), 0
        self.step(0, self.workers)

    def teardown(self):
        if hasattr(self, "desks"):
            self.step(600)
            self.step(600)
            assert self.desks[0].stops.empty and self.desks[0].tasks.empty
            self.nothing_is_lost()
            self.folder.cleanup()

    def time(self, minutes):
        time = self.now + minutes * self.minute
        return pd.Timestamp(round(time), unit="s") if self.dated else time

    def call(self, method, *given, **named):
        before, answers = tables(self.desks[0]), []
        for desk in self.desks:
            try:
                answers.append(getattr(desk, method)(*given, **named))
            except InputError as error:
                assert method != "step", error
                answers.append(str(error))
        assert str(answers[0]) == str(answers[1])
        if isinstance(answers[0], str):
            assert all(a.equals(b) for a, b in zip(before, tables(self.desks[0])))

    def some_task(self):
        held = [*filter(None, self.desks[0].stops["task_id"])]
        return self.rng.choice(held if held and self.rng.random() < 0.8 else self.jobs["id"])

    @rule(minutes=st.sampled_from([0.5, 1, 1, 3]))
    def step(self, minutes, workers=None):
        self.now += minutes * self.minute
        count = int((self.times <= self.now).sum())
        self.call("step", self.time(0), workers, self.jobs[self.given : count])
        self.given = count

    @rule(
        minutes=st.sampled_from([-1, 0, 0.25, 2]), count=st.integers(1, 3), twice=st.booleans()
    )
    def locate(self, minutes, count, twice):
        who, where = (
            self.crew.iloc[self.rng.integers(len(self.crew), size=count)] for _ in range(2)
        )
        for _ in range(1 + twice):
            self.call(
                "locate", who["id"], self.time(minutes), **{k: where[k] for k in self.axes}
            )

    @rule(minutes=st.sampled_from([-1, 1, 5, 20]))
    def delay(self, minutes):
        self.call("delay", self.rng.choice(self.crew["id"]), self.time(minutes))

    @rule(
        method=st.sampled_from(["begin", "finish"]), minutes=st.sampled_from([-1, 0, 0.25, 2])
    )
    def reach(self, method, minutes):
        self.call(method, task := self.some_task(), self.time(minutes))
        before = tables(self.desks[0])
        self.call(method, task, self.time(minutes))
        assert all(a.equals(b) for a, b in zip(before, tables(self.desks[0])))

    @rule(method=st.sampled_from(["cancel", "decline"]))
    def withdraw(self, method):
        self.call(method, self.some_task())

    @rule()
    def leave(self):
        if self.rng.random() < 0.2:
            self.call("remove", self.rng.choice(self.crew["id"]))

    @rule()
    def restart(self):
        self.desks[1].save(path := Path(self.folder.name, "desk"))
        self.desks[1] = Dispatcher.load(path, **self.own)

    @invariant()
    def the_restarts_leave_no_trace(self):
        assert_alike(*self.desks)

    @invariant()
    def nothing_is_lost(self):
        """By the events alone, each task is waiting, with one worker, or over for good."""
        desk, state, barred = (
            self.desks[0],
            dict.fromkeys(self.jobs["id"][: self.given], ""),
            set(),
        )
        for _, kind, worker, task in desk.events.itertuples(False):
            if kind == "delayed":
                continue
            was = state[task]
            if kind in ("assigned", "expired"):
                assert was == "" and (worker, task) not in barred
            else:
                assert was == worker or (kind, was) == ("finished", "presumed_done")
            barred |= {(worker, task)} if kind == "declined" else set()
            state[task] = {
                "assigned": worker,
                "recalled": "",
                "declined": "",
                "at_risk": was,
                "begun": was,
            }.get(kind, kind)
        assert sorted(desk.tasks["id"]) == sorted(
            task for task, now in state.items() if not now
        )
        stops = desk.stops.query("task_id != ''")
        assert not stops.duplicated(["task_id", "kind"]).any()
        assert [state[task] for task in stops["task_id"]] == stops["worker_id"].tolist()
        if self.now > self.times.max() + 900 * self.minute:
            assert set(state.values()) <= {"finished", "presumed_done", "cancelled", "expired"}

    @invariant()
    def nobody_is_in_two_places(self):
        assert self.desks[0].workers["id"].is_unique
        for _, own in self.desks[0].stops.groupby("worker_id"):
            times = np.column_stack(
                [seconds(own[k]) for k in ("departure", "arrival", "start", "finish")]
            )
            assert (np.diff(times.ravel()) > -2e-3).all() and (own["load"] >= 0).all(), own


TestService = Service.TestCase
TestService.settings = settings(examples(30), stateful_step_count=30)


@pytest.fixture(scope="module")
def city(tmp_path_factory):
    mqa_nb.generate(folder := tmp_path_factory.mktemp("city"))
    return folder


RESTART = """
import sys, pandas as pd, mqa_nb
rides = pd.read_csv(sys.argv[1] + "/rides.csv", parse_dates=["time"])
for path in sys.argv[2:]:
    desk = mqa_nb.Dispatcher.load(path)
    for now in pd.date_range("2024-03-08 08:07", periods=6, freq="min"):
        desk.step(now, None, rides[rides["time"].between(now - pd.Timedelta("1min"), now, "right")])
    pd.concat([desk.events, desk.stops]).to_csv(path + ".csv")
"""


def test_a_new_process_goes_on_as_if_nothing_had_happened(city, tmp_path):
    rides = pd.read_csv(city / "rides.csv", parse_dates=["time"])
    taxis = pd.read_csv(city / "roads/nodes.csv")[::24]
    runs = [(name, None) for name in POLICY_TABLE if name != "search"]
    runs += [(name, 3) for name, row in POLICY_TABLE.items() if row.routes]
    expected = {}
    for policy, seats in runs:
        terms = {"roads": city / "roads", "round": "1min", "patience": "6min", "moves": True}
        desk = Dispatcher(
            4, policy, seats=seats, history=rides, seed=5, balance=policy == "priced", **terms
        )
        desk.step("2024-03-08 08:00", taxis)
        for now in pd.date_range("2024-03-08 08:01", periods=12, freq="min"):
            desk.step(
                now,
                None,
                rides[rides["time"].between(now - pd.Timedelta("1min"), now, "right")],
            )
            if now.minute == 6:
                desk.delay(desk.stops["worker_id"].iloc[-1], "08:20")
                desk.save(path := str(tmp_path / f"{policy} {seats}"))
        expected[path] = pd.concat([desk.events, desk.stops]).to_csv(lineterminator="\n")
    subprocess.run([sys.executable, "-c", RESTART, city, *expected], check=True)
    assert {path: Path(f"{path}.csv").read_text() for path in expected} == expected


@both
def test_a_saved_desk_keeps_what_its_tables_do_not_show(routes, tmp_path):
    def quality(workers, tasks):
        return workers["grade"] * tasks["worth of it"]

    def policy(round):
        notes = round.memory.setdefault(
            "notes", {"rng": np.random.default_rng(1), "seen": Counter()}
        )
        notes["seen"].update(round.tasks.id)
        round.memory[1, 2] = pd.DataFrame(
            {"at": [pd.Timestamp(0, tz="Asia/Tokyo")], "name": ["x"]}
        )
        return [notes["rng"].integers(len(round.pairs))]

    places = pd.DataFrame({"id": ["a", "b", "c"], "lat": [48.85, 48.86, 48.87], "lon": 2.35})
    crew = {
        "id": ["Ann", "=Bo"],
        "place": "a",
        "skills": ["gas", "oil"],
        "until": "2024-03-25 09:00",
        "grade": [2, 3],
    }
    job = {"start_place": "b", "end_place": "c", "skill": "oil", "worth of it": 5}
    terms = {"places": places, "timezone": "Europe/Paris", "patience": pd.Timedelta("1h")}
    desk = Dispatcher(speed=15, policy=policy, quality=quality, routes=routes, **terms)
    for now, workers in [(None, None), ("08:00", crew), ("08:20", None), ("09:10", None)]:
        desk.save(tmp_path / "desk")
        other = Dispatcher.load(tmp_path / "desk", policy=policy, quality=quality)
        assert repr(other._loop.memory.get((1, 2))) == repr(desk._loop.memory.get((1, 2)))
        plans = [
            each.step(f"2024-03-25 {now or '07:59'}", workers, [job]) for each in (desk, other)
        ]
        assert plans[0].equals(plans[1]) and plans[1]["quality"].tolist()[:1] == [15] * (
            now in ("08:00", "08:20")
        )
        assert_alike(desk, other)
    with pytest.raises(InputError, match="quality of your own"):
        Dispatcher.load(tmp_path / "desk", policy=policy)
    with pytest.raises(InputError, match="no travel of your own"):
        Dispatcher.load(tmp_path / "desk", policy=policy, quality=quality, travel=by_blocks)


@both
def test_a_quality_function_still_knows_a_task_that_comes_back(routes):
    desk = street(routes, ride=RIDE | {"tip": 4}, quality=lambda workers, tasks: tasks["tip"])
    desk.step(1)
    desk.decline("r")
    assert desk.step(2, [BO])["quality"].tolist() == [4]


def test_a_forecaster_is_given_again_with_its_policy(tmp_path):
    policy = mqa_nb.Lookahead(forecaster=lambda past, ahead: np.ones(past.grid.cells**2))
    desk = Dispatcher(speed=1, policy=policy, moves=True)
    desk.step(0, [ANN, BO], [RIDE])
    desk.save(tmp_path / "desk")
    other = Dispatcher.load(tmp_path / "desk", policy=policy)
    for each in (desk, other):
        each.step(20, None, [RIDE | {"id": "s", "deadline": 40}])
    assert_alike(desk, other)


def test_notes_that_cannot_be_saved_leave_the_old_file(tmp_path):
    desk = Dispatcher(speed=1, policy=lambda round: round.memory.update(own=object()) or [])
    desk.save(path := tmp_path / "desk")
    good = path.read_bytes()
    desk.step(0, [ANN], [RIDE])
    with pytest.raises(InputError, match="object cannot be saved"):
        desk.save(path)
    with pytest.raises(InputError, match="cannot write to"):
        street(False).save(path / "inside")
    assert path.read_bytes() == good and [*tmp_path.iterdir()] == [path]


@both
def test_roads_are_referred_to_and_checked(routes, tmp_path):
    (roads := tmp_path / "roads").mkdir()
    (roads / "nodes.csv").write_text("id,lat,lon\n1,47,8\n2,47,8.06")
    (roads / "edges.csv").write_text("from,to,length\n1,2,4600\n2,1,4600")
    desk = Dispatcher(speed=30, roads=roads, routes=routes)
    desk.step(
        "2024-03-08 08:00", [{"id": "Ann", "lat": 47, "lon": 8}], [{"lat": 47, "lon": 8.04}]
    )
    desk.locate("Ann", "2024-03-08 08:01", lat=47, lon=8.02)  # which splits the street again
    desk.save(path := tmp_path / "desk")
    moved = shutil.move(roads, tmp_path / "moved")
    with pytest.raises(InputError, match="needs its roads"):
        Dispatcher.load(path)
    other = Dispatcher.load(path, roads=moved)
    for each in (desk, other):
        each.step("2024-03-08 08:02", None, [{"lat": 47, "lon": 8.03}])
        each.step("2024-03-08 08:09")
    assert_alike(desk, other)
    (moved / "edges.csv").write_text("from,to,length\n1,2,4700\n2,1,4600")
    with pytest.raises(InputError, match="are not those"):
        Dispatcher.load(path, roads=moved)


def test_a_cut_off_foreign_or_newer_file_is_refused(tmp_path):
    street(True).save(path := tmp_path / "desk")
    good, index = path.read_bytes(), zipfile.ZipFile(path).read("contents.json")

    def zipped(name, content):
        with zipfile.ZipFile(path, "w") as file:
            file.writestr(name, content)
        return path.read_bytes()

    flipped = good.replace(b"NUMPY", b"NUMPZ", 1), good.replace(b'"Ann"', b'"Amm"', 1)
    for content, cause in [
        *(
            (good[:size], "cut off or damaged")
            for size in (0, 2, 100, len(good) // 2, len(good) - 1)
        ),
        *((content, "cut off or damaged") for content in flipped),
        (b"id,x,y\n", "not a saved Dispatcher"),
        (pickle.dumps(street(True)), "not a saved Dispatcher"),
        (zipped("other.json", "{}"), "not a saved Dispatcher"),
        (
            zipped(
                "contents.json", index.replace(b'"format_version": 1', b'"format_version": 2')
            ),
            "format_version 2.*Upgrade",
        ),
    ]:
        path.write_bytes(content)
        with pytest.raises(InputError, match=f"desk.*{cause}"):
            Dispatcher.load(path)
    with pytest.raises(InputError, match="cannot read"):
        Dispatcher.load(tmp_path / "missing")


@pytest.mark.parametrize("name", ["trips", "routes"])
def test_a_file_of_the_first_format_opens_whole(name):
    folder = ROOT / "tests/released/dispatcher-1"
    desk = Dispatcher.load(folder / f"{name}.desk", roads=folder / "roads")
    for table in ("stops", "events", "workers", "tasks"):
        assert (
            getattr(desk, table).to_csv(lineterminator="\n")
            == (folder / f"{name}_{table}.csv").read_text()
        )
    assert desk._loop.memory["values"].state is not None
    open = {*desk.tasks["id"], *desk.stops["task_id"]} - {""}
    seen = desk.events.index[-1]
    for now in pd.date_range("2024-03-08 09:01", periods=12, freq="3min"):
        desk.step(now)
    ends = desk.events.loc[seen + 1 :].query("kind in ['presumed_done', 'expired']")
    assert len(open) > 2 and open <= set(ends["task_id"])


KILLED = """
import os, signal, sys, numpy as np, mqa_nb
desk = mqa_nb.Dispatcher.load(sys.argv[1])
desk.step(6)
owner, name = (os, "fsync") if sys.argv[2] == "at the end" else (np.lib.format, "write_array")
setattr(owner, name, lambda *given, **named: os.kill(os.getpid(), signal.SIGKILL))
desk.save(sys.argv[1])
"""


@pytest.mark.parametrize("when", ["at the start", "at the end"])
def test_a_process_that_is_killed_leaves_the_last_good_file(tmp_path, when):
    (desk := street(False)).save(path := tmp_path / "desk")
    assert (
        subprocess.run([sys.executable, "-c", KILLED, path, when], check=False).returncode
        == -signal.SIGKILL
    )
    assert_alike(Dispatcher.load(path), desk)
    (draft,) = tmp_path.glob(".desk.*")
    os.utime(draft, (0, 0))
    desk.save(path)
    assert [*tmp_path.iterdir()] == [path]


@both
def test_threads_cannot_corrupt_a_desk(routes, tmp_path):
    desk, rng = Dispatcher(speed=1, routes=routes, patience=9), np.random.default_rng(0)
    names, places = [f"w{k}" for k in range(6)], rng.random((30, 6, 2)) * 9
    desk.step(0, {"id": names, "x": 0, "y": 0})

    def work(job, k):
        if job == 0:
            desk.step(
                k + 1,
                None,
                {"id": [f"{k}{end}" for end in "ab"], "x": places[k, :2, 0], "y": 1},
            )
        elif job == 1:
            desk.locate(names, k, x=places[k, :, 0], y=places[k, :, 1])
        elif job == 2:
            desk.save(tmp_path / "desk")
            assert not Dispatcher.load(tmp_path / "desk").stops["task_id"].duplicated().any()
        else:
            for task in desk.stops["task_id"][:1]:
                try:
                    desk.cancel(task)
                except InputError as error:  # a step came in between
                    assert "begun" in str(error) or "presumed done" in str(error)

    interval = sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    try:
        with ThreadPoolExecutor(4) as pool:
            list(pool.map(lambda job: [work(job, k) for k in range(30)], range(4)))
    finally:
        sys.setswitchinterval(interval)
    desk.step(999)
    ends = desk.events.query("kind in ['presumed_done', 'cancelled', 'expired']")["task_id"]
    assert sorted(ends) == sorted(f"{k}{end}" for k in range(30) for end in "ab")
