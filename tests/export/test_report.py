import html
import json
import os
import re
import shutil
import subprocess

import pytest

from tests.helpers import FORMULA, fit, league, table
from tests.tables import ROWS

HOSTILE = "<script>document.title='run'</script>"
# Appended to a copy of the page: click a heading twice, and report what the browser then holds.
PROBE = """<script>addEventListener("load", () => {
  const column = i => [...document.querySelectorAll("#ranking tbody tr")].map(row => row.cells[i].textContent);
  const heading = text => [...document.querySelectorAll("#ranking button")].find(b => b.textContent === text);
  const click = () => { heading("Estimate").click(); return column(0); };
  const frame = document.querySelector(".scroll");
  const search = text => {
    Object.assign(document.getElementById("search"), {value: text}).dispatchEvent(new Event("input"));
    const shown = [...document.querySelectorAll("#ranking tbody tr")].filter(row => !row.hidden);
    return shown.map(row => row.cells[0].textContent);
  };
  document.body.dataset.found = JSON.stringify({
    searched: search(" C1"), cleared: search("").length,
    ascending: click(), descending: click(), title: document.title,
    hidden: frame.scrollWidth - frame.clientWidth,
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


def in_chromium(page, tmp_path):
    """What the probe finds."""
    browser = shutil.which("chromium") or shutil.which("chromium-browser") or pytest.skip("no Chromium")
    probed = tmp_path / "probed.html"
    probed.write_text(page.read_text(encoding="utf-8") + PROBE, encoding="utf-8")
    flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking"
    flags += " --disable-component-update --disable-sync --dump-dom --window-size=1024,768"
    flags += " --no-sandbox" * (hasattr(os, "geteuid") and os.geteuid() == 0)
    command = [browser, *flags.split(), f"--user-data-dir={tmp_path / 'profile'}", probed.as_uri()]
    dom = subprocess.run(command, capture_output=True, text=True, timeout=120, check=True).stdout
    return json.loads(html.unescape(re.search('data-found="([^"]*)"', dom)[1]))


def test_the_widest_table_shows_every_column(tmp_path):
    rows = ROWS.assign(name=ROWS["name"] + " General Hospital and Medical Centre", region=ROWS["region"] + " region")
    fit("won ~ x + (1 | name)", rows).report(tmp_path / "wide.html", bottom=1, within="region")
    assert in_chromium(tmp_path / "wide.html", tmp_path)["hidden"] == 0


@pytest.mark.parametrize("prior", ["normal", None])
def test_a_report_on_contests_gives_their_number_and_the_advantage(prior, tmp_path):
    games = league(count=3000, advantage=0.6, tie=0.0)
    fit("won | contest(home, away)", games.assign(won=games["result"] // 2), prior).report(tmp_path / "games.html")
    text = (tmp_path / "games.html").read_text(encoding="utf-8")
    found = re.search(r"first side \(home\) is (\S+) in the units of strength.* from (\S+) to (\d\.\d+)", text)
    estimate, low, high = map(float, found.groups())
    assert "3,000 contests" in text
    assert low < 0.6 < high
    assert (high - low, estimate) == pytest.approx((0.18, (low + high) / 2), abs=0.03)


def test_the_page_in_chromium(model, page, tmp_path):
    found, order = in_chromium(page, tmp_path), list(model.rci().index)
    assert found["descending"] == order and found["ascending"] == order[::-1] and order[0] == HOSTILE
    assert found["searched"] == [name for name in order if "c1" in name] != [] and found["cleared"] == 12
    assert found["title"] == "Ranking report" and found["requests"] == []
    assert len(found["images"]) == 4 and min(found["images"]) > 500
