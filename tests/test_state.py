"""One state with two verbs, and its drivers."""

import copy
import pickle
import threading
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from oracles import examples, seeds, small_run

import mqa_nb
from mqa_nb import Dispatcher, Episode, InputError, PlanError, Scenario
from mqa_nb.api.examples import friday_scenario
from mqa_nb.core.places import Rules, make_tasks, make_workers
from mqa_nb.core.runs import Playback, play
from mqa_nb.core.state import RoundLoop, State
from mqa_nb.core.stops import DROPOFF, MOVE, PICKUP
from mqa_nb.policies.named import POLICIES

WORKERS = [{"id": "Ann", "x": 0, "y": 0, "time": 0}, {"id": "Bob", "x": 9, "y": 0, "time": 0}]
TASKS = [{"id": f"t{k}", "x": k, "y": 1, "time": k} for k in range(6)]


def street(**options):
    return Scenario(WORKERS, TASKS, speed=2, budget=20, **options)


def played(episode, policy):
    gains = []
    while (round := episode.observe()) is not None:
        gains.append(episode.apply(policy(round)))
    return gains


def contents(state):
    return pickle.dumps({k: v for k, v in vars(state).items() if k not in ("policy", "_open")})


@pytest.mark.parametrize(
    ("policy", "options"),
    [
        ("priced", {"budget": 2}),
        ("random-wp", {"budget": 2, "rejoin": False}),
        ("reactive", {"moves": True, "balance": True}),
        ("lookahead", {"moves": True, "wait_cost": 0.01}),
    ],
)
def test_an_episode_gives_the_run_that_simulate_gives(policy, options, tmp_path):
    scenario = friday_scenario(8, start="2024-03-08 08:00", end="2024-03-08 08:40", **options)
    gains = played(episode := Episode(scenario, seed=3), POLICIES[policy])
    ours, theirs = episode.run(name=policy), mqa_nb.simulate(scenario, policy, seed=3)
    assert sum(gains) == pytest.approx(theirs.quality) and theirs.quality > 0
    ours.save(tmp_path / "ours"), theirs.save(tmp_path / "theirs")
    for file in (tmp_path / "theirs").iterdir():
        assert (tmp_path / "ours" / file.name).read_bytes() == file.read_bytes(), file.name
    assert not mqa_nb.check(scenario, ours.assignments, moves=ours.moves, seed=3).broken


@pytest.mark.parametrize("policy", POLICIES)
def test_any_policy_can_answer_a_round_that_has_only_moves_to_decide(policy):
    scenario = street(moves=True, patience=1)
    played(episode := Episode(scenario), POLICIES[policy])
    assert episode.run().assignments.equals(mqa_nb.simulate(scenario, policy).assignments)


def test_an_episode_refuses_calls_out_of_turn():
    episode = Episode(street())
    with pytest.raises(InputError, match="observe"):
        episode.apply([])
    assert episode.observe() is episode.observe()
    assert episode.apply([0]) == 1
    with pytest.raises(InputError, match="observe"):
        episode.apply([0])
    with pytest.raises(InputError, match="round 1 has no answer"):
        episode.run()
    played(episode, lambda round: [0])
    assert (
        episode.observe() is None and episode.run().quality == episode.run(bound=True).quality
    )


def diarist(round):
    """Notes each round deep in its memory, and lets the notes decide."""
    days = round.memory.setdefault("diary", {"days": []})["days"]
    days.append(round.number)
    return [len(days) % len(round.pairs)]


@pytest.mark.parametrize("balance", [False, True])
def test_a_refused_answer_leaves_an_episode_and_its_notes_as_they_were(balance):
    episode = Episode(street(balance=balance))
    while (round := episode.observe()) is not None:
        notes = copy.deepcopy(round.memory)
        for wrong in ([0, 0], [99], "all"):
            diarist(round)
            with pytest.raises(PlanError):
                episode.apply(wrong)
            assert round.memory == notes
        diarist(round)  # as if the policy had failed half way
        episode.apply(diarist(episode.observe()))
    assert episode.run().assignments.equals(
        mqa_nb.simulate(street(balance=balance), diarist).assignments
    )


@pytest.mark.parametrize("failure", ["policy", "plan", "travel", "interrupt"])
def test_a_failed_step_leaves_a_dispatcher_and_its_notes_as_they_were(failure):
    trouble = []

    def policy(round):
        answer = diarist(round)
        if trouble and failure in ("policy", "interrupt"):
            raise RuntimeError if failure == "policy" else KeyboardInterrupt
        return [99] if trouble and failure == "plan" else answer

    def travel(start, end, speed):
        if trouble and failure == "travel" and (end[:, 1] == 2).all():  # the loaded way
            raise RuntimeError
        return np.abs(start - end).sum(axis=1), np.abs(start - end).sum(axis=1) / speed

    shaken, calm = (Dispatcher(policy=policy, speed=9, travel=travel) for _ in range(2))
    for now in range(6):
        ride = [{"id": now, "start_x": now, "start_y": 1, "end_x": 0, "end_y": 2}]
        workers = WORKERS if now == 0 else None
        trouble.append(True)
        with pytest.raises((RuntimeError, PlanError, KeyboardInterrupt)):
            shaken.step(2 * now, workers, ride)
        trouble.clear()
        assert shaken._loop.memory == calm._loop.memory and shaken.workers.equals(calm.workers)
        plan = shaken.step(2 * now, workers, ride)
        assert len(plan) and plan.equals(calm.step(2 * now, workers, ride))


def test_a_refused_plan_changes_nothing_in_the_state():
    run = small_run(1, rejoin=True, size=30)
    state = State(run.rules, run.workers, run.tasks)
    state.advance(2, 0, workers=range(30), tasks=range(30))
    round, before = state.observe(), contents(state)
    with pytest.raises(PlanError):
        state.apply(np.arange(len(round.pairs)))
    assert contents(state) == before
    state.apply([0])
    assert contents(state) != before


def test_notes_that_cannot_be_copied_are_shared_and_the_others_still_undone():
    def policy(round):
        round.memory.setdefault("lock", lock)
        return [*diarist(round), *[99] * (round.number == 1)]

    loop, lock = RoundLoop(Rules(9), policy), threading.Lock()
    loop.step(0, make_workers([(0, 0)]), make_tasks([(1, 0), (2, 0)]))
    with pytest.raises(PlanError):
        loop.step(1, make_workers([]), make_tasks([]))
    assert loop.memory == {"lock": lock, "diary": {"days": [0]}}


@pytest.mark.parametrize("copied", [copy.deepcopy, lambda x: pickle.loads(pickle.dumps(x))])
def test_a_copy_of_an_episode_goes_its_own_way(copied):
    episode = Episode(street())
    episode.apply(diarist(episode.observe()))
    idle, same = copied(episode), copied(episode)
    played(idle, lambda round: []), played(same, diarist), played(episode, diarist)
    assert idle.run().quality == 1 and episode.run().quality == 6
    assert same.run().assignments.equals(episode.run().assignments)


@examples(25)
@given(seeds)
def test_each_workers_stops_join_up(seed):
    run, rng = small_run(seed, rejoin=True, size=20), np.random.default_rng(seed)
    ends = np.where(rng.random((20, 1)) < 0.5, rng.random((20, 2)), np.nan)
    run = replace(run, tasks=replace(run.tasks, end=ends), rules=replace(run.rules, moves=True))
    record = play(run, POLICIES["reactive"])
    stops = record.stops.take(np.lexsort((record.stops.kind == DROPOFF, record.stops.round)))
    for worker in set(stops.worker):
        own = stops.take(stops.worker == worker)
        assert np.array_equal(
            own.origin, np.vstack([run.workers.place[worker], own.place[:-1]])
        )
        assert (own.departure[1:] >= own.finish[:-1] - 1e-9).all()
        way = np.linalg.norm(own.place - own.origin, axis=1)
        assert own.distance == pytest.approx(way)
        assert own.arrival - own.departure == pytest.approx(way / run.workers.speed[worker])
        assert np.array_equal(own.kind[:-1] == PICKUP, own.kind[1:] == DROPOFF)
    assert (stops.kind == MOVE).sum() == len(record.moves)


def test_stops_are_planned_until_they_have_been_driven():
    ride = [{"start_x": 1, "start_y": 0, "end_x": 4, "end_y": 0, "time": t} for t in (0, 2, 5)]
    playback = Playback(Scenario(WORKERS[:1], rides=ride, speed=1).workload, 0, moves=False)
    playback.observe(), playback.apply([0])
    for now, driven in [(2, 0), (4, 1)]:
        assert playback.observe().time == now
        assert (len(playback.state.planned), len(playback.driven)) == (1 - driven, driven)
        playback.apply([])
    assert playback.driven[0].kind.tolist() == [PICKUP, DROPOFF]


def test_a_live_loop_forgets_those_who_have_gone():
    desk = Dispatcher(speed=1, shift=3, patience=2)
    plans = [desk.step(k, [{"x": 0, "y": 0}], [{"x": 1, "y": 1}] * 2) for k in range(30)]
    assert len(pd.concat(plans)) > 40 and pd.concat(plans)["task_id"].is_unique
    assert len(desk._loop.all_workers) < 8 and len(desk._loop.all_tasks) < 12
