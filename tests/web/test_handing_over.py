"""Downloads in Chromium: their names, and what the page says when a list has changed since."""

import csv

from selenium.webdriver.support.select import Select

from tests.desk.market import output
from tests.desk.states import AFTERNOON, TUESDAY
from tests.support.kafka import wait_until
from tests.web.browser import find, shows, text_of
from tests.web.days import EVE, PLAIN, closed, order

CORRECTED = [*PLAIN, order("settlement", "ZCN27", 447.25)]  # It takes OZCN27 680 back.
FIRST, SECOND = (len(output(events, finish=False)) for events in (PLAIN, CORRECTED))


def download(browser, folder, part, label):
    before = set(folder.iterdir())
    find(browser, f'{part} [aria-label^="Download {label}"]').click()

    def saved():
        return [new for new in set(folder.iterdir()) - before if new.suffix in (".csv", ".fix")]

    return wait_until(saved, "the download", 30)[0]


def july(file):
    rows = csv.DictReader(file.read_text().splitlines())
    return [(row["action"], row["strike"]) for row in rows if row["series"] == "OZCN27"]


def test_a_file_is_named_by_its_open_revision_and_dialect(stage, browser, tmp_path):
    browser.get(stage.play(PLAIN, AFTERNOON).address)
    for label, ending in ("CSV", "csv"), ("CME FIX", "cme.fix"), ("Standard FIX", "standard.fix"):
        file = download(browser, tmp_path, "#changes", f"the whole list as {label}")
        assert file.name == f"open-2026-12-16_ZC{FIRST}.{ending}"
        assert "680" in file.read_text()
    stage.play([*EVE, *closed(TUESDAY, 455.5, ZCK27=None)], AFTERNOON)
    shows(browser, "#changes", "Download, not sound")
    assert download(browser, tmp_path, "#changes", "ZC as CSV").name.endswith("_NOT-SOUND.csv")


def test_after_a_correction_just_the_changes_are_offered(stage, browser, tmp_path):
    browser.get(stage.play(PLAIN, AFTERNOON).address)
    first = download(browser, tmp_path, "#changes", "the whole list as CSV")
    assert july(first) == [("add", "670"), ("add", "680")]
    browser.refresh()

    stage.play(CORRECTED, AFTERNOON)
    shows(browser, "#taken", f"The list has changed since you took ZC:{FIRST}: 1 to delist.")
    changes = download(browser, tmp_path, "#taken", f"the changes since ZC:{FIRST} as CSV")
    assert changes.name == f"open-2026-12-16_ZC{SECOND}_since-ZC{FIRST}.csv"
    assert july(changes) == [("delist", "680")]
    wait_until(lambda: not text_of(browser, "#taken"), "the notice to go", 30)

    stage.play([*CORRECTED, *closed("2026-12-16", 460)], "2026-12-16 16:45")
    shows(browser, "#changes", "At the open of Thu 17 Dec")
    browser.refresh()
    stage.play([*CORRECTED, *closed("2026-12-16", 460)], "2026-12-16 16:46")
    shows(browser, "#age", "16:46")
    assert not text_of(browser, "#taken")  # That was yesterday's list.


def test_an_earlier_revision_of_the_day_can_be_chosen(stage, browser, tmp_path):
    browser.get(stage.play(CORRECTED, AFTERNOON).address)
    assert not text_of(browser, "#taken")
    choice = Select(find(browser, "#earlier"))
    assert any("after settlement ZCN27 at 455.5" in option.text for option in choice.options)
    choice.select_by_visible_text(f"ZC:{FIRST}, after the close")
    find(browser, "#earlier + button").click()
    shows(browser, "#since", f"Since ZC:{FIRST}:")
    then = download(browser, tmp_path, "#since", f"ZC:{FIRST} as CSV")
    assert (then.name, july(then)[-1]) == (f"open-2026-12-16_ZC{FIRST}.csv", ("add", "680"))
    changes = download(browser, tmp_path, "#since", f"the changes since ZC:{FIRST} as CSV")
    assert july(changes) == [("delist", "680")]

    browser.get(f"{stage.address}/?since=ZC:9999")
    assert "There is no revision ZC:9999" in text_of(browser, "#since")
