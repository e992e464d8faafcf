"""Days, seeds and demand; money, targets and groups; and a study that resumes."""

import json
import os
import pickle
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from oracles import examples, seeds, small_run
from pytest import approx
from scipy import stats
from threadpoolctl import threadpool_info, threadpool_limits

import mqa_nb
from mqa_nb import Scenario, compare, simulate
from mqa_nb.api import files, scenario, studies
from mqa_nb.core.resampling import with_demand
from mqa_nb.report.summary import summary_of

TOWN = "--rides city/rides.csv --roads city/roads --round 1min --patience 8min"
HOUR = f"{TOWN} --from '2024-03-05 07:00' --to '2024-03-05 08:00'"
MONEY = "--hour-cost 20 --distance-cost 0.5 --target 3min --by length"
CALLS = """id,x,y,time,deadline,priority,duration
a,3,0,0,9,high,1
b,3,4,0,30,low,1
c,90,0,0,9,high,1
d,3,4,20,30,,1
"""


def test_each_day_is_the_run_that_simulate_plays_and_files_are_read_once(mqa, monkeypatch):
    mqa("generate city")
    read = []
    for module, name in [(files, "read_table"), (scenario, "read_roads")]:
        real = getattr(module, name)
        monkeypatch.setattr(module, name, lambda *a, real=real: read.append(a[0]) or real(*a))
    terms = "--policy lookahead --moves --demand 1.3 --hour-cost 9 --target 3min"
    result = mqa(
        f"compare {HOUR} --fleets 5,9 {terms} --days 2 --seeds 2 --seed 4 --jobs 1 --out out"
    )
    table = result.table("compare")
    assert (
        sorted(read) == ["city/rides.csv", "city/roads"] and result.out.count("Roads from") == 1
    )
    assert table["day"].tolist() == np.repeat(["2024-03-05", "2024-03-06"] * 2, 2).tolist()
    assert table["seed"].tolist() == [4, 5] * 4 and len(result.table("compare_summary")) == 2
    for row in table.iloc[[0, 3, 6]].itertuples():
        day = HOUR.replace("2024-03-05", row.day)
        run = mqa(f"simulate {day} --fleet {row.fleet} {terms} --seed {row.seed} --out out")
        for name in (
            "assigned",
            "total_cost",
            "median_wait",
            "operating_cost",
            "share_within_target",
        ):
            assert run.summary[name] == approx(getattr(row, name))


def test_days_follow_the_wall_clock_repeat_a_roster_and_skip_an_empty_one(caplog):
    times = ["2024-03-30 08:30", "2024-03-31 07:30", "2024-03-31 08:10", "2024-03-31 08:20"]
    first = Scenario(
        {"x": [0], "y": 0, "time": "08:00", "until": "08:45"},
        {"x": 0, "y": 0, "time": times, "duration": "1min"}, speed=9, round="5min", hour_cost=4,
        start="2024-03-30 08:00", end="2024-03-30 09:00", timezone="Europe/Paris",
    )  # fmt: skip
    table = compare(first, ["priced"], days=3)
    assert table["assigned"].tolist() == [1, 2] and table["operating_cost"].tolist() == [3, 3]
    assert "Left out, for want of tasks in those hours: 2024-04-01" in caplog.text


@pytest.mark.parametrize(
    ("flags", "said"),
    [
        ("--days 2", "--from"),
        ("--days 0 --from 2024-03-05", "--days must"),
        ("--days 2 --from 2024-03-05 --to 2024-03-08", "at most a day"),
        ("--days 2 --from 2030-01-01", "no tasks in those hours"),
        ("--seeds 0", "--seeds must"),
        ("--demands 1,0", "--demands must"),
        ("--demands 1e9", "too large"),
        ("--by colour", "Choose from x, y, time, duration, hour"),
        ("--target 5", "--target 5 needs a unit"),
        ("--hour-cost -1", "--hour-cost must"),
    ],
)
def test_a_bad_study_is_refused(mqa, flags, said):
    tasks = "x,y,time,duration\n0,0,2024-03-05 08:00,1min"
    assert (
        said
        in mqa(f"compare --tasks t.csv --fleet 1 --speed 9 {flags} --out out", 2, t=tasks).err
    )
    assert not Path("out").exists()


@examples(30)
@given(seeds, st.integers(1, 4), st.integers(2, 3))
def test_intervals_are_scipys_over_the_days_means(seed, days, repeats):
    index = pd.MultiIndex.from_product([[5, 9], ["a", "b"], range(days), range(repeats)])
    runs = index.to_frame(index=False, name=["fleet", "policy", "day", "seed"])
    runs["share_served"], runs["median_wait"] = np.random.default_rng(seed).random(
        (2, len(runs))
    )
    unit = "day" if days > 1 else "seed"
    means = runs.groupby(["fleet", "policy", unit])["median_wait"].mean()
    for table, rival, name in [
        (runs, (9, "a"), "a"),
        (runs.query("policy == 'b'"), (5, "b"), "5 workers"),
    ]:
        row, own = summary_of(table).iloc[-1], runs.query("fleet == 9 and policy == 'b'")
        paired = stats.ttest_rel(means[9, "b"], means[rival]).confidence_interval()
        alone = stats.ttest_1samp(means[9, "b"], 0).confidence_interval()
        assert [row["median_wait_diff_low"], row["median_wait_diff_high"]] == approx(
            list(paired)
        )
        assert row["median_wait_high"] == approx(alone.high) and row["against"] == name
        assert row["median_wait_worst"] == own["median_wait"].max()
        assert row["worst_day"] == own.at[own["share_served"].idxmin(), "day"]


@examples(40)
@given(seeds, st.floats(0.05, 3.5), st.floats(0, 1))
def test_more_demand_holds_less_and_copies_keep_their_terms(seed, factor, part):
    day = small_run(seed, size=30)
    day = replace(
        day, earlier=replace(day.tasks, row=day.tasks.row + 100, time=day.tasks.time - 50)
    )
    more, less = (with_demand(day, f, seed) for f in (factor, factor * part))
    assert len(more.tasks) == len(more.earlier) == round(factor * len(day.tasks))
    assert set(zip(less.tasks.id, less.tasks.time)) <= set(zip(more.tasks.id, more.tasks.time))
    assert (
        len(set(more.tasks.id))
        == len({*more.tasks.row} - {*more.earlier.row})
        == len(more.tasks)
    )
    k = pd.Index(day.tasks.id).get_indexer([name.split("#")[0] for name in more.tasks.id])
    old, new, w = day.tasks.take(k), more.tasks, np.zeros(len(k), int)
    assert (new.place == old.place).all() and new.deadline - new.time == approx(
        old.deadline - old.time
    )
    assert (
        (day.tasks.time.min() - 1e-9 <= new.time) & (new.time <= day.tasks.time.max() + 1e-9)
    ).all()
    scores = more.rules.quality(day.workers, new, w, np.arange(len(k)))
    assert scores.tolist() == day.rules.quality(day.workers, day.tasks, w, k).tolist()


def test_a_copy_is_scored_cancelled_and_grouped_as_its_original():
    tasks = {
        "id": ["a", "a#2"],
        "x": 0,
        "y": 0,
        "time": [0, 9],
        "ready": [5, 9],
        "cancelled": [1, None],
        "zone": ["p", "q"],
    }
    run = simulate(
        Scenario(
            [{"x": 0, "y": 0}],
            tasks,
            speed=1,
            demand=3,
            by="zone",
            quality=np.array([[2.0, 5.0]]),
        )
    )
    assert run.summary["cancelled"] == 3 and run.quality == 15
    assert run.groups[["zone", "tasks", "assigned"]].values.tolist() == [
        ["p", 3, 0],
        ["q", 3, 3],
    ]


def test_money_targets_and_groups_by_hand(mqa):
    terms = "--workers w.csv --tasks t.csv --hour-cost 2 --distance-cost 10 --target 3 --by Priority"
    result = mqa(
        f"simulate {terms} --policy nearest --out out",
        w="x,y,speed,time,until\n0,0,1,0,25",
        t=CALLS,
    )
    wanted = {
        "worker_hours": 25,
        "operating_cost": 120,
        "cost_per_task": 40,
        "share_within_target": 0.5,
    }
    assert result.summary.items() >= wanted.items()
    groups = result.table("groups")[
        ["Priority", "tasks", "assigned", "share_within_target", "median_wait"]
    ]
    assert groups.values.tolist() == [
        ["high", 2, 1, 0.5, 3],
        ["low", 1, 1, 0, 8],
        ["(blank)", 1, 1, 1, 0],
    ]
    for printed in (result.out, mqa(f"check out/assignments.csv {terms}").out):
        assert "Operating cost 120.00, or 40.00" in printed and "within 3: 50.0%" in printed
    assert (
        "operating_cost" not in mqa("simulate --workers w.csv --tasks t.csv --out out").summary
    )
    assert not Path("out/groups.csv").exists()


@pytest.mark.parametrize(
    "more", ["", "--seats 2", "--travel-noise 0.3", "--seats 2 --travel-noise 0.3"]
)
def test_the_accounts_agree_with_the_tables_and_with_check(mqa, more):
    mqa("generate city")
    terms = f"{HOUR} --fleet 7 --moves {MONEY} --demand 1.5 --seed 3 {more}"
    run = mqa(f"simulate {terms} --policy reactive --out out")
    s, plan, groups = run.summary, run.table(), run.table("groups")
    assert s["operating_cost"] == approx(
        7 * 20 + 0.5 * (s["empty_distance"] + s["loaded_distance"])
    )
    assert s["share_within_target"] == approx((plan["wait"] <= 3 + 1e-6).sum() / s["tasks"])
    assert groups[["tasks", "assigned"]].sum().tolist() == [s["tasks"], s["assigned"]]
    checked = mqa(f"check out/{'stops' if 'seats' in more else 'assignments'}.csv {terms}").out
    for line in run.out.splitlines():
        assert line in checked or not line.startswith(("Operating", "Begun"))


def test_groups_and_names_can_come_from_the_table_of_places():
    places = {
        "id": [1, 2],
        "x": [0, 50],
        "y": 0,
        "name": ["Quay", "=Hill"],
        "district": ["low", "high"],
    }
    tasks = {"station_id": [1, 2, 2], "deadline": 3}
    run = simulate(Scenario([{"x": 0, "y": 0}], tasks, places=places, speed=1, by="district"))
    assert run.groups[["district", "share_served"]].values.tolist() == [["high", 0], ["low", 1]]
    assert run.unassigned[["time", "x", "place"]].values.tolist() == [[0, 50, "=Hill"]] * 2


def test_an_interrupted_study_resumes_and_trusts_nothing_stale(mqa, monkeypatch):
    played, real, most = [], studies.measured, [3]

    def counting(*given):
        if len(played) == most[0]:
            raise KeyboardInterrupt
        played.append(1)
        return real(*given)

    def again(more="", **files):
        played.clear()
        return mqa(f"{command} {more}", **files).table("compare").drop(columns="seconds")

    monkeypatch.setattr(studies, "measured", counting)
    command = "compare --tasks t.csv --fleets 1,2 --speed 1 --policy priced --seeds 3 --by priority --out out"
    mqa(command, 130, t=CALLS)
    with Path("out/.mqa-runs.jsonl").open("a") as journal:
        journal.write('\n{"run": "cut sh')
    most[0] = -1
    resumed, groups = again(), Path("out/groups.csv").read_text()
    assert len(played) == 3
    assert (
        again("--seeds 4").query("seed < 3").reset_index(drop=True).equals(resumed)
        and len(played) == 2
    )
    for change in ["--speed 2", "--target 3", "--balance", "--policy nearest", "--budget 1"]:
        again(change)
        assert len(played) == 6, change
    Path("out/.mqa-runs.jsonl").unlink()
    assert again().equals(resumed) and Path("out/groups.csv").read_text() == groups
    again(t=CALLS.replace("a,3,", "a,3.0000001,"))
    assert len(played) == 6


def test_a_users_function_is_always_played(tmp_path):
    day = Scenario(tasks={"x": [0], "y": 0}, fleet=1)
    for answer in ([0], []):
        table = compare(
            day, {"mine": lambda round, answer=answer: answer}, seeds=2, out=tmp_path
        )
        assert table["assigned"].tolist() == [len(answer)] * 2
    assert pickle.loads(pickle.dumps(table)).summary["runs"].tolist() == [2]


def test_a_folder_keeps_other_peoples_files_and_drops_stale_ones(mqa):
    command = "compare --tasks t.csv --fleet 1 --speed 1 --out out"
    mqa(f"{command} --seeds 2 --by priority", t=CALLS)
    Path("out/.mqa-runs.jsonl").unlink()
    mqa(command)
    assert sorted(os.listdir("out")) == ["compare.csv", "compare.png", "report.html"]
    Path("out/groups.csv").write_text("mine")
    assert "its own groups.csv" in mqa(f"{command} --by priority", 2).err
    mqa(command)
    assert "size.html" in mqa("size --tasks t.csv --speed 1 --served 50% --out out").out
    assert Path("out/groups.csv").read_text() == "mine"
    assert json.loads(Path("out/size.json").read_text())["fleet"] in (1, 2)


def test_lookahead_keeps_to_one_thread_and_gives_the_others_back():
    def threads():
        return {each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas"}

    def forecaster(past, ahead):
        seen.update(threads())
        return past.counts(past.last(1))[0]

    seen, rows = (
        set(),
        {"x": np.arange(40) % 7, "y": np.arange(40) % 5, "time": np.arange(40) // 5},
    )
    with threadpool_limits(2):
        before = threads()
        simulate(
            Scenario(rows, rows, speed=9, patience=3, rejoin=False, budget=3),
            mqa_nb.Lookahead(forecaster=forecaster),
        )
        assert min(seen) == 1 and threads() == before


@pytest.mark.slow
def test_a_study_that_is_killed_resumes_in_other_processes(mqa):
    mqa("generate city")
    flags = f"compare {HOUR} --fleets 5,9,14 --policy lookahead --moves --days 4 {MONEY}"
    command = f"exec {sys.executable} -m mqa_nb {flags} --jobs 1 --out out"
    with subprocess.Popen(command, shell=True, stderr=subprocess.PIPE, text=True) as process:
        next(line for line in process.stderr if line.startswith("Finished 3"))
        process.kill()
    resumed = mqa(f"{flags} --jobs 2 --out out")
    mqa(f"{flags} --jobs 1 --out fresh")
    assert "Resumed" in resumed.out
    for name in ("compare_summary.csv", "groups.csv", "report.html"):
        assert Path("out", name).read_bytes() == Path("fresh", name).read_bytes()
