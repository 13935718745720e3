"""The page in Chromium, fed by the real daemon through a real broker."""

import shlex
import shutil
from datetime import datetime

import pytest
from selenium.webdriver import ActionChains, Keys

from tests.desk.market import CORN, event, output, settle, write
from tests.support import ROOT, cli
from tests.support.daemon import Daemon
from tests.support.kafka import wait_until
from tests.web.browser import chromium, resize, text_of
from tests.web.server import Server

MONTHS = ("ZCH26", "ZCK26", "ZCN26", "ZCU26", "ZCZ26")
NOON, FIVE = (datetime.fromisoformat(f"2025-12-16T{hour}:00-06:00") for hour in (12, 17))
MARKUP = '<img src=x onerror="document.title=1"><b>bold</b>'


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


def shows(browser, selector, words):
    wait_until(lambda: words in (text_of(browser, selector) or ""), f"{words!r} in {selector}")


def press(browser, *keys):
    ActionChains(browser).send_keys(*keys).perform()


def settlements(day, price, **others):
    prices = dict.fromkeys(MONTHS, price) | others
    return [*(settle(month, day, prices[month]) for month in MONTHS), event("close", "ZC", day)]


def test_a_wrong_settlement_appears_and_the_offered_command_clears_it(browser, topics):
    topics.create()
    env = topics.env(allow_future_dates=True)
    with Daemon(topics, now=FIVE), Server(f"--clock={FIVE.isoformat()}", env=env) as server:
        browser.get(server.ready().address)
        browser.execute_script("window.neverReloaded = true")
        shows(browser, "h1", "Nothing is listed yet")

        days = settlements("2025-12-15", 440) + settlements("2025-12-16", 442, ZCN26=542)
        topics.broker.produce(topics.ticks, days, key=b"ZC")
        shows(browser, "#review", "ZCN26 settlement at 542")
        shows(browser, "#products", "Needs review")
        assert "1 price to review" in browser.title
        assert "OZCN26 670..810/10" in text_of(browser, "#review")  # up to 150% of 542

        browser.find_element("css selector", "#review input").send_keys("442")
        request = event("strike_request", "OZCH26", "2025-12-17", strike="700")
        topics.broker.produce(topics.ticks, [request], key=b"ZC")
        shows(browser, "#changes", "strike request OZCH26")
        press(browser, Keys.ENTER)  # What was typed, and the focus, have outlasted that change.
        command = browser.execute_script("return getSelection().toString()")
        assert command == "strikelister correct ZCN26 442 --on 2025-12-16"

        done = cli(*shlex.split(command)[1:], env=env)
        assert done.returncode == 0, done.stderr
        shows(browser, "h1", "Tomorrow is ready")
        assert text_of(browser, "#review") == ""
        assert "810" not in text_of(browser, "#changes")
        assert browser.execute_script("return window.neverReloaded")
        assert browser.get_log("browser") == []

        server.process.kill()
        shows(browser, "#lost:not([hidden])", "The server has not answered")


def test_it_works_by_keyboard_and_a_note_or_a_title_stays_text(browser, topics, tmp_path):
    topics.create()
    rules = shutil.copytree(ROOT / "config", tmp_path / "rules")
    corn = (rules / "corn.toml").read_text().replace('"Options on Corn Futures"', f"'{MARKUP}'")
    (rules / "corn.toml").write_text(corn.replace('"5,000 bushels"', f"'{MARKUP}'"))
    request = event("strike_request", "OZCH26", "2025-12-16", strike="700", by="desk", note=MARKUP)
    topics.broker.produce(topics.ticks, [*settlements("2025-12-15", 440), request], key=b"ZC")
    with Daemon(topics, rules=rules, now=NOON), Server(env=topics.env(rules=rules)) as server:
        browser.get(server.ready().address)
        shows(browser, "#products", MARKUP)
        press(browser, "/", "ozch6", Keys.ENTER)
        shows(browser, "h1", "OZCH26")
        shows(browser, "#terms", MARKUP)
        shows(browser, "#chart", "ten-cent band")

        browser.find_element("css selector", "#ladder .skip").send_keys(Keys.ENTER)
        press(browser, Keys.TAB, "700", Keys.ENTER)
        shows(browser, "#answer", "OZCH26 700 is listed")
        assert MARKUP in text_of(browser, "#answer")
        assert browser.find_elements("css selector", "img") == []


def test_it_is_usable_with_no_script_and_fits_a_phone(browser, tmp_path):
    saved = write(tmp_path / "listings.jsonl", output(CORN))

    with Server("--from", saved) as server:
        browser.execute_cdp_cmd("Emulation.setScriptExecutionDisabled", {"value": True})
        resize(browser, 360, 740)
        try:
            browser.get(server.ready().address)
            assert "OZCN27 add 670 10A01.E.1.b" in text_of(browser, "#changes")
            assert "Press / to search" not in text_of(browser, "footer")
            browser.find_element("link text", "OZCN27").click()
            browser.find_element("id", "strike").send_keys("680", Keys.ENTER)
            shows(browser, "#answer", "OZCN27 680 is not listed")
            for path in "/", "/search", "/series/OZCN27?strike=680", "/series/OZCN72":
                browser.get(server.address + path)
                assert browser.execute_script("return document.documentElement.scrollWidth") <= 360
        finally:
            browser.execute_cdp_cmd("Emulation.setScriptExecutionDisabled", {"value": False})
            browser.execute_cdp_cmd("Emulation.clearDeviceMetricsOverride", {})
