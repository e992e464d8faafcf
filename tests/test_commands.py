"""What the commands do, and write."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from mqa_nb.core.plans import EXAMPLE_COST, EXAMPLE_QUALITY
from mqa_nb.policies.named import POLICIES

FILES = "--workers w.csv --tasks t.csv"
RUN = f"simulate {FILES} --out out --budget"
CITY = "--workers city/workers.csv --tasks city/tasks.csv"
PAIRS = "worker_id,task_id,cost,quality\n" + "".join(
    f"w{w + 1},t{t + 1},{EXAMPLE_COST[w, t]},{EXAMPLE_QUALITY[w, t]}\n"
    for w, t in np.ndindex(3, 3)
)


@pytest.mark.parametrize("method", ["priced", "exact", "greedy"])
def test_assign(mqa, method):
    result = mqa(f"assign p.csv --budget 4 --method {method} --out out", p=PAIRS)
    assert result.pairs == [("w1", "t2"), ("w2", "t1"), ("w3", "t3")]
    assert list(result.table()) == ["worker_id", "task_id", "cost", "quality"]
    expected = {"format_version": 1, "total_quality": 8, "total_cost": 4, "assigned": 3}
    assert result.summary.items() >= expected.items()
    assert result.summary["upper_bound"] == (None if method == "greedy" else 8)
    assert "Quality 8 " in mqa("check out/assignments.csv --pairs p.csv --budget 4").out
    assert "exceeds" in mqa("check out/assignments.csv --pairs p.csv --budget 3", 1).out


@pytest.mark.parametrize(
    "row", ["a,b,nan,1", "a,b,inf,1", "a,b,-1,1", "a,b,,1", "a,b,1,x", ",b,1,1", "w1,t1,1,1"]
)
def test_a_bad_pair_is_refused(mqa, row):
    assert "11" in mqa("assign p.csv --budget 4 --out out", 2, p=PAIRS + row).err
    assert not Path("out").exists()


@pytest.mark.parametrize("policy", POLICIES)
def test_every_policy_on_generated_files(mqa, policy):
    mqa("generate city --workers 60 --tasks 60 --rounds 4")
    result = mqa(f"simulate {CITY} --budget 10 --policy {policy} --out out")
    plan, summary = result.table(), result.summary
    assert (
        len(plan) > 10 and len(plan) + len(result.table("unassigned")) == summary["tasks"] == 60
    )
    assert (
        f"Quality {summary['total_quality']:,.8g} "
        in mqa(f"check out/assignments.csv {CITY} --budget 10").out
    )
    assert mqa(f"simulate {CITY} --budget 10 --policy {policy} --out out").table().equals(plan)


def test_the_bound_and_compare(mqa):
    mqa("generate city --workers 60 --tasks 60 --rounds 4")
    result = mqa(f"simulate {CITY} --budget 10 --bound --out out")
    assert 1 <= result.summary["upper_bound"] / result.summary["total_quality"] < 1.5
    one = mqa(f"simulate {CITY} --budget 10 --bound --no-rejoin --out out").summary
    table = mqa(
        f"compare {CITY} --budgets 5,10 --policy priced --policy dc --bound --no-rejoin --out out"
    ).table("compare")
    assert len(table) == 4 and (table["total_quality"] < table["upper_bound"]).all()
    assert table.loc[2, ["total_quality", "upper_bound"]].tolist() == pytest.approx(
        [one["total_quality"], one["upper_bound"]]
    )
    assert Path("out/compare.png").read_bytes().startswith(b"\x89PNG")


def test_generate_keeps_the_users_files(mqa):
    mqa("generate .", 2, workers="mine")
    assert Path("workers.csv").read_text() == "mine" and not Path("tasks.csv").exists()


@pytest.mark.parametrize(
    ("workers", "tasks", "budget", "pairs"),
    [
        ("x,y,speed\n900,900,1\n0,0,1", "x,y,deadline\n1,0,5", 1e6, [("2", "1")]),
        ("x,y\n3,0\n1,0\n2,0", "x,y\n0,0", 9, [("2", "1")]),
        ("x,y\n", "x,y\n0,0", 9, []),
        ("lat,lon,time\n1,1,2024-01-01", "lat,lon,time,deadline\n", 9, []),
        ("x,y\n", "x,y\n", 9, []),
        ("lat,lon\n40.7,-74.1", "lat,lon\n40.7,-74.1", 0, [("1", "1")]),
        ("id,x,y\n007,0,0\n7,5,0", "id,x,y\n1.0,5,0", "inf", [("7", "1.0")]),
        ("x,y,skills\n0,0,a\n1,0,a; B", "x,y,skill\n0,0,b", 9, [("2", "1")]),
    ],
)
@pytest.mark.parametrize("options", ["", "--policy lookahead --bound --no-rejoin"])
def test_inputs_that_broke_other_tools(mqa, workers, tasks, budget, pairs, options):
    result = mqa(f"{RUN} {budget} {options}", w=workers, t=tasks)
    assert result.pairs == pairs and result.summary["total_quality"] == len(pairs)
    mqa(f"check out/assignments.csv {FILES} --budget {budget}")


def test_no_pairs_is_an_empty_plan(mqa):
    assert mqa("assign p.csv --budget 1 --out out", p=PAIRS.split("\n")[0]).pairs == []


def test_fifty_thousand_a_side(mqa):
    rng = np.random.default_rng(0)
    w, t = (
        pd.DataFrame(rng.random((50_000, 2)) * 200, columns=["x", "y"]).to_csv(index=False)
        for _ in "wt"
    )
    summary = mqa(f"{RUN} 15000 --speed 1 --patience 1.5", w=w, t=t).summary
    assert summary["total_quality"] >= 0.999 * summary["upper_bound"] > 20_000


def test_a_stray_1970(mqa):
    tasks = "x,y,time\n0,0,1970-01-01\n1,0,2024-01-01 08:00\n1,0,2024-01-01 09:00"
    result = mqa(
        f"{RUN} 9 --speed 9 --round 1min --patience 1h",
        w="x,y,time\n0,0,2024-01-01 08:00",
        t=tasks,
    )
    assert result.pairs == [("1", "2"), ("1", "3")] and "row 2" in result.err
    assert (
        result.summary["rounds"] > 28_000_000
        and Path("out/report.html").stat().st_size < 100_000
    )


def test_filters_and_unit_price(mqa):
    tasks = "x,y,time\n1,0,1\n1,0,2\n9,0,3\n1,0,5"
    result = mqa(
        f"{RUN} 9 --speed 1 --from 1.5 --to 5 --area -1,-1,1,2 --unit-price 3",
        w="x,y\n0,0",
        t=tasks,
    )
    assert result.summary["tasks"] == 1
    assert result.table().values.tolist() == [["1", "2", 3, 1, 1, 2.5, 1, 3.5, 3.5, 3.5, 1.5]]


def test_quality_tables(mqa):
    files = {"w": "id,x,y\nskipped,,\na,0,0\nb,0,0", "t": "id,x,y\nc,0,0\nd,0,0"}
    np.save("q.npy", [[9, 9], [1, 5], [4, 1]])
    assert mqa(f"{RUN} 1 --quality-table q.npy", **files).pairs == [("a", "d"), ("b", "c")]
    result = mqa(f"{RUN} 1 --quality-table q.csv", q="worker_id,task_id,quality\nb,d,3")
    assert result.summary["total_quality"] == 4 and "--only-listed" in result.err
    assert mqa(f"{RUN} 1 --quality-table q.csv --only-listed").pairs == [("b", "d")]
    np.save("q.npy", np.ones((2, 2)))
    assert "3 workers" in mqa(f"{RUN} 1 --quality-table q.npy", 2).err


def test_reasons(mqa):
    tasks = """id,x,y,time,deadline,value,skill
served,1,0,0,9,2,
workers taken by other tasks,1,0,0,0.9e1,1,
over budget,5,0,0,9,1,
out of reach,50,0,0,9,1,
nobody with the skill,1,0,0,9,1,diving
nobody on shift,1,0,5,9,1,
the run ended,1,0,20,29,1,
"""
    table = mqa(f"{RUN} 3 --rounds 10", w="x,y,speed,time,until\n0,0,1,0,1", t=tasks).table(
        "unassigned"
    )
    assert len(table) == 6 and table["task_id"].equals(table["reason"])


@pytest.mark.parametrize(
    ("rows", "fault"),
    [
        ("a,near,0\na,next,1", "still busy"),
        ("a,near,0\nb,near,3", "already been served"),
        ("a,near,0\na,next,0", "more than once"),
        ("b,near,0", "worker has not arrived"),
        ("a,late,0", "task has not arrived"),
        ("a,late,9", "shift is over"),
        ("a,hard,0", "skill"),
        ("a,next,6", "deadline"),
        ("a,next,0", "exceeds"),
        ("z,near,0", "not among"),
        ("a,near,0.5", "no such round"),
    ],
)
def test_check_finds(mqa, rows, fault):
    files = {
        "w": "id,x,y,speed,time,until\na,0,0,1,0,9\nb,0,0,1,3,",
        "t": "id,x,y,time,deadline,skill\nnear,2,0,0,,\nnext,4,0,0,9,\nlate,0,0,5,,\nhard,0,0,0,,x",
    }
    command = f"check p.csv {FILES} --budget 3"
    assert "cost of 4" in mqa(command, p="worker,task,time\na,near,0\na,next,2", **files).out
    assert fault in mqa(command, 1, p="worker_id,task_id,round\n" + rows).out


@pytest.mark.parametrize(
    "options",
    [
        "-1",
        "nan",
        "1 --policy best",
        "1 --round 0",
        "1 --round 5min",
        "1 --rounds 0",
        "1 --area 1,2",
        "1 --speed 0",
        "1 --seed -1",
        "1 --from 5 --to 1",
        "1 --from soon",
        "1 --trips t.csv",
        "1 --timezone Mars",
        "1 --decimal x",
        "1 --task-columns when=x",
        "1 --task-columns time=z",
        "1 --quality-table gone.npy",
        "1 --out w.csv",
        "1 --policy dc --gap 0.1",
        "1 --patience -1",
        "1 --encoding klingon",
        "1 --round 1e-300",
    ],
)
def test_a_bad_option_gets_one_message(mqa, options):
    error = mqa(f"{RUN} {options}", 2, w="x,y,speed,time\n0,0,1,0", t="x,y,time\n1,0,2").err
    assert error.count("Error") == 1 and not Path("out").exists()


@pytest.mark.parametrize("fail_at", range(12))
def test_an_interrupted_save_leaves_the_earlier_folder(mqa, monkeypatch, fail_at):
    mqa("assign p.csv --budget 4 --out out", p=PAIRS)
    Path("out/notes.txt").write_text("mine")
    before, calls, replace = (
        {p: p.read_bytes() for p in Path("out").iterdir()},
        [],
        Path.replace,
    )

    def interrupted(source, target):
        calls.append(source)
        if len(calls) == fail_at + 1:
            raise KeyboardInterrupt
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", interrupted)
    mqa("assign p.csv --budget 1 --out out", 130)
    assert {p: p.read_bytes() for p in Path("out").iterdir()} == before


HOSTILE = [
    "<script>alert(1)</script>",
    "=1+1",
    "'=1+1",
    "@x",
    "a;=1+1",
    '"><img src=x onerror=alert(1)>',
]


def hostile_files():
    table = pd.DataFrame(
        {"id": HOSTILE, "x": range(6), "y": [0, 1] * 3, "time": [0, 0, 0, 1, 1, 1]}
    )
    return {"w": table[:5].to_csv(index=False), "t": table.assign(y=0.5).to_csv(index=False)}


def test_ids_stay_text_in_a_spreadsheet(mqa):
    result = mqa(f"{RUN} 9 --no-rejoin", **hostile_files())
    assert set(result.table()["worker_id"]) == {HOSTILE[0], "'=1+1", "''=1+1", "'@x", "a;=1+1"}
    assert '"a;=1+1"' in Path("out/assignments.csv").read_text()
    mqa(f"check out/assignments.csv {FILES} --budget 9 --no-rejoin")


def test_ids_stay_text_in_the_report(mqa, page):
    mqa(f"{RUN} 1.2 --speed 0.1 --rounds 2 --geojson", **hostile_files())
    page.goto(Path("out/report.html").absolute().as_uri())
    assert HOSTILE[5] in page.inner_text("body") and "one more unit" in page.inner_text("body")
    listed = [
        text.rpartition(" (")[0] for text in page.locator("#worker option").all_text_contents()
    ]
    assert listed == HOSTILE[:5] and not page.problems
    features = json.loads(Path("out/plan.geojson").read_text())["features"]
    assert {each["properties"]["task_id"] for each in features} == set(HOSTILE)


def test_help_loads_nothing_heavy():
    code = "import sys, mqa_nb.cli; assert not {'numpy', 'pandas', 'numba'} & set(sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
