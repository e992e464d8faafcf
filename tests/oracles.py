"""Slow, independent answers, and random problems to ask them about."""

import math
import os
from pathlib import Path

import numpy as np
from hypothesis import settings
from hypothesis import strategies as st
from scipy.optimize import LinearConstraint, milp

from mqa_nb.core.places import Rules, make_tasks, make_workers
from mqa_nb.core.plans import Pairs
from mqa_nb.core.runs import Workload

ROOT = Path(__file__).parent.parent
seeds = st.integers(0, 2**32 - 1)


def examples(count):
    """Try a property on this many examples in CI, and on a third as many elsewhere."""
    return settings(max_examples=count if os.environ.get("CI") else math.ceil(count / 3))


def brute_force(pairs, budget):
    """The best quality, and the least cost at which it is reached."""
    rows = list(zip(pairs.worker, pairs.task, pairs.cost, pairs.quality))

    def plans(rows, cost, quality):
        yield quality, -cost
        for k, (w, t, c, q) in enumerate(rows):
            if cost + c <= budget * (1 + 1e-12):
                rest = [row for row in rows[k + 1 :] if row[0] != w and row[1] != t]
                yield from plans(rest, cost + c, quality + q)

    quality, cost = max(plans(rows, 0.0, 0.0))
    return quality, -cost


def assert_legal(pairs, plan, budget):
    chosen = pairs.take(plan.pairs)
    assert len(set(chosen.worker)) == len(set(chosen.task)) == len(chosen)
    assert math.fsum(chosen.cost) <= budget * (1 + 1e-11)
    assert math.isclose(plan.quality, math.fsum(chosen.quality))


def awkward_round(seed, most=6):
    """A small round with ties, zeros, repeats, unsorted rows and odd units."""
    rng = np.random.default_rng(seed)
    workers, tasks = rng.integers(1, most + 1, 2)
    size = rng.integers(0, 3 * most)

    def column(low):
        kinds = [
            rng.random(size),
            rng.integers(low, 4, size),
            np.ones(size),
            rng.lognormal(0, 3, size),
        ]
        return kinds[rng.integers(4)] * 1.0

    money, worth = 10.0 ** rng.choice([0, 0, -11, 9], 2)
    cost, quality = column(0), column(-1)
    budget = rng.choice([0, 1, 2, 3 * rng.random(), cost[:3].sum(), 1e9])
    ends = rng.integers(workers, size=size), rng.integers(tasks, size=size)
    return Pairs(*ends, cost * money, quality * worth), budget * money


def small_run(seed, rejoin=False, size=8, **terms):
    """A random workload with shifts, skills, deadlines and values."""
    rng = np.random.default_rng(seed)
    starts, opens = rng.integers(0, 8, (2, size)) / 2
    skills = [frozenset(), frozenset("a"), frozenset("ab")]
    workers = make_workers(
        rng.random((size, 2)),
        time=starts,
        speed=rng.uniform(0.2, 1, size),
        until=starts + rng.choice([1, 3, np.inf], size),
        rating=rng.integers(1, 4, size),
        skills=[skills[k] for k in rng.integers(3, size=size)],
    )
    tasks = make_tasks(
        rng.random((size, 2)),
        time=opens,
        deadline=opens + rng.choice([1, 2, np.inf], size),
        value=rng.lognormal(size=size),
        duration=rng.integers(0, 3, size),
        skill=rng.choice(["", "", "a", "b"], size),
    )
    return Workload(workers, tasks, Rules(rng.uniform(0.2, 1.2), rejoin=rejoin), **terms)


def can_serve(workload, w, t, now, place, free):
    """The distance, if worker `w`, free from `free` at `place`, may take task `t` now."""
    workers, tasks = workload.workers, workload.tasks
    distance = math.dist(place, tasks.place[t])
    present = free <= now + 1e-9 and now < workers.until[w] and tasks.time[t] <= now
    able = tasks.skill[t] in {"", *workers.skills[w]}
    on_time = now + distance / workers.speed[w] <= tasks.deadline[t] + 1e-9
    return distance if present and able and on_time else None


def audit(workload, assignments):
    """Replay a run's assignments against the rules, in plain Python."""
    workers, tasks, rules = workload.workers, workload.tasks, workload.rules
    place, free = workers.place.copy(), workers.time.copy()
    assert assignments["task_id"].is_unique
    assert not assignments.duplicated(["round", "worker_id"]).any()
    assert (assignments.groupby("round")["cost"].sum() <= rules.budget * (1 + 1e-11)).all()
    for row in assignments.itertuples():
        w, t = int(row.worker_id), int(row.task_id)
        assert row.time == workload.start + row.round * workload.length
        distance = can_serve(workload, w, t, row.time, place[w], free[w])
        assert distance is not None and math.isclose(row.cost, rules.unit_price * distance)
        done = row.time + distance / workers.speed[w] + tasks.duration[t]
        place[w], free[w] = tasks.place[t], done if rules.rejoin else math.inf


def best_run(workload, rounds, integral=True):
    """The optimum over all rounds together, without rejoining."""
    workers, tasks = workload.workers, workload.tasks
    options = [
        (w, t, k, distance)
        for k in range(rounds)
        for w in range(len(workers))
        for t in range(len(tasks))
        if (distance := can_serve(workload, w, t, k, workers.place[w], workers.time[w]))
        is not None
        and distance <= workload.rules.budget
    ]
    if not options:
        return 0.0
    w, t, k, cost = map(np.array, zip(*options))
    rules = [LinearConstraint(side == np.unique(side)[:, None], ub=1) for side in (w, t)]
    rules.append(
        LinearConstraint((k == np.unique(k)[:, None]) * cost, ub=workload.rules.budget)
    )
    quality = workers.rating[w] * tasks.value[t]
    options = {"mip_rel_gap": 0}
    return -milp(
        -quality, integrality=integral, bounds=(0, 1), constraints=rules, options=options
    ).fun


def gini(loads):
    loads = np.asarray(loads, float)
    return np.abs(loads - loads[:, None]).mean() / (2 * loads.mean())
