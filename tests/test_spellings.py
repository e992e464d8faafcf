"""One scenario gives one plan, however it is written down."""

import gzip
import json
import re
import zipfile
from functools import cache

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from oracles import examples

import mqa_nb

DAY = pd.Timestamp("2024-03-25")
SPOTS = pd.DataFrame(
    [
        (k + 101, round(40.7012 + k // 4 * 0.0103, 4), round(-73.9851 + k % 4 * 0.0107, 4))
        for k in range(16)
    ],
    columns=["id", "lat", "lon"],
)
STREETS = pd.DataFrame(
    [
        (a + 101, b + 101, 1200.5 + a)
        for a in range(16)
        for b in range(16)
        if abs(a // 4 - b // 4) + abs(a % 4 - b % 4) == 1
    ],
    columns=["from", "to", "length"],
)
STYLES = [
    "_".join,
    lambda words: " ".join(words).title(),
    lambda words: words[0] + "".join(map(str.title, words[1:])),
    lambda words: "-".join(words).upper(),
]
NAMES = {
    "worker": ["id", "worker id", "courier no", "technician ref"],
    "task": ["id", "task id", "order number", "ticket no"],
    "on": ["time", "shift start", "available from", "duty begin", "clock in"],
    "off": ["until", "shift end", "available to", "duty finish", "clock out"],
    "time": ["time", "created at", "rq time", "order placed", "booking timestamp"],
    "ready": ["ready", "window start", "earliest time", "not before", "min start time"],
    "deadline": ["deadline", "window end", "latest start", "due by", "max end time"],
    "skills": ["skills", "qualifications", "worker skills"],
    "skill": ["skill", "required skills", "skills needed"],
    "value": ["value", "reward", "order value"],
}
STAMPS = [
    "%Y-%m-%d %H:%M:%S",
    "%Y%m%d%H%M%S",
    "%d.%m.%Y %H:%M",
    "%m/%d/%Y %I:%M %p",
    "%Y-%m-%dT%H:%M",
]
HOURS = ["%H:%M", "%H:%M:%S", "%I:%M %p"]
LISTS = [";".join, ",".join, " | ".join, json.dumps, repr]
LENGTHS = {
    "duration": lambda minutes: f"PT{minutes / 60}H",
    "service minutes": lambda minutes: minutes,
    "service time sec": lambda minutes: 60 * minutes,
    "time on site": lambda minutes: f"{minutes // 60}:{minutes % 60:02}:00",
    "job duration": lambda minutes: f"{minutes / 60}h".replace(".", ","),
}


@cache
def scenario(seed):
    """Workers, two of them on split shifts, and tasks. Every column matters to the plan."""
    rng = np.random.default_rng(seed)

    def at(minutes):
        return DAY + pd.to_timedelta(minutes, "min")

    on = np.array([480, 500, 520, 540, 700, 720]) + rng.integers(0, 20, 6)
    workers = pd.DataFrame({"id": list("abcdab"), "spot": rng.integers(0, 16, 6)})
    workers["time"], workers["until"] = at(on), at(on + rng.integers(90, 170, 6))
    workers["skills"] = [[1, 2], [1], [2, 3], [1, 2, 3], [1, 2], [1]]
    time = np.sort(rng.integers(480, 800, 30))
    tasks = pd.DataFrame({"id": [f"t{k}" for k in range(30)], "time": at(time)})
    tasks["spot"], tasks["goal"] = rng.integers(0, 16, (2, 30))
    tasks["ready"] = at(ready := time + rng.integers(1, 20, 30))
    tasks["deadline"] = at(ready + rng.integers(5, 30, 30))
    tasks["skill"] = [[[1], [2], [1, 2], [2, 3]][k] for k in rng.integers(0, 4, 30)]
    tasks["value"], tasks["duration"] = (
        rng.integers(100, 999, 30) / 100,
        rng.choice([15, 30, 90], 30),
    )
    return workers, tasks


class Writer:
    """Writes one table. `pick` chooses among spellings, of which the first is the plainest."""

    def __init__(self, pick, rows):
        self.pick, self.rows, self.columns, self.style = pick, rows, {}, pick(STYLES)
        self.stamp, self.hour = pick(STAMPS), pick(HOURS)

    def add(self, name, cells):
        self.columns[self.style(self.pick(NAMES.get(name, [name])).split())] = list(cells)

    def places(self, role, end="", forms=("axes", "cell", "wkt", "id")):
        spots, form = SPOTS.iloc[self.rows[role]], self.pick(forms)
        if form == "axes":
            for name, axis in zip(
                self.pick([("lat", "lon"), ("latitude", "lng")]), ("lat", "lon")
            ):
                self.add(f"{end} {name}", spots[axis])
        elif form == "id":
            self.add(
                f"{end} {self.pick(['zone id', 'station', 'node', 'location id'])}", spots["id"]
            )
        else:
            cell = "POINT ({1} {0})" if form == "wkt" else self.pick(["({}, {})", "[{}, {}]"])
            self.add(f"{end} location", map(cell.format, spots["lat"], spots["lon"]))

    def span(self, names, roles, word):
        ends, form = (
            [self.rows[role].dt for role in roles],
            self.pick(["stamps", "hours", "cell", "apart"]),
        )
        if form == "cell":
            dash = self.pick(["-", " - ", " to "])
            self.add(word, ends[0].strftime(self.hour) + dash + ends[1].strftime(self.hour))
            return
        for name, side, end in zip(names, ["start", "end"], ends):
            if form == "apart":
                self.add(
                    f"{word} {side} date", end.strftime(re.split("[ T]?%[HI]", self.stamp)[0])
                )
                name = f"{word} {side} time"
            self.add(name, end.strftime(self.stamp if form == "stamps" else self.hour))

    def save(self, path, forms=("csv", "semicolons", "gzip", "zip", "parquet", "xlsx")):
        frame, form = pd.DataFrame(self.columns), self.pick(forms)
        frame = frame.iloc[:, :: self.pick([1, -1])]
        if form == "geojson":
            points = SPOTS.iloc[self.rows["spot"]][["lon", "lat"]].to_numpy().tolist()
            features = [
                {
                    "type": "Feature",
                    "geometry": {"type": "Point", "coordinates": point},
                    "properties": row,
                }
                for point, row in zip(points, frame.to_dict("records"))
            ]
            path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
        elif form == "parquet":
            frame.set_index(frame.columns[0]).to_parquet(path)
        elif form == "xlsx":
            with path.open("wb") as file:
                frame.to_excel(file, index=False)
        elif form == "zip":
            with zipfile.ZipFile(path, "w") as archive:
                archive.writestr("README.txt", "Exported on Monday")
                archive.writestr("licensed.csv", frame.to_csv(index=False))
        else:
            marks = {"sep": ";", "decimal": ","} if form == "semicolons" else {}
            data = frame.to_csv(index=False, **marks).encode()
            path.write_bytes(gzip.compress(data) if form == "gzip" else data)
        return path

    def located(self, path):
        if self.pick([False, False, False, True]):
            return self.save(path, ["geojson"])
        self.places("spot")
        return self.save(path)


def files(pick, folder, seed, rides, roads):
    workers, tasks = scenario(seed)
    crew, jobs, sites = (
        Writer(pick, workers),
        Writer(pick, tasks),
        Writer(pick, {"spot": range(16)}),
    )
    crew.add("worker", workers["id"])
    crew.span(["on", "off"], ["time", "until"], "shift")
    crew.add(
        "skills",
        map(
            pick(LISTS[3:] + [lambda s, j=j: j(map(str, s)) for j in LISTS[:3]]),
            workers["skills"],
        ),
    )
    jobs.add("task", tasks["id"])
    jobs.add("time", tasks["time"].dt.strftime(jobs.stamp))
    jobs.span(["ready", "deadline"], ["ready", "deadline"], "window")
    jobs.add("skill", map(pick([repr, lambda s: ",".join(map(str, s))]), tasks["skill"]))
    jobs.add("value", tasks["value"])
    jobs.add(name := pick(list(LENGTHS)), map(LENGTHS[name], tasks["duration"]))
    sites.add(pick(["id", "zone id", "station id"]), SPOTS["id"])
    found = {"workers": crew.located(folder / "w")}
    if pick([True, False]):
        found["places"] = sites.save(folder / "p", ["geojson"])
    else:
        sites.places("spot", forms=["axes", "cell", "wkt"])
        found["places"] = sites.save(folder / "p")
    if rides:
        for role, end in zip(
            ["spot", "goal"],
            pick([("start", "end"), ("pickup", "dropoff"), ("origin", "destination")]),
        ):
            jobs.places(role, end)
        found["rides"] = jobs.save(folder / "t")
    else:
        found["tasks"] = jobs.located(folder / "t")
    if roads:
        nodes, edges = Writer(pick, {"spot": range(16)}), Writer(pick, {})
        nodes.add(pick(["id", "node id"]), SPOTS["id"])
        nodes.places("spot", forms=["axes", "cell", "wkt"])
        for name, column in zip(
            pick([("from", "to", "length"), ("source", "target", "length m")]), STREETS
        ):
            edges.add(name, STREETS[column])
        nodes.save(folder / "nodes.csv")
        edges.save(folder / "edges.csv")
        found["roads"] = folder
    return found


def plan(**inputs):
    run = mqa_nb.simulate(mqa_nb.Scenario(**inputs, speed=12, round="5min", strict=True))
    return run.assignments


def plainly(seed, rides):
    workers, tasks = scenario(seed)

    def at(spots, end=""):
        return {end + axis: SPOTS[axis].to_numpy()[spots] for axis in ("lat", "lon")}

    def joined(lists):
        return [";".join(map(str, each)) for each in lists]

    crew = workers.assign(**at(workers["spot"]), skills=joined(workers["skills"]))
    ends = (
        at(tasks["spot"], "start_") | at(tasks["goal"], "end_") if rides else at(tasks["spot"])
    )
    jobs = tasks.assign(**ends, skill=joined(tasks["skill"])).drop(columns=["spot", "goal"])
    return {"workers": crew.drop(columns="spot"), "rides" if rides else "tasks": jobs}


@pytest.fixture(scope="module")
def streets(tmp_path_factory):
    folder = tmp_path_factory.mktemp("streets")
    SPOTS.to_csv(folder / "nodes.csv", index=False)
    STREETS.to_csv(folder / "edges.csv", index=False)
    return folder


@cache
def plain_plan(seed, rides, roads):
    return plan(**plainly(seed, rides), roads=roads)


@examples(120)
@given(
    random=st.randoms(use_true_random=True),
    seed=st.integers(0, 3),
    rides=st.booleans(),
    roads=st.booleans(),
)
def test_every_spelling_gives_the_same_plan(
    tmp_path_factory, streets, random, seed, rides, roads
):
    written = files(random.choice, tmp_path_factory.mktemp("spelt"), seed, rides, roads)
    right = plain_plan(seed, rides, streets if roads else None)
    assert 4 < len(right) < 30
    pd.testing.assert_frame_equal(plan(**written), right)


@pytest.mark.parametrize("column", ["until", "skill", "ready", "deadline", "value", "duration"])
def test_losing_a_column_would_be_noticed(column):
    tables = plainly(0, rides=False)
    if column == "until":  # a split shift must have its ends
        tables["workers"] = tables["workers"].drop_duplicates("id")
    fewer = {
        name: table.drop(columns=column, errors="ignore") for name, table in tables.items()
    }
    assert not plan(**tables).equals(plan(**fewer))
