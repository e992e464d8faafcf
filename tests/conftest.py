import gc
import json
import os
import shlex
import shutil
import sys
from pathlib import Path
from typing import NamedTuple

import kernels
import pandas as pd
import pytest
from hypothesis import HealthCheck, settings
from playwright.sync_api import sync_playwright

from mqa_nb.cli import main

settings.register_profile(
    "quick",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("quick")


def pytest_configure(config):
    if sys.platform == "linux" and config.getoption("nbval_lax", False):
        config.add_cleanup(kernels.install().cleanup)


@pytest.hookimpl(optionalhook=True)
def pytest_xdist_auto_num_workers():
    return kernels.JOBS


def pytest_runtest_setup(item):
    if item.get_closest_marker("slow") and not os.environ.get("CI"):
        pytest.skip("slow: set CI=true to run it")


def pytest_collection_finish():
    gc.freeze()  # the libraries are here to stay, so the collector need not go through them


@pytest.fixture(scope="session")
def data():
    if not os.environ.get("MQA_DATA"):
        pytest.skip("set MQA_DATA to the folder of real data (see CONTRIBUTING.md)")
    return Path(os.environ["MQA_DATA"]).resolve()


@pytest.fixture
def mqa(tmp_path, monkeypatch, capsys):
    """Run a command line in an empty folder, after writing the given files there."""
    monkeypatch.chdir(tmp_path)

    def run(command, status=0, **files):
        for name, content in files.items():
            Path(f"{name}.csv").write_bytes(
                content if isinstance(content, bytes) else content.encode()
            )
        with pytest.raises(SystemExit) as stop:
            main(shlex.split(command))
        printed = capsys.readouterr()
        assert stop.value.code == status, printed.err
        return Outcome(printed.out, printed.err)

    return run


class Outcome(NamedTuple):
    out: str
    err: str

    def table(self, name="assignments"):
        ids = dict.fromkeys(["worker_id", "task_id"], str)
        return pd.read_csv(f"out/{name}.csv", dtype=ids, keep_default_na=False)

    @property
    def summary(self):
        return json.loads(Path("out/summary.json").read_text())

    @property
    def pairs(self):
        return sorted(zip(self.table()["worker_id"], self.table()["task_id"]))


@pytest.fixture(scope="session")
def browser():
    names = [os.environ.get("CHROMIUM", "chromium"), "chromium-browser", "google-chrome"]
    path = next(filter(None, map(shutil.which, names)), None)
    if path is None and not os.environ.get("CI"):
        pytest.skip("no Chromium found: install it, or set CHROMIUM to its path")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path)


@pytest.fixture(scope="module")
def tab(browser):
    page = browser.new_context(offline=True).new_page()
    page.problems = []
    page.on("pageerror", lambda error: page.problems.append(str(error)))
    page.on("requestfailed", lambda request: page.problems.append(request.url))
    page.on("dialog", lambda dialog: (page.problems.append("a dialog"), dialog.dismiss()))
    yield page
    page.context.close()


@pytest.fixture
def page(tab):
    """A page with no network, which lists every error and every request that fails.

    A module's tests share one tab, since opening it takes as long as loading a page.
    """
    tab.set_viewport_size({"width": 1280, "height": 720})
    tab.problems.clear()
    yield tab
    tab.goto("about:blank")
