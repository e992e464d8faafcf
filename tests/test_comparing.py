"""`compare` over fleets and processes, and `balance`."""

import math
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest
from distributed import LocalCluster
from hypothesis import given
from oracles import audit, examples, gini, seeds, small_run

import mqa_nb
from mqa_nb.core.rounds import ask
from mqa_nb.core.runs import play
from mqa_nb.policies.balance import Balanced
from mqa_nb.policies.named import POLICIES

TOWN = (
    "--rides city/rides.csv --roads city/roads --round 1min --patience 8min "
    "--from '2024-03-08 07:00' --to '2024-03-08 08:00'"
)
FLEETS = f"compare {TOWN} --fleets 8,16 --policies nearest,reactive --moves --out out"


def test_each_row_is_the_run_that_simulate_plays(mqa, page):
    mqa("generate city")
    result = mqa(f"{FLEETS} --balance --seed 2")
    table = result.table("compare")
    assert "4 of 4" in result.err and table["fleet"].tolist() == [8, 8, 16, 16]
    page.goto(Path("out/report.html").absolute().as_uri())
    assert page.locator("figure").count() == 5 and not page.problems
    for row in table.itertuples():
        assert (
            f"{row.policy}\t{row.fleet}\t{row.share_served:.1%}\t{row.share_of_distance:.1%}\t{row.median_wait:.3g}"
            in page.inner_text("body")
        )
        run = mqa(
            f"simulate {TOWN} --fleet {row.fleet} --policy {row.policy} --moves --balance --seed 2 --out out"
        )
        for name in ("share_served", "share_of_distance", "median_wait", "empty_distance"):
            assert run.summary[name] == pytest.approx(getattr(row, name))


@pytest.mark.slow
def test_processes_and_a_cluster_change_no_result(mqa):
    def table(flags):
        return mqa(f"{FLEETS} --budgets 2,inf {flags}").table("compare").drop(columns="seconds")

    mqa("generate city")
    alone = table("--jobs 1")
    assert table("--jobs 2").equals(alone)
    with LocalCluster(
        n_workers=1, threads_per_worker=2, dashboard_address="127.0.0.1:0", host="127.0.0.1"
    ) as cluster:
        assert table(f"--scheduler {cluster.scheduler_address}").equals(alone)
        with cluster.get_client() as client:
            assert (
                sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values())
                == 8
            )


@pytest.mark.parametrize(
    "flags", ["--fleets 0,2", "--fleets 1.5", "--fleets 2 --workers t.csv"]
)
def test_bad_fleets_are_refused(mqa, flags):
    assert "--fleets" in mqa(f"compare --tasks t.csv {flags} --out out", 2, t="x,y\n0,0").err


def test_a_comparison_spares_a_runs_report(mqa):
    mqa("simulate --tasks t.csv --fleet 1 --out out", t="x,y\n0,0")
    assert "compare.html" in mqa("compare --tasks t.csv --fleets 1,2 --out out").out
    assert "Assignment plan" in Path("out/report.html").read_text("utf-8")


def test_fleets_may_exceed_the_scenarios():
    scenario = mqa_nb.Scenario(tasks=pd.DataFrame({"x": range(5), "y": 0}), fleet=1)
    assert mqa_nb.compare(scenario, ["priced"], fleets=[4, 2])["assigned"].tolist() == [4, 2]


@examples(60)
@given(seeds)
def test_balance_keeps_each_rounds_tasks_quality_and_bound(seed):
    workload = small_run(seed, rejoin=True, size=30)
    rules = replace(workload.rules.unscored(), budget=math.inf) if seed % 2 else workload.rules
    workload, inner = (
        replace(workload, rules=rules),
        POLICIES[["priced", "nearest", "greedy"][seed % 3]],
    )

    def watch(step):
        round, plan, usual = step.round, step.plan, ask(inner, step.round)
        assert sorted(round.pairs.task[plan.pairs]) == sorted(round.pairs.task[usual.pairs])
        assert 0.99 * usual.quality <= plan.quality <= (plan.upper_bound or math.inf) + 1e-9

    audit(workload, play(workload, Balanced(inner), watch=watch).assignments)


def test_balance_evens_out_a_town_and_its_plan_is_valid(mqa):
    mqa("generate city")
    day = f"{TOWN.split(' --to')[0]} --fleet 40 --moves --budget 9"
    loads = [
        mqa(f"simulate {day} --policy reactive {flag} --out out").table("worker_summary")[
            "tasks"
        ]
        for flag in ("", "--balance")
    ]
    assert gini(loads[1]) < gini(loads[0]) / 2 and loads[1].sum() > 0.99 * loads[0].sum()
    mqa(f"check out/assignments.csv {day} --balance")


@pytest.mark.parametrize(("rating", "loads"), [(1, [10, 10]), (0.995, [10, 10]), (0.9, [20])])
def test_a_dispatcher_shares_out_only_among_equals(rating, loads):
    dispatcher = mqa_nb.Dispatcher(balance=True, speed=9)
    crew = pd.DataFrame({"id": ["a", "b"], "x": 0, "y": 0, "rating": [1, rating]})
    plans = [
        dispatcher.step(now, crew if now == 0 else None, [{"x": 0, "y": 0}])
        for now in range(20)
    ]
    assert pd.concat(plans)["worker_id"].value_counts().tolist() == loads
