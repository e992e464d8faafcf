"""Valid pairs and the round loop."""

import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from oracles import audit, examples, seeds, small_run

from mqa_nb.core import places, reach, runs
from mqa_nb.core.places import Rules, make_tasks, make_workers
from mqa_nb.core.plans import PlanError
from mqa_nb.core.reach import by_loop, by_tree, valid_pairs
from mqa_nb.core.runs import Workload, play
from mqa_nb.core.state import RoundLoop
from mqa_nb.lookahead.waiting import SampledLookahead
from mqa_nb.paper.baselines import BASELINES
from mqa_nb.pricing.solver import priced
from mqa_nb.toolbox.errors import InputError


def myopic(round):
    return priced(round.pairs, round.budget)


EVERY_POLICY = pytest.mark.parametrize(
    "policy",
    [myopic, SampledLookahead(futures=2), *BASELINES.values()],
    ids=["priced", "lookahead", *BASELINES],
)


def haversine(a, b):
    (x1, y1), (x2, y2) = np.radians(a), np.radians(b)
    h = (
        math.sin((y2 - y1) / 2) ** 2
        + math.cos(y1) * math.cos(y2) * math.sin((x2 - x1) / 2) ** 2
    )
    return 2 * 6371.0088 * math.asin(math.sqrt(h))


@pytest.mark.parametrize("search", [by_loop, by_tree])
@pytest.mark.parametrize("sphere", [False, True])
@pytest.mark.parametrize("seed", range(5))
def test_valid_pairs_equal_a_double_loop(search, sphere, seed, monkeypatch):
    monkeypatch.setattr(reach, "by_loop", search)
    rng = np.random.default_rng(seed)
    a, b = rng.uniform((-180, -90), (180, 90), (2, 40, 2))
    size, measure = (9000, haversine) if sphere else (150, math.dist)
    speed, deadline = rng.lognormal(size=40) * size, rng.choice([0.5, 1, 1.2, 2, np.inf], 40)
    found = valid_pairs(
        make_workers(a, speed=speed),
        make_tasks(b, deadline=deadline),
        1,
        Rules(3 * size, 2, sphere=sphere),
    )
    expected = {
        (w, t): 2 * d
        for w in range(40)
        for t in range(40)
        if 1 + (d := measure(a[w], b[t])) / speed[w] <= deadline[t] and 2 * d <= 3 * size
    }
    assert list(zip(found.worker, found.task)) == list(expected)
    assert found.cost == pytest.approx(list(expected.values()))


@EVERY_POLICY
@examples(25)
@given(seeds)
def test_every_run_obeys_the_rules(policy, seed):
    workload = small_run(seed, rejoin=seed % 2)
    audit(workload, play(workload, policy).assignments)


@EVERY_POLICY
@examples(10)
@given(seeds)
def test_skipping_quiet_rounds_changes_nothing(policy, seed):
    workload = small_run(seed, rejoin=seed % 2, length=0.25)
    loop = RoundLoop(workload.rules, policy)
    arrive = [workload.round_of(side.time) for side in (workload.workers, workload.tasks)]
    every = [
        loop.step(
            k / 4,
            workload.workers.take(arrive[0] == k),
            workload.tasks.take(arrive[1] == k),
            0.25,
        )
        for k in range(120)
    ]
    served = [(s.round.number, task) for s in every for task in runs.assigned(s)["task_id"]]
    ours = play(workload, policy).assignments
    assert list(zip(ours["round"], ours["task_id"])) == served


@EVERY_POLICY
def test_changing_the_future_leaves_the_past(policy):
    one, other = small_run(1, size=60), small_run(2, size=60)
    rng = np.random.default_rng(0)
    matrix = rng.uniform(1, 2, (60, 60))
    early = [side.time <= 2 for side in (one.workers, one.tasks)]
    spliced = {
        name: replace(
            mine.take(keep).join(theirs.take(theirs.time > 2)).take(np.arange(keep.sum() + 9)),
            row=np.append(mine.row[keep], mine.row[~keep][:9]),
        )
        for name, keep in zip(["workers", "tasks"], early)
        for mine, theirs in [(getattr(one, name), getattr(other, name))]
    }
    changed = np.where(np.outer(*early), matrix, rng.uniform(5, 9, (60, 60)))
    rules = [replace(one.rules, quality=places.QualityMatrix(m)) for m in (matrix, changed)]
    a = play(replace(one, rules=rules[0]), policy).assignments
    b = play(replace(one, rules=rules[1], **spliced), policy).assignments
    assert len(a.query("round <= 2")) and a.query("round <= 2").equals(b.query("round <= 2"))
    assert not a.equals(b)


def test_the_edges_of_time():
    def served(length=1.0, workers={}, tasks={}):  # noqa: B006
        sides = make_workers([(0, 0)], speed=1, **workers), make_tasks([(1, 0)], **tasks)
        return (
            play(Workload(*sides, Rules(9), length=length), myopic)
            .assignments["round"]
            .tolist()
        )

    assert served(tasks={"time": 2, "deadline": 3}) == [2]
    assert served(tasks={"time": 2, "deadline": 2.999}) == []
    assert served(tasks={"time": 2}, workers={"until": 2}) == []
    assert served(tasks={"time": 1.001}, workers={"until": 2.001}) == [2]
    assert served(0.1, tasks={"time": 0.7}) == [7]
    assert served(0.7, tasks={"time": 2.1}) == [3]


def test_a_cheating_policy_is_stopped():
    with pytest.raises(PlanError):
        play(small_run(0, size=30), lambda round: np.arange(len(round.pairs)))
    with pytest.raises(ValueError, match="read-only"):
        play(small_run(0, size=30), lambda round: round.pairs.cost.fill(0))


def test_limits_refuse_with_advice(monkeypatch):
    spots = np.random.default_rng(0).random((50_000, 2))
    with pytest.raises(InputError, match="`patience`"):
        valid_pairs(make_workers(spots), make_tasks(spots), 0, Rules(9))
    monkeypatch.setattr(runs, "MOST_ROUNDS", 3)
    with pytest.raises(InputError, match="`round`"):
        play(small_run(0, size=30), myopic)
