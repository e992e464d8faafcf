"""A report names only remedies that can apply, and `advise` measures them."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from mqa_nb import Scenario, simulate
from mqa_nb.api.advice import remedies_for
from mqa_nb.core.misfits import misfits
from mqa_nb.core.places import Rules, make_tasks, make_workers
from mqa_nb.policies.table import POLICY_TABLE
from mqa_nb.report.page import MEANINGS
from mqa_nb.report.reasons import REASONS, reasons_for
from mqa_nb.routes.state import Routing

HOUR = "--rides city/rides.csv --roads city/roads --round 1min --patience 5min --from '2024-03-06 07:00' --to '2024-03-06 08:00'"


def rides(seed=0, count=60):
    values = np.random.default_rng(seed).random((5, count)) * [[10], [10], [10], [10], [40]]
    return pd.DataFrame(dict(zip(["x", "y", "end_x", "end_y", "time"], values)))


def named(folder="out"):
    page = Path(folder, "report.html").read_text("utf-8")
    lines = re.findall(r"<p>(?:What could help|To even it out)(.*)", page)
    return set(re.findall(r"<code>(.*?)</code>", "".join(lines)))


def test_every_reason_has_a_meaning_and_a_list_of_remedies():
    unfit = misfits(make_workers([]), make_tasks([]), Rules(0, routes=Routing()))
    reasons = {*REASONS, *reasons_for(np.arange(len(REASONS))), *unfit, "cancelled", "declined"}
    remedies = remedies_for(Scenario(rides=rides(), fleet=1, speed=1), "dc")
    assert MEANINGS.keys() == reasons - {""} == remedies.keys() - {"late", "uneven", "doors"}


@pytest.mark.parametrize(
    "flags",
    [
        "--fleet 20 --policy nearest --budget 2",
        "--fleet 20 --policy reactive --seats 2 --max-delay 6min --travel-noise 0.3",
    ],
)
def test_each_gain_is_what_the_setting_gives_and_the_best_comes_first(mqa, page, flags):
    mqa("generate city")
    run = mqa(f"simulate {HOUR} {flags} --seed 2 --advise --jobs 1 --out out")
    advice, before = run.table("advice"), run.summary
    advice["setting"] = advice["setting"].str.removeprefix("'")  # or a spreadsheet would run it
    assert len(advice) >= 5 and advice["quality_gain"].is_monotonic_decreasing
    losing = advice[
        (advice["quality_gain"] <= 0) & ~advice["setting"].str.match("--balance|--margin")
    ]
    assert named() and not named() & set(losing["setting"])
    page.goto(Path("out/report.html").absolute().as_uri())
    assert page.locator("#remedies code").all_inner_texts() == advice["setting"].tolist()
    plan = run.table()
    for row in advice.itertuples():
        after = mqa(f"simulate {HOUR} {flags} --seed 2 {row.setting} --out out")
        assert after.summary["assigned"] - before["assigned"] == row.served_gain
        assert after.summary["median_wait"] == approx(row.median_wait)
        assert not after.table().equals(plan) or row.setting in ("--balance", "--seats 4"), (
            row.setting
        )
    assert not Path("out/advice.csv").exists()


@pytest.mark.parametrize("policy", sorted(POLICY_TABLE.keys() - {"search"}))
def test_moves_are_advised_to_just_the_policies_that_make_them(policy):
    terms = {"rides": rides(count=25), "fleet": 4, "speed": 2, "patience": 1.5, "budget": 30}
    listed = remedies_for(Scenario(**terms), policy)["out of reach"]
    moved = simulate(Scenario(**terms, moves=True), policy).summary["moves"]
    assert any(remedy.options == {"moves": True} for remedy in listed) == bool(moved)


def test_what_cannot_apply_is_not_named(mqa):
    shifts = (
        "id,x,y,time,until\n" + "".join(f"a,0,0,{k},{k + 1}\n" for k in range(4)) + "b,9,9,0,9"
    )
    command = "simulate --workers w.csv --tasks t.csv --speed 1 --patience 0 --out out"
    mqa(command, w=shifts, t="x,y,time\n0,0,0\n0,0,1\n0,0,2\n0,0,3")
    assert "--balance" in named()
    assert mqa(f"{command} --no-rejoin").summary["assigned"] == 4 and not named()
    day = Scenario(rides=rides(), fleet=3, speed=1, moves=True)
    remedies = remedies_for(day, "lookahead")
    assert not remedies["held for a better match"] and not remedies["nobody on shift"]
    assert [each.setting for each in remedies["out of reach"]] == ["fleet=4"]
    assert remedies_for(day, lambda round: [])["held for a better match"][0].options == {
        "refusals": False
    }
    hurried = Scenario(rides=rides(), fleet=3, speed=1, patience=5, max_delay=4)
    assert [each.setting for each in remedies_for(hurried, "priced")["declined"]] == [
        "max_delay=6",
        "fleet=4",
    ]
    once = Scenario(tasks=rides()[["x", "y"]], fleet=3)
    assert [
        each.words for each in remedies_for(once, "priced")["workers taken by other tasks"]
    ] == ["more workers"]


@pytest.mark.parametrize(("seats", "advised"), [(1, True), (9, False)])
def test_more_seats_are_advised_only_if_they_ran_short(seats, advised):
    run = simulate(
        Scenario(rides=rides(), fleet=3, speed=2, patience=4, seats=seats, max_detour="30%"),
        advise=True,
    )
    assert "workers taken by other tasks" in set(run.unassigned["reason"])
    assert ("more seats" in set(run.advice["remedy"])) == advised


def test_a_change_to_a_column_is_tried_as_its_words_say():
    tasks = rides(1).assign(deadline=lambda t: t["time"] + 2)
    crew = pd.DataFrame({"x": np.arange(4) * 3, "y": 5, "time": 0, "until": 28, "radius": 2.5})
    run = simulate(Scenario(crew, rides=tasks, speed=2), "nearest", advise=True)
    gains = run.advice.set_index("setting")["served_gain"]
    for column, sides in {
        "deadline": (crew, tasks.assign(deadline=tasks["time"] + 3)),
        "until": (crew.assign(until=35), tasks),
        "radius": (crew.assign(radius=3.75), tasks),
        "": (pd.concat([crew, crew.head(1)]), tasks),
    }.items():
        after = simulate(Scenario(sides[0], rides=sides[1], speed=2), "nearest")
        assert gains[column] == after.summary["assigned"] - run.summary["assigned"]
    assert gains.max() > 0 and "Remedies, each tried alone" in repr(run)


def test_a_lower_wait_cost_is_scored_at_the_old_one_and_other_data_is_not_made_up():
    tasks = {"x": [3, 0], "y": 0, "value": [1, 0]}
    run = simulate(Scenario([{"x": 0, "y": 0}], tasks, speed=1, wait_cost=0.5), advise=True)
    tried, left = run.advice.itertuples()
    assert (tried.served_gain, tried.quality_gain) == (1, -0.5)
    assert left.setting == "value" and left.note.startswith("not tried")
    assert "no remedy" in repr(
        simulate(Scenario([{"x": 0, "y": 0}], [{"x": 0, "y": 0}]), advise=True)
    )
