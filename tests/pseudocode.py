"""The paper's GREEDY and D&C, straight from its figures. Nothing here comes from the package.

A pair is a plain record. Recursion, decomposition, merging and selection are all written a second
time, so that a fault in the package's D&C cannot hide in code that both sides share.
"""

import math
from collections import namedtuple
from statistics import NormalDist

from scipy.special import log_ndtr

Pair = namedtuple("Pair", "row worker task real cost cost_var low high quality quality_var")


def listed(p):
    columns = (p.worker, p.task, p.real, p.cost, p.cost_var, p.cost_low, p.cost_high)
    columns += (p.quality, p.quality_var)
    return [
        Pair(row, *values) for row, values in enumerate(zip(*(c.tolist() for c in columns)))
    ]


def left(budget, pair, chosen):
    return budget * (1 + 1e-12) - sum(other.low for other in chosen if other.real == pair.real)


def fits(pair, money):
    """Eq. 9."""
    if not pair.cost_var:
        return pair.cost <= money
    return NormalDist(pair.cost, pair.cost_var**0.5).cdf(money) > 0.9


def log_chance(a, b):
    """That a's quality is above b's (Eq. 7)."""
    lead, spread = a.quality - b.quality, math.sqrt(a.quality_var + b.quality_var)
    return log_ndtr(lead / spread if spread else math.copysign(math.inf, lead) if lead else 0)


def best(pairs, budget, chosen=()):
    """Lines 4 to 11 of MQA_Greedy: a list of one pair, or of none."""
    pairs = [pair for pair in pairs if pair.low <= left(budget, pair, chosen)]
    while pairs:
        top = [
            a
            for a in pairs
            if not any(b.cost < a.cost and b.quality > a.quality for b in pairs)
        ]
        if able := [pair for pair in top if fits(pair, left(budget, pair, chosen))]:
            score = {a: sum(log_chance(a, b) for b in able if b is not a) for a in able}
            tied = [a for a in able if score[a] >= max(score.values()) * (1 + 1e-10)]
            return [min(tied, key=lambda pair: (pair.cost, pair.worker, pair.task, pair.row))]
        pairs = [pair for pair in pairs if pair not in top]
    return []


def greedy(pairs, budget):
    chosen = []
    while found := best(pairs, budget, chosen):
        chosen += found
        pairs = [p for p in pairs if p.worker != found[0].worker and p.task != found[0].task]
    return chosen


def decomposition(tasks, place, g):
    size, rest = math.ceil(len(tasks) / g), sorted(tasks, key=lambda t: (*place[t], t))
    while rest:
        x, y = place[rest[0]]
        group = sorted(rest, key=lambda t: (place[t][0] - x) ** 2 + (place[t][1] - y) ** 2)[
            :size
        ]
        yield group
        rest = [task for task in rest if task not in group]


def merge(old, new, pairs, budget, in_merge):
    def passing(options, others):
        if in_merge == "alone":
            return options
        return [pair for pair in options if fits(pair, left(budget, pair, others))]

    disputed = [pair for pair in new if pair.worker in {other.worker for other in old}]
    result = old + [pair for pair in new if pair not in disputed]
    for theirs in sorted(disputed, key=lambda pair: (-pair.cost, pair.worker)):
        (ours,) = [pair for pair in result if pair.worker == theirs.worker]
        result.remove(ours)
        both = [ours, theirs]
        cheaper = [pair for pair in both if pair.cost == min(ours.cost, theirs.cost)]
        options = passing(both, result) or (cheaper if in_merge == "cheaper" else both)
        result += best(options, budget)
        loser = theirs if ours in result else ours
        busy = {pair.worker for pair in result}
        free = [pair for pair in pairs if pair.task == loser.task and pair.worker not in busy]
        result += best(passing(free, result), budget)
    return result


def divide_and_conquer(pairs, tasks, place, budget, choose_g, in_merge, leaves_drop):
    pairs = [pair for pair in pairs if pair.task in tasks]
    if len(tasks) == 1:
        return [pair for pair in greedy(pairs, budget) if pair.real or not leaves_drop]
    result, g = [], max(choose_g(len(tasks), len(pairs) / len(tasks)), 2)
    for group in decomposition(tasks, place, g):
        part = divide_and_conquer(pairs, group, place, budget, choose_g, in_merge, leaves_drop)
        result = merge(result, part, pairs, budget, in_merge)
    most = max(sum(pair.high for pair in result if pair.real == real) for real in (True, False))
    return result if most <= budget * (1 + 1e-12) else greedy(result, budget)
