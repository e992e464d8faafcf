"""The Python interface: `assign`, `simulate` and `Dispatcher`."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from oracles import awkward_round, seeds

import mqa_nb
from mqa_nb import Dispatcher, InputError, PlanError, Scenario, assign, simulate
from mqa_nb.pricing import matching


def test_the_public_names():
    assert sorted(name for names in mqa_nb._HOMES.values() for name in names) == sorted(
        mqa_nb.__all__
    )
    assert all(getattr(mqa_nb, name).__doc__ for name in mqa_nb.__all__)


@pytest.mark.parametrize("method", ["priced", "greedy", "random"])
@given(seeds)
def test_forbidding_by_cost_equals_leaving_out(method, seed):
    pairs, budget = awkward_round(seed)
    columns = [pairs.worker.astype(str), pairs.task * 10**12 - 5, pairs.cost, pairs.quality]
    more = [
        np.append(extra, column)
        for extra, column in zip([["3", "x"], [7, -5], [1e30] * 2, [1e12] * 2], columns)
    ]
    assert (assign(*more, budget, method).pairs - 2).tolist() == assign(
        *columns, budget, method
    ).pairs.tolist()


@pytest.mark.parametrize(
    ("change", "word"),
    [
        ({"cost": [1, np.nan]}, r"cost\[1\]"),
        ({"cost": [np.inf, 1]}, r"cost\[0\]"),
        ({"cost": [1, -1]}, "at least 0"),
        ({"quality": [1, np.nan]}, "quality"),
        ({"task": [0]}, "same length"),
        ({"budget": -1}, "budget"),
        ({"worker": ["a", None]}, "missing"),
        ({"cost": ["a", "b"]}, "numbers"),
        ({"method": "dc"}, "unknown"),
    ],
)
def test_assign_refuses(change, word):
    with pytest.raises(InputError, match=word):
        assign(
            **{"worker": [0, 1], "task": [0, 1], "cost": [1, 1], "quality": [1, 1], "budget": 5}
            | change
        )


def test_a_long_matching_returns_to_python_where_ctrl_c_is_noticed(monkeypatch):
    rng, add_workers, reached = np.random.default_rng(0), matching._add_workers, []

    def interrupted(*arguments):
        reached.append(add_workers(*arguments)[0])
        raise KeyboardInterrupt

    monkeypatch.setattr(matching, "_add_workers", interrupted)
    worker, task = rng.integers(100_000, size=(2, 2_000_000))
    with pytest.raises(KeyboardInterrupt):
        assign(worker, task, rng.random(len(task)), np.ones(len(task)), np.inf)
    assert 0 < reached[0] < 100_000


@pytest.fixture
def city(tmp_path):
    mqa_nb.generate(tmp_path, workers=40, tasks=60, rounds=5)
    return [pd.read_csv(tmp_path / f"{side}.csv") for side in ("workers", "tasks")]


@pytest.mark.parametrize("policy", ["priced", "lookahead", "random-wp"])
@pytest.mark.parametrize(
    "quality", [None, lambda workers, tasks: 1 + (workers["rating"] > tasks["value"])]
)
def test_simulate_is_a_loop_over_step(city, policy, quality):
    run = simulate(Scenario(*city, budget=9, quality=quality), policy, seed=3)
    desk = Dispatcher(9, policy, quality=quality, seed=3)
    plans = [desk.step(now, *(side[side["time"] == now] for side in city)) for now in range(9)]
    assert len(run.assignments) > 20
    assert pd.concat(plans).values.tolist() == run.assignments.values.tolist()


def test_a_users_travel_times_decide_what_is_valid():
    workers, tasks = (
        pd.DataFrame({"x": [1, 2, 3], "y": 0}),
        pd.DataFrame({"x": [0], "y": 0, "deadline": 5}),
    )

    def roads(start, end, speed):  # the first is too slow, and the second has no route
        return np.array([1, np.inf, 7])[start[:, 0].astype(int) - 1], np.where(
            start[:, 0] == 1, 6, 1
        )

    run = simulate(Scenario(workers, tasks, budget=20, unit_price=2, travel=roads))
    assert run.assignments[["worker_id", "distance", "cost"]].values.tolist() == [["3", 7, 14]]
    with pytest.raises(InputError, match="travel"):
        simulate(Scenario(workers, tasks, budget=20, travel=lambda *_: ([-1] * 3, [1] * 3)))


def test_a_policy_that_waits_is_named_as_the_reason():
    workers, tasks = (
        pd.DataFrame({"x": [0], "y": 0, "speed": 1, "time": 0}),
        pd.DataFrame({"x": [1], "y": 0, "deadline": 2}),
    )
    run = simulate(Scenario(workers, tasks, budget=5), lambda round: [])
    assert run.unassigned["reason"].tolist() == ["held for a better match"]


def test_cancel_move_and_remove():
    desk = Dispatcher(1, speed=1)
    assert desk.step(
        0,
        {"id": ["a", "b"], "x": [0, 20], "y": 0},
        {"id": [7, 8, 9], "x": [5, 5, 21.5], "y": 0},
    ).empty
    desk.cancel(7)
    desk.move("a", x=5, y=0)
    desk.move("b", x=21, y=0)
    desk.remove("b")
    assert desk.step(1)[["worker_id", "task_id"]].values.tolist() == [["a", "8"]]
    assert desk.tasks["id"].tolist() == ["9"] and desk.workers["id"].tolist() == ["a"]


@pytest.mark.parametrize(
    "call",
    [
        lambda desk: desk.step(0),
        lambda desk: desk.step("2024-01-01"),
        lambda desk: desk.step(1, [{"x": 1, "y": 1}], [{"x": None, "y": 0}]),
        lambda desk: desk.step(1, [{"id": "a", "x": 1, "y": 1}]),
        lambda desk: desk.step(1, None, [{"lat": 1, "lon": 1}]),
        lambda desk: desk.step(1, None, [{"id": "cheat", "x": 0, "y": 0}]),
        lambda desk: desk.cancel("unknown"),
        lambda desk: desk.remove("unknown"),
        lambda desk: desk.move("a", x=np.nan, y=0),
        lambda desk: desk.move("a", lat=1, lon=1),
    ],
)
def test_a_rejected_call_changes_nothing(call):
    def policy(round):
        return [0, 0] if "cheat" in round.tasks.id else [0] * (len(round.history) == 2)

    desks = [Dispatcher(1, policy, speed=1) for _ in range(2)]
    for desk in desks:
        desk.step(0, [{"id": "a", "x": 0, "y": 0}], [{"x": 5, "y": 0}])
    with pytest.raises((InputError, PlanError)):
        call(desks[0])
    first, second = (desk.step(1, None, [{"x": 1, "y": 0}]) for desk in desks)
    assert len(first) == 1 and first.equals(second) and desks[0].tasks.equals(desks[1].tasks)
