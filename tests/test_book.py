"""Every built page, in Chromium with no network."""

import os
import re
from functools import cache
from pathlib import Path
from urllib.parse import urlsplit
from urllib.request import url2pathname

import pytest
from oracles import ROOT
from test_project import NOTEBOOKS, cells

pytestmark = pytest.mark.skipif(
    not (ROOT / "_build/html/index.html").exists() and not os.environ.get("CI"),
    reason="the book is not built: run 'make book' first",
)


@cache
def ids_in(path):
    return set(re.findall(r'id="([^"]*)"', path.read_text("utf-8")))


@pytest.mark.parametrize("notebook", NOTEBOOKS, ids=lambda path: path.stem)
def test_page(page, notebook):
    page.set_viewport_size({"width": 390, "height": 800})
    page.goto((ROOT / "_build/html" / notebook.relative_to(ROOT)).with_suffix(".html").as_uri())
    if any(
        re.search(r"\$\S", cell["source"])
        for cell in cells(notebook)
        if cell["cell_type"] == "markdown"
    ):
        page.wait_for_selector("article .math mjx-container")
    page.wait_for_function(
        "[...document.querySelectorAll('article .math')].every(m => m.querySelector('mjx-container'))"
    )
    assert not page.locator("mjx-merror, .traceback, [type*='jupyter.widget']").count()
    assert not re.search(
        r"^\s*#\||Traceback \(most|VBox\(children|\bnan%",
        page.locator("article").text_content(),
        re.M,
    )
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")
    assert page.eval_on_selector_all(
        "article pre", "all => all.every(code => code.scrollWidth <= code.clientWidth + 1)"
    )
    if notebook.parent.name.startswith("part"):
        outputs = page.locator(".cell_output pre").all_text_contents()
        assert not [text for text in outputs if re.search(r"np\.\w+\(|array\(|^[\[(<]", text)]
    assert page.eval_on_selector_all(
        "article img", "all => all.every(i => i.naturalWidth && i.alt)"
    )

    for link in map(
        urlsplit, set(page.eval_on_selector_all("a[href]", "all => all.map(a => a.href)"))
    ):
        if link.scheme == "file":
            target = Path(url2pathname(link.path))
            assert target.is_file() and (not link.fragment or link.fragment in ids_in(target))

    figures = page.locator("figure.mqa:has(input)").all()
    assert len(figures) == sum(cell["source"].count("= explore(") for cell in cells(notebook))
    for figure in figures:
        before, slider = (
            figure.locator("img:visible").get_attribute("src"),
            figure.locator("input"),
        )
        slider.fill(slider.get_attribute("max"))
        assert figure.locator("img:visible").get_attribute("src") != before
    assert not page.problems
