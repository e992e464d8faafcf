"""The runner, and the committed results."""

import os
import shutil
import subprocess
import sys
from functools import cache, partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from distributed import LocalCluster
from oracles import ROOT

from mqa_nb import InputError, run_experiments
from mqa_nb.experiments import fingerprints, probes, runner
from mqa_nb.experiments.claims import claims, reading_verdicts
from mqa_nb.experiments.fingerprints import Recorded, behaviours_of, fingerprints_of
from mqa_nb.experiments.readings import READINGS
from mqa_nb.experiments.sweeps import STANDARD, experiments

REMEMBERED = cache(probes.outcome_of)


def results(name):
    return pd.read_csv(ROOT / "results" / f"{name}.csv")


def cheapest(round, count):
    return np.argsort(round.pairs.cost)[:count]


def test_resuming_loses_and_doubles_nothing(tmp_path, monkeypatch):
    played, run_trial = [], runner.run_trial

    def counted(key, *rest):
        played.append(key)
        if len(played) == 6:
            raise KeyboardInterrupt
        return run_trial(key, *rest)

    def run(count):
        policies = {"nearest": partial(cheapest, count=count)}  # takes the built-in one's place
        return run_experiments("defaults", policies=policies, out=tmp_path, quick=True, jobs=1)[
            "defaults"
        ]

    monkeypatch.setattr(runner, "run_trial", counted)
    with pytest.raises(KeyboardInterrupt):
        run(1)
    table = run(1)
    assert len(table) == len(set(played)) == len(played) - 1 == 22
    assert table.query("policy == 'nearest'")["quality"].all()
    assert not run(0).query("policy == 'nearest'")["quality"].any() and len(played) == 25
    assert "nearest" in (tmp_path / "summaries/defaults.csv").read_text()


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("finished")
    run_experiments("defaults", out=folder, quick=True, jobs=1)
    return folder


@pytest.fixture
def table(finished, tmp_path):
    """A finished experiment, whose tables are in `out` without the runs behind them."""
    shutil.copytree(finished, tmp_path / "out", ignore=shutil.ignore_patterns("runs"))
    return pd.read_csv(finished / "defaults.csv", keep_default_na=False)


@pytest.mark.slow
def test_a_cluster_gives_the_same_qualities(mqa, table):
    with LocalCluster(
        n_workers=2, threads_per_worker=1, dashboard_address="127.0.0.1:0", host="127.0.0.1"
    ) as cluster:
        mqa(f"experiments defaults --quick --scheduler {cluster.scheduler_address} --out there")
        with cluster.get_client() as client:
            assert len(set(client.run(os.getpid).values()) - {os.getpid()}) == 2
            assert all(
                client.run(lambda dask_worker: dask_worker.state.executed_count).values()
            )
    assert pd.read_csv("there/defaults.csv")["quality"].equals(table["quality"])


@pytest.mark.slow
def test_a_policy_that_reads_its_weights_from_a_file_is_never_served_stale(mqa):
    Path("learner.py").write_text(
        "import numpy as np\nCOUNT = int(open('weights.txt').read())\n"
        "def policy(round):\n    return np.argsort(round.pairs.cost)[:COUNT]\n"
    )
    code = """import importlib, pathlib, mqa_nb
for count in "10":
    pathlib.Path("weights.txt").write_text(count)
    mine = {"mine": importlib.reload(importlib.import_module("learner")).policy}
    table = mqa_nb.run_experiments(
        "defaults", policies=mine, quick=True, jobs=2, spot_check=True, out="out"
    )["defaults"]
    print(table.query("policy == 'mine'")["assigned"].sum().astype(int))"""
    assert subprocess.check_output([sys.executable, "-c", code]).split() == [b"30", b"0"]


@pytest.mark.slow
def test_two_processes_give_the_same_qualities(mqa, table):
    mqa("experiments defaults --quick --jobs 2 --out two")
    assert pd.read_csv("two/defaults.csv")["quality"].equals(table["quality"])


@pytest.mark.parametrize(("error", "stale"), [(1e-6, False), (1e-3, True)])
def test_outcomes_are_compared_within_a_tolerance(mqa, table, monkeypatch, error, stale):
    def nudged(measure, mode):
        found = probes.outcome_of(measure, mode)
        off = error * (measure is STANDARD["ratio"])
        return found | {"quality": [quality * (1 + off) for quality in found["quality"]]}

    monkeypatch.setattr(fingerprints, "outcome_of", nudged)
    new = mqa("experiments defaults --quick --jobs 1 --out out").table("defaults")
    changed = new["policy"][new["fingerprint"] != table["fingerprint"]]
    assert changed.tolist() == ["ratio"] * 2 * stale
    assert len(list(Path("out").glob("runs/*"))) == 2 * stale
    assert len(Recorded(Path("out")).known) == table["policy"].nunique()


def test_a_damaged_record_is_named(mqa, table):
    Path("out/probes.json").write_text("{")
    assert "probes.json is damaged" in mqa("experiments defaults --quick --out out", 2).err


def test_the_tables_alone_spare_the_work(mqa, finished, table, monkeypatch):
    monkeypatch.setattr(runner, "run_trial", None)
    mqa("experiments defaults --quick --jobs 1 --out out")
    assert Path("out/defaults.csv").read_text() == (finished / "defaults.csv").read_text()


def test_a_spot_check_keeps_only_the_series_that_agree(mqa, table):
    command = "experiments defaults --quick --jobs 1 --out out"
    stale = table.drop(columns="fingerprint")
    stale.loc[stale["policy"] == "priced", "quality"] = 1
    stale.to_csv("out/defaults.csv", index=False)
    for options in (" --spot-check", ""):  # and a later run remembers which were kept
        new = mqa(command + options).table("defaults")
        kept = (table["seed"] == 1) & (table["policy"] != "priced")
        assert new["fingerprint"].str.endswith("*").equals(kept)
        assert new["quality"].equals(table["quality"])
    assert len(os.listdir("out/runs")) == (~kept).sum()


def test_a_spot_check_replays_what_an_older_table_did_not_measure(mqa, table):
    command = "experiments defaults --quick --jobs 1 --out out"
    table.drop(columns=["fingerprint", "assigned"]).to_csv("out/defaults.csv", index=False)
    assert (
        mqa(f"{command} --spot-check").table("defaults")["assigned"].equals(table["assigned"])
    )


def test_refusals(tmp_path):
    with pytest.raises(InputError, match="budget"):
        run_experiments("budgets", out=tmp_path)
    with pytest.raises(InputError, match="checkins is missing"):
        run_experiments("quality", out=tmp_path, data=tmp_path)


@pytest.mark.parametrize("name", experiments())
def test_the_tables_hold_every_trial(name):
    labels = pd.DataFrame([trial.labels for trial in experiments()[name]]).astype(str)
    assert results(name)[labels.columns].astype(str).equals(labels)


@pytest.mark.parametrize("name", experiments())
def test_the_tables_are_current(name, monkeypatch):
    """Each row's policy does on the probes what it did when the row was made."""
    monkeypatch.setattr(fingerprints, "outcome_of", REMEMBERED)
    trials, recorded = experiments()[name], Recorded(ROOT / "results")
    saved = results(name)["fingerprint"].str.rstrip("*")
    policies = pd.Series([trial.labels.get("policy", "") for trial in trials])
    stale = saved.str.split("-").str[1] != behaviours_of(trials, (), recorded)
    assert not set(policies[stale]), "run make results"
    first = next((k for k, trial in enumerate(trials) if not trial.source.files), None)
    if first is not None:  # and its workload is still the same
        assert fingerprints_of([trials[first]], (), None, recorded) == [saved[first]]


def replayed(name, row, data=None):
    _, found = runner.run_trial("", experiments()[name][row.name], data)
    return found["quality"]


@pytest.mark.parametrize("group", ["no moves", "moves"])
def test_a_day_of_the_fleets_table_replays(group, data):
    rows = results("fleets").query("group == @group and x == 60 and seed == 1")
    for _, row in rows[rows["policy"].isin(["priced", "reactive", "lookahead"])].iterrows():
        # On a whole day, the last digits of the linear algebra can tip one plan, and so the rest.
        tolerance = 0.01 if row["policy"] == "lookahead" else 1e-9
        assert replayed("fleets", row, data) == pytest.approx(row["quality"], rel=tolerance)


@pytest.mark.parametrize("policy", results("budget")["policy"].unique())
def test_the_tables_are_not_stale(policy):
    runs = results("budget").query("seed == 1 and policy == @policy")
    tight, looser = runs.iloc[0], runs.iloc[1]
    assert looser["quality"] > 1.005 * tight["quality"], (
        "the budget must bind, or it goes untested"
    )
    # Sweeps of exp() round differently on other processors, and a near tie can then tip.
    tolerance = {"lookahead": 3e-3, "bound": 1e-4}.get(policy, 1e-6)
    assert replayed("budget", tight) == pytest.approx(tight["quality"], rel=tolerance)


@pytest.mark.parametrize("name", [n for n, r in READINGS.items() if r.sweeps != ("deadline",)])
@pytest.mark.slow
def test_the_readings_are_not_stale(name):
    point = "x == 'Z-G'" if name == "reading_clusters" else "group == 'budget' and x == '200'"
    row = results(name).query(f"{point} and seed == 1 and policy == 'dc-wp'").iloc[0]
    assert replayed(name, row) == pytest.approx(row["quality"], rel=1e-6)


def test_the_verdicts_follow_from_the_tables():
    assert claims(results).equals(results("claims"))
    assert reading_verdicts(results).equals(results("readings"))
    assert list(results("readings")) == ["reading", "claim", "verdict", "evidence"]
    assert results("claims")["id"].tolist() == [f"C{k}" for k in range(1, 29)]


def test_a_verdict_says_when_it_depends_on_the_reading():
    both = results("readings").merge(results("claims"), left_on="claim", right_on="id")
    differs = both["verdict_x"] != both["verdict_y"]
    assert differs.any() and not differs.all()
    assert all(row.reading in row.other_readings for row in both[differs].itertuples())
    flagged = results("claims").query("other_readings.str.startswith('Depends')")
    assert set(flagged["id"]) == set(both["id"][differs])


def test_results_with_no_readings_and_no_ruler_still_get_verdicts():
    def released(name):
        if name.startswith("reading"):
            raise FileNotFoundError(name)
        return results(name).drop(columns=["relative", "pairs", "fingerprint"], errors="ignore")

    old, new = claims(released).set_index("id"), results("claims").set_index("id")
    assert old["evidence"][:11].equals(new["evidence"][:11])
    assert set(old["other_readings"]) == {"No other reading was tried."}
    assert old.index[old["verdict"] == "not measured"].tolist() == ["C26"]


@pytest.mark.parametrize(
    "sweep, claim",
    [(s, "C3") for s in ("budget", "quality", "deadline", "speed", "tasks", "workers")]
    + [("rounds", "C4"), ("unit_price", "C4")],
)
@pytest.mark.slow
def test_an_ordering_is_judged_on_each_of_its_sweeps(sweep, claim):
    def rigged(name):
        if name.startswith("reading"):
            raise FileNotFoundError(name)
        table = results(name)
        if name == sweep:
            table.loc[table["policy"] == "dc-wp", "quality"] *= 2
        return table

    passed = [
        int(table.set_index("id")["evidence"][claim].split()[0])
        for table in (results("claims"), claims(rigged))
    ]
    assert passed[1] >= passed[0] + 3
