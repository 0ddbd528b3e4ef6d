import html
import json
import os
import re
import shutil
import subprocess

import pytest

from tests.helpers import FORMULA, fit, table

HOSTILE = "<script>document.title='run'</script>"
# Appended to a copy of the page: click a heading twice, and report what the browser then holds.
PROBE = """<script>addEventListener("load", () => {
  const column = i => [...document.querySelectorAll("#ranking tbody tr")].map(row => row.cells[i].textContent);
  const click = () => { document.querySelectorAll("#ranking button")[4].click(); return column(0); };
  const search = text => {
    Object.assign(document.getElementById("search"), {value: text}).dispatchEvent(new Event("input"));
    const shown = [...document.querySelectorAll("#ranking tbody tr")].filter(row => !row.hidden);
    return shown.map(row => row.cells[0].textContent);
  };
  document.body.dataset.found = JSON.stringify({
    searched: search(" C1"), cleared: search("").length,
    ascending: click(), descending: click(), title: document.title,
    images: [...document.images].map(image => image.naturalWidth),
    requests: performance.getEntriesByType("resource").map(entry => entry.name),
  });
});</script>"""


@pytest.fixture(scope="module")
def model():
    data = table(12, noise=0.2)
    data.loc[data["estimate"].idxmax(), "name"] = HOSTILE
    return fit(FORMULA.replace("name", "`<i>name`"), data.rename(columns={"name": "<i>name"}), "normal_ml")


@pytest.fixture(scope="module")
def page(model, tmp_path_factory):
    path = tmp_path_factory.mktemp("report") / "report.html"
    model.report(path, top=3)
    return path


def test_the_page_is_whole_and_self_contained(page):
    text = page.read_text(encoding="utf-8")
    assert all(part in text for part in ("Selected for the top 3", "95% chance", "Diagnostics", "seed", "pymc "))
    assert HOSTILE not in text and "<i>name" not in text
    assert all(link.startswith("data:") for link in re.findall(r'(?:src|href)="([^"]*)', text))


def test_names_stay_text_in_notebooks(model):
    for shown in (model, model.summary(), model.diagnose(), model.sensitivity(["flat"], top=3)):
        assert "<script" not in shown._repr_html_() and "<i>name" not in shown._repr_html_()


def test_the_page_in_chromium(model, page, tmp_path):
    browser = shutil.which("chromium") or shutil.which("chromium-browser") or pytest.skip("no Chromium")
    probed = tmp_path / "probed.html"
    probed.write_text(page.read_text(encoding="utf-8") + PROBE, encoding="utf-8")
    flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking"
    flags += " --disable-component-update --disable-sync --dump-dom"
    flags += " --no-sandbox" * (hasattr(os, "geteuid") and os.geteuid() == 0)
    command = [browser, *flags.split(), f"--user-data-dir={tmp_path / 'profile'}", probed.as_uri()]
    dom = subprocess.run(command, capture_output=True, text=True, timeout=120, check=True).stdout
    found, order = (json.loads(html.unescape(re.search('data-found="([^"]*)"', dom)[1])), list(model.rci().index))
    assert found["descending"] == order and found["ascending"] == order[::-1] and order[0] == HOSTILE
    assert found["searched"] == [name for name in order if "c1" in name] != [] and found["cleared"] == 12
    assert found["title"] == "Ranking report" and found["requests"] == []
    assert len(found["images"]) == 4 and min(found["images"]) > 500
