"""The page in Chromium and the API, on a real broker and daemon, as things go wrong around them."""

import json
import shlex
import shutil
import time
from datetime import UTC, datetime, timedelta

from selenium.webdriver import Keys

from tests.desk.market import event, rules
from tests.support import ROOT, cli
from tests.support.daemon import Daemon
from tests.support.kafka import Broker, Topics, wait_until
from tests.support.secured import PASSWORD
from tests.web.browser import clipboard, find, press, shows, text_of
from tests.web.days import closed
from tests.web.server import Server

MARKUP = '<img src=x onerror="document.title=1"><b>bold</b>'


def last_two_days():
    """Orders and verdicts go by the real clock, so these are the latest whose open is to come."""
    calendar, soon = rules().calendar, datetime.now(UTC) + timedelta(minutes=15)
    day = calendar.on_or_before(soon.astimezone(calendar.zone).date())
    if rules().products["ZC"].opens(calendar.next(day)) < soon:
        day = calendar.next(day)
    return calendar.previous(day), day


EVE, DAY = last_two_days()
MONTHS = [f"ZC{letter}{DAY.year % 100 + 1}" for letter in "KNU"]
JULY = MONTHS[1]
SERIES = f"O{JULY}"


def days(july):
    """July opens with 220..660/10. 447.25 adds 670."""
    return closed(EVE, 443.25, MONTHS) + closed(DAY, 447.25, MONTHS, **{JULY: july})


def test_a_desks_afternoon(browser, topics, tmp_path):
    own = shutil.copytree(ROOT / "config", tmp_path / "rules")
    corn = (own / "corn.toml").read_text()
    (own / "corn.toml").write_text(corn.replace('"5,000 bushels"', f"'{MARKUP}'"))
    env = topics.create().env(allow_future_dates=True, rules=own)
    with Daemon(topics, allow_future_dates=True, rules=own), Server(env=env) as server:
        browser.get(server.ready().address)
        browser.execute_script("window.neverReloaded = true")
        shows(browser, "h1", "Nothing is listed yet")

        bad = [b"{", b"[", event("trade", JULY, DAY, 44725)]
        topics.broker.produce(topics.ticks, [*days(547.25), *bad], key=b"ZC")
        shows(browser, "#products", "Needs review", 90)
        assert "1 price to review" in browser.title
        assert f"Waiting on it: 16 strikes. {SERIES} 670..820/10" in text_of(browser, "#review")
        shows(browser, "#refused", "implausible_price 1")
        assert "malformed 2" in text_of(browser, "#refused")

        find(browser, "#by").send_keys("desk-1")
        find(browser, '[data-fills="PRICE"]').send_keys("447.25")
        request = event("strike_request", SERIES, DAY, strike="900", confirmed=True, note=MARKUP)
        topics.broker.produce(topics.ticks, [request], key=b"ZC")
        shows(browser, "#journal", MARKUP)
        press(browser, Keys.ENTER)  # What was typed, and the focus, have outlasted that change.
        shows(browser, "#review button", "Copied")
        assert clipboard(browser) == f"strikelister correct {JULY} 447.25 --on {DAY} --by desk-1"
        done = cli(*shlex.split(clipboard(browser))[1:], env=env)
        assert done.returncode == 0, done.stderr
        shows(browser, "h1", "Tomorrow is ready")
        assert f"desk-1 correct {JULY} to 447.25 added 1 strike" in text_of(browser, "#journal")
        assert (text_of(browser, "#review"), "820" in text_of(browser, "#changes")) == ("", False)
        assert browser.execute_script("return window.neverReloaded")

        press(browser, "/", f"corn july {DAY.year + 1} 670", Keys.ENTER)
        shows(browser, "#answer", "Strikes reach 50% either side of 447.25")
        assert "ten-cent band" in text_of(browser, "#chart")
        assert MARKUP in text_of(browser, "#terms")
        assert browser.find_elements("css selector", "img") == []
        browser.get(f"{server.address}/series/{SERIES}?on={EVE}")
        assert "It has no strikes that day" in text_of(browser, "#ladder")
        browser.get(f"{server.address}/series/{SERIES}?on={DAY}")
        assert "660" in text_of(browser, "#ladder")
        assert "670" not in text_of(browser, "#ladder")
        assert browser.get_log("browser") == []


def test_a_killed_daemon_turns_the_verdict_within_a_minute_and_its_return_turns_it_back(
    browser, topics
):
    def agree(state):
        printed = cli("tomorrow", "--format=json", env=topics.env())
        assert (printed.returncode == 0) == (state == "ready")
        assert json.loads(printed.stdout)[0]["state"] == state
        assert server.json("/v1/tomorrow")[0]["state"] == state

    topics.create().broker.produce(topics.ticks, days(447.25), key=b"ZC")
    ahead = datetime.now(UTC) + timedelta(minutes=5)  # A simulated clock must not age the pulse.
    with Server(f"--clock={ahead.isoformat()}", env=topics.env()) as server:
        browser.get(server.ready().address)
        with Daemon(topics, allow_future_dates=True):
            shows(browser, "h1", "Tomorrow is ready", 90)
            agree("ready")
        killed = time.monotonic()
        shows(browser, "h1", "the daemon is silent", 60)
        assert time.monotonic() - killed < 60
        agree("silent")
        with Daemon(topics, allow_future_dates=True) as daemon:
            shows(browser, "h1", "Tomorrow is ready", 90)
            agree("ready")
            assert daemon.metric("verdict", product="ZC", reason="ready") == 1


def test_it_waits_for_kafka_outlasts_it_and_catches_up(browser):
    def highest():
        return server.json(f"/v1/series/{SERIES}")["strikes"][-1]

    with Broker() as broker, Server(env=(topics := Topics.unique(broker)).env()) as server:
        browser.get(server.listening().address)
        shows(browser, "#loading", topics.boards)
        assert server.get("/readyz").status == server.get("/v1/products").status == 503
        topics.create()
        assert server.ready().json("/v1/products") == []
        with Daemon(topics, allow_future_dates=True):
            broker.produce(topics.ticks, days(447.25)[:4], key=b"ZC")
            shows(browser, "#products", "ZC Corn", 90)
            wait_until(lambda: server.json("/v1/products/ZC")["trade_date"], "the close")

        broker.kill()
        shows(browser, "#away", "Not live")
        answer = server.get(f"/v1/series/{SERIES}")
        assert answer.headers["Strikelister-Source"] == "kafka-away"
        assert (highest(), server.get("/readyz").status) == ("660", 200)

        broker.start()
        with Daemon(topics, allow_future_dates=True):
            broker.produce(topics.ticks, days(447.25)[4:], key=b"ZC")
            shows(browser, "h1", "Tomorrow is ready", 90)
            assert (highest(), text_of(browser, "#away")) == ("670", "")
            browser.get(f"{server.address}/series/{SERIES}?strike=670")
            shows(browser, "#answer", "670 is listed")


def test_with_the_right_to_read_only_the_boards_it_says_so_and_the_rest_works(browser, secured):
    topics = Topics.unique(secured).create()
    secured.produce(topics.ticks, days(447.25), key=b"ZC")
    secured.grant("desk", [("TOPIC", topics.boards, "READ")])
    login = {"security_protocol": "SASL_PLAINTEXT", "sasl_username": "desk"}
    env = topics.env(bootstrap=secured.address("CLEAR"), sasl_password=PASSWORD, **login)
    with Daemon(topics, allow_future_dates=True), Server(env=env) as server:
        browser.get(server.ready().address)
        shows(browser, "#refused", "the dead letters cannot be read")
        assert "ACLs deny" in text_of(browser, "#refused")
        shows(browser, "h1", "Tomorrow is ready", 90)
        browser.get(f"{server.address}/series/{SERIES}?strike=670")
        shows(browser, "#answer", "This needs the listings, which cannot be read")
        assert "46 strikes at the open" in text_of(browser, "#ladder")
        assert server.get(f"/v1/series/{SERIES}?on={EVE}").status == 503
        assert not server.has_history()
