import json
import os
import re
import subprocess
from xml.etree import ElementTree

import pytest
from PIL import Image

from tests.desk.market import CORN, FEEDER, SPREADS, output, settle, write
from tests.support import tool


def chromium(page, *flags):
    """The page's DOM once it has loaded, with no network."""
    command = [tool("chromium"), "--headless", "--disable-gpu", "--disable-quic", "--no-first-run"]
    command += ["--disable-background-networking", "--disable-component-update", "--disable-sync"]
    command += ["--host-resolver-rules=MAP * ~NOTFOUND", f"--user-data-dir={page.parent}/profile"]
    command += ["--no-sandbox"] * (os.geteuid() == 0)
    command += [*flags, "--dump-dom", page.as_uri()]
    return subprocess.run(command, capture_output=True, text=True, timeout=180, check=True).stdout


def charts(page):
    found = re.findall(r'(<svg class="chart".*?of (\S+).*?</svg>.*?</svg>)', page.read_text(), re.S)
    return {name: ElementTree.fromstring(drawing) for drawing, name in found}


def drawn(chart, style):
    return [shape for shape in chart.iter() if style in shape.get("class", "").split()]


def test_every_series_is_drawn_with_its_strikes_and_marks(run, saved, tmp_path):
    assert run("report", *saved(CORN + FEEDER + SPREADS)).status == 0
    page = tmp_path / "report.html"
    assert set(charts(page)) == {"OZCN27", "GFK27", "KZCH27", "CK3H27"}
    corn = charts(page)["OZCN27"]
    (ladder,) = drawn(corn, "rungs")
    rungs = re.findall(r"M([\d.]+) ([\d.]+)H([\d.]+)", ladder.get("d"))
    assert len(rungs) == 46  # 220..670/10
    rungs.sort(key=lambda rung: -float(rung[1]))
    lowest, *_, highest = [tuple(f"{place}%" for place in rung) for rung in rungs]
    assert [(mark.get("cx"), mark.get("cy")) for mark in drawn(corn, "came")] == [highest[:2]]
    assert [(mark.get("y"), mark.get("x")) for mark in drawn(corn, "went")] == [lowest[1:]]
    labels = {label.text: label.get("y") for label in drawn(corn, "price")}
    assert labels["300"] == f"{rungs[8][1]}%"
    text = page.read_text()
    assert "<td>settlement ZCN27 at 447.25 on 2026-12-15" in text
    assert "converted to GFK27 from 2026-12-16" in text
    assert not re.findall(r'(?:src|href)="(?!#)|url\(|<script|<link', text)


def test_chromium_paints_the_chart_and_keeps_text_text(run, tmp_path):
    name = '"><script>document.title="run"</script><b>$\\x$'
    records = [it.replace(b'"ZCN27"', json.dumps(name).encode()) for it in output(CORN)]
    run("report", "--from", write(tmp_path / "odd", records))
    shot = tmp_path / "shot.png"
    dom = chromium(tmp_path / "report.html", "--window-size=1300,1000", f"--screenshot={shot}")
    assert "<title>Strike ladders</title>" in dom
    assert (
        'on "&gt;&lt;script&gt;document.title="run"&lt;/script&gt;&lt;b&gt;$\\x$ at 447.25' in dom
    )

    with Image.open(shot) as image:  # a strike is a long blue line, in a chart of the whole width
        rows = [image.convert("RGB").crop((1000, y, 1200, y + 1)).tobytes() for y in range(1000)]
    blue = [all(b - r > 25 for r, b in zip(row[::3], row[2::3], strict=True)) for row in rows]
    assert 40 <= len(re.findall("1+", "".join(map(str, map(int, blue))))) <= 46


def test_it_opens_with_tomorrows_list_and_what_is_stale(run, saved, tmp_path):
    run("report", *saved([*CORN, FEEDER[0], FEEDER[-1]]))
    head = (tmp_path / "report.html").read_text().partition("<nav>")[0]
    text = " ".join(re.sub("<[^>]*>", " ", head).split())
    assert "OZCN27 add 670 10A01.E.1.b settlement ZCN27 at 447.25 on 2026-12-15" in text
    assert "There is no settlement on 2026-12-15 for GFK27." in text


def test_series_and_since_narrow_it(run, saved, tmp_path):
    source = saved([settle("ZCH27", "2026-12-17", 443.25), settle("ZCH27", "2026-12-21", 443.25)])
    run("report", "ZC3Z26", "ozch7", "-o", "two.html", *source)
    assert set(charts(tmp_path / "two.html")) == {"ZC3Z26", "OZCH27"}
    run("report", "--since", "2027-02-01", *source)
    assert set(charts(tmp_path / "report.html")) == {"OZCH27"}


def test_ended_series_are_drawn_only_when_asked_for(run, saved, tmp_path):
    source = saved([settle("ZCH27", "2026-12-17", 443.25), settle("ZCH27", "2026-12-21", 443.25)])
    for args, has_it in [([], 0), (["ZC"], 0), (["--all"], 1), (["--since", "2026-12-18"], 1)]:
        run("report", *args, *source)
        found = charts(tmp_path / "report.html")
        assert ("OZCH27" in found, "ZC3Z26" in found) == (True, has_it), args  # ended on the 18th


def test_a_dash_is_standard_output(run, saved, tmp_path):
    done = run("report", "-o", "-", *saved(CORN))
    assert done.out.startswith("<!doctype html>")
    assert done.out.endswith("</html>")
    assert not (tmp_path / "-").exists()


@pytest.mark.parametrize(
    ("args", "said"),
    [
        (["-o", "no/such.html"], "in a directory that exists"),
        (["-o", "listings.jsonl"], "the file of listings itself"),
        (["--since", "2030-01-01"], "give an earlier --since"),
        (["corn may"], "OZCK27 (May 2027, standard) is not listed yet"),
    ],
)
def test_slips_get_a_sentence(refusal, saved, args, said):
    assert said in refusal("report", *args, *saved(CORN))
