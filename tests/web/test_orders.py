"""The commands that the page offers, and its journal of those that were given, in Chromium."""

import shlex

import pytest
from selenium.webdriver import Keys

from tests.desk.states import AFTERNOON, TUESDAY
from tests.support.kafka import wait_until
from tests.web.browser import clipboard, find, press, shows, text_of
from tests.web.days import EVE, PLAIN, SLIP, closed, order
from tests.web.stage import Stage

MARKUP = '<img src=x onerror="document.title=1"><b>bold</b>'
MISSING = [*EVE, *closed(TUESDAY, 445, ZCN27=None)]


def copied(browser, words):
    wait_until(lambda: shlex.split(clipboard(browser) or "") == words, f"{words} to be copied", 30)


@pytest.mark.parametrize("events", [SLIP, MISSING], ids=["doubted", "missing"])
@pytest.mark.parametrize("clipboard_api", [True, False], ids=["secure", "plain HTTP"])
def test_a_command_is_copied_only_when_it_is_whole(browser, events, clipboard_api):
    def command(price):
        dated = ["--on", TUESDAY, "--by", "desk's $1", "--bootstrap", "kafka:9092"]
        return ["strikelister", "correct", "ZCN27", price, *dated]

    with Stage(flags=("--bootstrap", "kafka:9092")) as stage:
        browser.get(stage.play(events, AFTERNOON).address)
        browser.execute_script("return navigator.clipboard.writeText('before')")
        if not clipboard_api:
            browser.execute_script("navigator.clipboard.writeText = undefined")
        find(browser, "#review button").click()
        assert (text_of(browser, "#review button"), clipboard(browser)) == ("Needs PRICE", "before")
        press(browser, "613; ls", Keys.ENTER)
        assert (text_of(browser, "#review button"), clipboard(browser)) == ("Needs PRICE", "before")
        press(browser, "613", Keys.ENTER)
        assert (text_of(browser, "#review button"), clipboard(browser)) == ("Needs NAME", "before")
        press(browser, "desk's $1", Keys.ENTER)
        copied(browser, command("613"))

        browser.refresh()  # The name is remembered.
        find(browser, '[data-fills="PRICE"]').send_keys("613", Keys.ENTER)
        shows(browser, "#review button", "Copied")
        press(browser, "631", Keys.ENTER)
        copied(browser, command("631"))
        press(browser, "445'2")
        stage.play(events, f"{TUESDAY} 16:46")
        shows(browser, "#age", "16:46")
        press(browser, Keys.ENTER)
        copied(browser, command("445'2"))


def test_the_journal_says_who_did_what_and_when(stage, browser):
    browser.get(stage.play(PLAIN, AFTERNOON).address)
    orders = [
        order("settlement", "ZCN27", 447.25, note=MARKUP),
        order("bust", "ZCN27", 999, at="16:55", of="settlement", by="desk-2"),
    ]
    stage.play(PLAIN + orders, f"{TUESDAY} 16:56")
    shows(browser, "#journal", "Tue 16:55 desk-2 bust the settlement in ZCN27 at 999 Not done:")
    corrected = f"Tue 16:50 desk-1 correct ZCN27 to 447.25 {MARKUP} removed 1 strike"
    assert corrected in text_of(browser, "#journal tbody tr:last-child")
    assert browser.find_elements("css selector", "img") == []

    stage.play(PLAIN + orders + closed("2026-12-16", 447.25), "2026-12-16 16:45")
    wait_until(lambda: not text_of(browser, "#journal"), "the next day's journal", 30)
    browser.get(f"{stage.address}/?on={TUESDAY}")
    assert corrected in text_of(browser, "#journal")
