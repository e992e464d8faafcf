"""The environment, a user's policy by name, and the tracks."""

import pickle
import sys
from dataclasses import replace
from functools import partial
from pathlib import Path

import gymnasium
import numpy as np
import pandas as pd
import pytest
from gymnasium.utils.env_checker import check_env
from hypothesis import given
from hypothesis import strategies as st
from oracles import ROOT, examples, seeds
from pytest import approx
from scipy import stats

import mqa_nb
from mqa_nb import InputError, Scenario, environment, simulate, track
from mqa_nb.api.examples import friday_scenario
from mqa_nb.experiments import runner
from mqa_nb.experiments.learner import PlaceValues
from mqa_nb.experiments.runner import summarise
from mqa_nb.experiments.sweeps import experiments
from mqa_nb.policies.methods import Solver

MODES = {
    "plain": {},
    "moves": {"moves": True, "budget": 6, "balance": True},
    "once": {"rejoin": False, "budget": 4, "wait_cost": 0.1},
    "no refusals": {"moves": True, "refusals": False, "fare": "1+1/km"},
    "routes": {"moves": True, "seats": 3, "max_detour": "60%"},
    "noise": {"moves": True, "travel_noise": 0.4, "declines": 0.2, "wait_cost": 0.1},
    "noisy routes": {"moves": True, "seats": 2, "travel_noise": 0.4, "wait_cost": 0.05},
}
RUSH = {"start": "2024-03-05 07:30", "end": "2024-03-05 08:00"}


def small_day(seed=0, **terms):
    values = np.random.default_rng(seed).random((5, 30)) * [[9], [9], [9], [9], [25]]
    rides = dict(zip(["x", "y", "end_x", "end_y", "time"], values))
    return Scenario(rides=rides, fleet=5, speed=2, patience=4, **terms)


def wavy(seen, zones=6):
    return np.sin(
        1 + seen[:zones] + 2 * seen[2 * zones : 3 * zones] + 9 * seen[-4] + np.arange(zones)
    )


def rewards_of(env, agent, seed=0):
    (seen, _), over, rewards = env.reset(seed=seed), False, []
    while not over:
        assert seen in env.observation_space
        seen, reward, over, cut, _ = env.step(agent(seen))
        rewards.append(reward)
    assert not cut
    return rewards


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("mode", MODES)
def test_gymnasiums_checker_passes_without_a_warning(mode):
    days = [small_day(k, **MODES[mode]) for k in (0, 1)]
    check_env(environment(days, action="shares" if mode == "routes" else "values"))


@examples(60)
@given(seeds, st.sampled_from(list(MODES)), st.booleans())
def test_any_action_gives_a_valid_plan_whose_quality_is_the_return_and_the_policys(
    seed, mode, shares
):
    day = small_day(seed, **MODES[mode])
    env = environment(day, zones=6, action="shares" if shares and day.moves else "values")
    total, run = sum(rewards_of(env, wavy, seed)), env.run()
    again = simulate(day, pickle.loads(pickle.dumps(env.policy(wavy))), seed=seed)
    assert total == approx(run.quality) and again.assignments.equals(run.assignments)
    plan = {"plan": run.stops} if day.routes else {"plan": run.assignments, "moves": run.moves}
    assert mqa_nb.check(day, **plan, seed=seed).broken == []


@pytest.mark.parametrize("mode", ["plain", "moves", "once"])
def test_zeros_play_as_priced_and_a_reward_is_its_rounds_quality(mode):
    env = environment(day := small_day(**MODES[mode]), zones=6)
    rewards, run = np.array(rewards_of(env, lambda seen: np.zeros(6))), simulate(day, "priced")
    assert rewards[rewards != 0] == approx(
        run.rounds["quality"][run.rounds["quality"] != 0].to_numpy()
    )


@pytest.mark.parametrize("action", ["values", "shares"])
def test_an_agent_that_knows_where_calls_will_come_serves_them(action):
    tasks = {"x": [0, 9, 9], "y": 0, "time": [0, 20, 20], "deadline": [0, 20, 20]}
    day = Scenario({"x": [0, 0], "y": 0}, tasks, speed=3, moves=True)
    env = environment(day, action=action)
    seen, _ = env.reset(seed=0)
    east = env.zones[:, 0] > 0
    assert seen[:6].reshape(3, 2)[:, ~east].ravel().tolist() == [2, 0, 1]
    wishes = [np.where(east, side, -side) for side in (1.0, -1.0)]
    assert [sum(rewards_of(env, lambda seen, wish=wish: wish)) for wish in wishes] == [3, 1]


def test_the_steps_info_adds_up():
    env, rng = environment(small_day(moves=True), zones=6), np.random.default_rng(0)
    (seen, _), over, moved = env.reset(seed=0), False, 0
    while not over:
        later, reward, over, _, info = env.step(rng.uniform(-1, 1, 6))
        assert (
            info["earned"].sum() == reward
            and (info["served"] + info["moved"] <= seen[:6]).all()
        )
        assert (info["went"].sum(axis=1) <= info["served"]).all() and info[
            "went"
        ].any() == bool(reward)
        seen, moved = later, moved + info["moved"].sum()
    assert moved == env.run().summary["moves"] > 0


@pytest.mark.parametrize(
    ("action", "said"),
    [(np.zeros(5), r"shape \(6,\).*not \(5,\)"), (np.zeros((1, 6)), "shape"), (0, "shape"),
     ([0, 0, np.nan, 0, 0, 0], "zone 2 has NaN"), ([np.inf] * 6, "finite"), ("east", "6 numbers")],
)  # fmt: skip
def test_a_bad_action_is_refused_and_changes_nothing(action, said):
    env = environment(small_day(moves=True), zones=6)
    with pytest.raises(InputError, match="reset"):
        env.step(np.zeros(6))

    def clumsy(seen):
        with pytest.raises(InputError, match=said):
            env.step(action)
        return wavy(seen)

    assert rewards_of(env, clumsy) == rewards_of(env, wavy)


def test_bad_environments_are_refused_and_an_empty_day_has_one_step(monkeypatch):
    day = small_day()
    for given_, said in [
        ({"action": "shares"}, "moves=True"),
        ({"action": "x"}, "'values' or"),
        ({"zones": 0}, "zones"),
        ({"days": 2}, "dates"),
    ]:
        with pytest.raises(InputError, match=said):
            environment(day, **given_)
    assert rewards_of(environment(replace(day, budget=0, patience=0), zones=6), wavy) == [0]
    monkeypatch.setitem(sys.modules, "gymnasium", None)
    monkeypatch.delitem(sys.modules, "mqa_nb.api.gym")
    with pytest.raises(InputError, match="'learn' extra"):
        environment(day)


def test_resets_draw_days_and_a_seed_repeats_them():
    env = environment(friday_scenario(5, timezone="Asia/Tokyo", **RUSH), days=4, zones=6)

    def drawn(seed):
        return [env.reset(seed=seed)[1]] + [env.reset()[1] for _ in range(11)]

    assert drawn(3) == drawn(3) != drawn(4) and len({each["day"] for each in drawn(3)}) > 2
    seen, _ = env.reset(options={"day": 2})
    assert 7.5 <= 24 * seen[-4] + 1e-4 < 8 and seen[-1] == 0
    rewards_of(env := environment(env.days[2], zones=6), wavy)
    assert set(env.run().assignments["time"].dt.day) == {7}


@pytest.mark.filterwarnings("ignore:.*fork")
@pytest.mark.parametrize(
    "kind",
    [
        gymnasium.vector.SyncVectorEnv,
        pytest.param(
            partial(gymnasium.vector.AsyncVectorEnv, context="spawn"), marks=pytest.mark.slow
        ),
    ],
)
def test_vector_environments_play_as_single_ones_and_go_on(kind):
    make = partial(
        environment, friday_scenario(6, moves=True, seats=2, travel_noise=0.2, **RUSH), zones=6
    )
    alone = [rewards_of(make(), wavy, seed) for seed in (5, 6)]
    many, rewards = kind([make] * 2), []
    seen, _ = many.reset(seed=5)
    for _ in range(max(map(len, alone)) + 3):
        seen, reward, *_ = many.step(np.array([wavy(each) for each in seen]))
        rewards.append(reward)
    many.close()
    assert [np.array(rewards)[: len(own), k].tolist() for k, own in enumerate(alone)] == alone


def test_a_model_with_predict_serves_a_dispatcher():
    class Model:
        def predict(self, seen, deterministic):
            return wavy(seen), None

    desk = mqa_nb.Dispatcher(policy=environment(small_day(), zones=6).policy(Model()), speed=2)
    assert len(desk.step(0, [{"x": 0, "y": 0}], [{"x": 1, "y": 1}])) == 1


MINE = """
def first(round):
    return round.pairs.cost.argsort()[:1]
class Idle:
    def __call__(self, round):
        return []
def twice(round):
    return [0, 0]
number = 3
"""
TASKS = "--tasks t.csv --speed 1 --out out"


@pytest.fixture
def mine(mqa, monkeypatch):
    monkeypatch.setattr(sys, "path", [each for each in sys.path if each])
    Path("mine.py").write_text(MINE)
    Path("broken.py").write_text("import not_there")
    Path("t.csv").write_text("x,y,time,deadline\n0,0,0,0\n5,0,0,0\n5,0,1,1")
    yield mqa
    sys.modules.pop("mine", None)


def test_a_users_policy_runs_by_name(mine):
    run = mine(f"simulate {TASKS} --fleet 3 --policy mine:first --advise")
    assert (run.summary["policy"], run.summary["assigned"]) == ("mine:first", 2)
    assert "mine:first" in Path("out/report.html").read_text("utf-8")
    command = f"compare {TASKS} --fleet 3 --seeds 1 --policies priced,mine:first,mine:Idle"
    assert mine(command).table("compare")["assigned"].tolist() == [3, 2, 0]
    sys.modules["mine"].first = sys.modules["mine"].Idle()
    assert mine(command).table("compare")["assigned"].tolist() == [3, 0, 0]
    mine(f"size {TASKS} --served 30% --policy mine:Idle", 1)
    with pytest.raises(InputError, match="unknown policy"):
        mqa_nb.Dispatcher(policy="mine:first")


@pytest.mark.slow
def test_a_users_policy_runs_in_other_processes_and_on_the_bench(mine):
    table = mine(f"compare {TASKS} --fleets 3,4 --policy mine:first --jobs 2").table("compare")
    assert table["assigned"].tolist() == [2, 2]
    mine("experiments defaults --quick --policy mine:first --jobs 2 --out out")
    assert (
        pd.read_csv("out/summaries/defaults.csv").set_index("policy").at["mine:first", "lead"]
        < 0
    )


@pytest.mark.parametrize(
    ("name", "said"),
    [("yours:first", "no module yours"), ("mine:last", "nothing called last"), ("mine.py:first", "no .py"),
     ("broken:first", "No module named 'not_there'"), ("mine:number", "no function"), ("mine:twice", "breaks a rule")],
)  # fmt: skip
def test_a_policy_that_cannot_be_used_says_why(mine, name, said):
    assert said in mine(f"simulate {TASKS} --fleet 3 --policy {name}", 2).err


@pytest.mark.parametrize("name", ["fleets", "manhattan", "towns", "kinds", "sharing", "rough"])
def test_the_fleets_intervals_are_not_blank(name):
    table = pd.read_csv(ROOT / f"results/{name}.csv")
    summary = summarise(table)
    assert summary[["lead", "plus_minus"]].notna().all(axis=None)
    row = summary.query("policy == 'lookahead'").iloc[0]
    runs = table[(table["group"] == row["group"]) & (table["x"] == row["x"])].pivot(
        index="seed", columns="policy", values="quality"
    )
    low, high = stats.ttest_rel(runs["lookahead"], runs[row["against"]]).confidence_interval()
    assert [row["lead"], row["plus_minus"]] == approx([(high + low) / 2, (high - low) / 2])
    labels = pd.DataFrame(trial.labels for trial in experiments({"mine": wavy})[name])
    assert not labels.duplicated().any() and "mine" in set(labels["policy"])


@pytest.mark.parametrize("name", ["paper", "fleet", "shared"])
def test_a_track_keeps_its_test_days_out_of_training_and_its_stored_figures_hold(name):
    bench = track(name)
    assert (len(bench.train), len(bench.test)) == (10, 10)
    last = max(day.workload.tasks.time.max() for day in bench.train)
    assert last < min(day.workload.start for day in bench.test)
    stored = pd.read_csv(ROOT / "results/tracks.csv").query("data == 'city' and track == @name")
    assert set(stored["policy"]) == {*bench.baselines, "learned", "untrained"}
    env = bench.environment()
    policy = env.policy(PlaceValues(len(env.zones)))
    quality = np.mean(
        [mqa_nb.compare(day, {"": policy})["total_quality"][0] for day in bench.test]
    )
    assert quality == approx(stored.set_index("policy").at["untrained", "quality"], rel=0.01)


def test_the_bench_leaves_a_users_solver_its_limits(monkeypatch, tmp_path):
    given = {}
    monkeypatch.setattr(runner, "experiments", lambda own, quick: given.update(own) or {})
    mqa_nb.run_experiments(policies={"rough": Solver("priced", gap=0.2)}, out=tmp_path, jobs=1)
    assert given["rough"].gap == 0.2


def test_a_tracks_table(mine):
    result = mine("track paper --quick --policy mine:first --jobs 1 --out out")
    table, runs = result.table("track").set_index("policy"), result.table("track_runs")
    quality = runs.pivot(index="day", columns="policy", values="total_quality")
    best = quality.drop(columns="mine:first").mean().idxmax()
    assert set(table["against"]) == {best} and table["quality"].is_monotonic_decreasing
    interval = stats.ttest_rel(quality["mine:first"], quality[best]).confidence_interval()
    assert table.loc["mine:first", ["low", "high"]].tolist() == approx(list(interval))
    assert table["share_of_bound"].between(0.01, 1).all()
    assert r"(95\%)" in Path("out/track.tex").read_text()
    assert (
        "2 of 2 runs" in mine("track paper --quick --policy mine:first --jobs 1 --out out").err
    )
    assert "paper, fleet or shared" in mine("track bus --out out", 2).err
    assert "is missing" in mine("track fleet --data . --out out", 2).err


@pytest.mark.parametrize("name", ["paper", "fleet", "shared"])
def test_a_track_on_real_data(data, name):
    days = track(name, data).test
    assert [day.settings["start"].day for day in days] == list(range(22, 32))
    assert all(1000 < len(day.workload.tasks) < 4000 for day in days)
