"""`size` finds a fleet that is just enough, or says why none is."""

import json
import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from distributed import LocalCluster
from hypothesis import given
from hypothesis import strategies as st
from oracles import examples, seeds

from mqa_nb import Scenario, compare, size
from mqa_nb.api.sizing import smallest

MORNINGS = (
    "--rides city/rides.csv --roads city/roads --round 1min --patience 8min --policy reactive "
    "--moves --from '2024-03-05 07:00' --to '2024-03-05 07:45' --days 3"
)


@examples(150)
@given(seeds, st.integers(1, 20_000), st.integers(1, 20_000), st.sampled_from([0, 0.1]))
def test_the_search_ends_on_an_edge_after_few_tries(seed, needed, guess, noise):
    power, asked = np.random.default_rng(seed).uniform(0.3, 6), []

    def shortfall(n):
        asked.append(n)
        luck = noise * np.random.default_rng([seed, n]).normal()
        return power * math.log((needed - 0.5) / n) + luck

    found = smallest(shortfall, guess, 1, 10**6)
    assert len(asked) == len(set(asked)) <= 45
    assert shortfall(found) <= 0 and (found == 1 or shortfall(found - 1) > 0)
    assert noise or found == needed


def test_the_search_gives_up_on_a_plateau_and_at_its_ceiling():
    asked = []
    assert (
        smallest(lambda n: asked.append(n) or 0.3, 50, 1, 10**6) is None and max(asked) < 2000
    )
    assert smallest(lambda n: 1 - n / 100, 5, 1, 99) is None


@examples(12)
@given(seeds, st.sampled_from([0.6, 0.9, 1]), st.booleans())
def test_the_answer_meets_every_run_and_one_fewer_misses_one(seed, share, routes):
    rng = np.random.default_rng(seed)
    rides = dict(zip(["x", "y", "end_x", "end_y", "time"], 10 * rng.random((5, 20))))
    day = Scenario(rides=rides, fleet=1, speed=3, patience=4, seats=2 if routes else None)
    answer = size(day, "nearest", served=share, p90_wait=3, seeds=2)
    runs = compare(day, ["nearest"], fleets=[answer.fleet, max(answer.fleet - 1, 1)], seeds=2)
    meets = ((runs["share_served"] >= share) & (runs["p90_wait"] <= 3)).tolist()
    assert all(meets[:2]) and (answer.fleet == 1 or not all(meets[2:]))


def test_the_command_and_its_page(mqa, page):
    mqa("generate city")
    terms = f"{MORNINGS} --demand 1.2 --target 5min --hour-cost 10 --by hour"
    result = mqa(f"size {terms} --served 85% --within-target 40% --bound --jobs 1 --out out")
    answer, runs = json.loads(Path("out/size.json").read_text()), result.table("size")
    fleet = answer["fleet"]
    assert (
        result.out.startswith(f"{fleet} workers")
        and len(runs) < 30
        and runs["fleet"].nunique() < fleet / 2
    )
    assert answer["mean"]["operating_cost"] == pytest.approx(fleet * 7.5)
    assert set(result.table("groups")["fleet"]) == {fleet}
    page.goto(Path("out/report.html").absolute().as_uri())
    assert page.inner_text(".totals b") == str(fleet) and not page.problems
    own, fewer = (page.locator("table").nth(k).inner_text() for k in (0, 1))
    assert own.count("\tmet\t") == 3 and "missed" in fewer and "Bound" in own
    table = mqa(f"compare {terms} --fleets {fleet - 1},{fleet} --jobs 1 --out out").table(
        "compare"
    )
    meets = ((table["share_served"] >= 0.85) & (table["share_within_target"] >= 0.4)).tolist()
    assert all(meets[3:]) and not all(meets[:3])


@pytest.mark.parametrize(
    ("tasks", "flags", "said", "proven"),
    [
        ("x,y,skill\n0,0,gas\n1,0,", "", "1 of 2 tasks need a skill", True),
        ("x,y,time,deadline\n0,0,0,5\n1,0,0.2,0.7", "", "shorter --round", True),
        ("x,y,time\n0,0,0\n1,0,0.2", "--target 0.5 --within-target 90%", "wait longer", True),
        ("x,y,time\n0,0,0\n1,0,7", "--rounds 3", "more --rounds", True),
        ("x,y,time\n0,0,0\n5,0,2", "--from 1 --budget 1", "over budget (1)", False),
        ("x,y,time\n0,0,0\n5,0,2", "--from 1 --median-wait 2", "median wait 5", False),
    ],
)
def test_if_no_fleet_is_enough_it_says_why(mqa, page, tasks, flags, said, proven):
    result = mqa(f"size --tasks t.csv --speed 1 --served 90% {flags} --out out", 1, t=tasks)
    answer = json.loads(Path("out/size.json").read_text())
    assert answer["fleet"] is None and said in answer["why"] and said in result.out
    assert (answer["runs"] == 0) == proven == answer["why"].startswith("No fleet can")
    page.goto(Path("out/report.html").absolute().as_uri())
    assert said in page.inner_text("#why") and not page.problems


@pytest.mark.parametrize(
    ("flags", "said"),
    [
        ("", "give a target"),
        ("--served 95", "--served takes a share"),
        ("--within-target 9%", "--target"),
        ("--median-wait 4min", "plain number"),
        ("--served 9% --workers t.csv", "its own fleet"),
        ("--served 9% --policy wise", "unknown policy"),
    ],
)
def test_a_bad_question_is_refused(mqa, flags, said):
    assert (
        said
        in mqa(f"size --tasks t.csv --speed 1 {flags} --out out", 2, t="x,y,time\n0,0,0").err
    )


def test_a_limit_on_waits_alone_warns_of_losses():
    day = Scenario(tasks={"x": [0, 5, 9], "y": 0}, fleet=7)
    assert "add `served`" in size(day, median_wait=1).why
    assert size(replace(day, fleet=1), served=1).fleet == 3


@pytest.mark.slow
def test_processes_and_a_cluster_find_the_same_fleet(mqa):
    def runs(flags):
        mqa(f"size {MORNINGS} --served 80% {flags}")
        return Path(flags.split()[-1], "size.json").read_text()

    mqa("generate city")
    with LocalCluster(
        n_workers=1, threads_per_worker=2, dashboard_address="127.0.0.1:0", host="127.0.0.1"
    ) as cluster:
        remote = runs(f"--scheduler {cluster.scheduler_address} --out a")
    assert remote == runs("--jobs 1 --out b") == runs("--jobs 2 --out c")
