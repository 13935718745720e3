"""Finding a series, its past, and the answer about a strike, in Chromium."""

import pytest
from selenium.webdriver import Keys

from tests.desk.market import SPREADS, event, settle
from tests.desk.states import AFTERNOON, MONDAY, TUESDAY
from tests.web.browser import find, press, shows, text_of
from tests.web.days import AUTUMN, EVE, PLAIN, SLIP, closed

CATTLE = [settle("GFF27", MONDAY, 170), settle("GFH27", MONDAY, 171)]
MARKET = [*PLAIN, *CATTLE, *SPREADS, settle("ZWH27", MONDAY, 500)]


def search(browser, address, text):
    browser.get(address)
    press(browser, "/", text, Keys.ENTER)


def choose_day(browser, day):
    browser.execute_script("arguments[0].value = arguments[1]", find(browser, "#on"), day)
    find(browser, "#on + button").click()


def test_a_desks_words_and_the_markets_symbols_find_the_likeliest_series_first(stage, browser):
    stage.play(MARKET, AFTERNOON)
    for text, selector, words in [
        ("corn march", "#about", "OZCH27 Corn, March 2027, standard"),
        ("corn", "#found tbody tr:nth-child(2)", "OZCH27 March 2027, standard ZCH27"),
        ("feeder jan", "#about", "GFF27 Feeder Cattle, January 2027, standard"),
        ("kc wheat", "#found", "KZCH27 March 2027 less May 2027, spread"),
        ("KEH7-KEK7", "#about", "KZCH27"),
        ("OZCH7 C0450", "#answer", "OZCH27 450 is listed"),
        ("OZCH27 450", "#answer", "OZCH27 450 is listed"),
        ("corn 680", "#found", "220..680/10 680 is listed"),
    ]:
        search(browser, stage.address, text)
        shows(browser, selector, words)


def test_a_slip_is_put_right_but_never_to_another_commodity(stage, browser):
    stage.play(PLAIN, AFTERNOON)
    search(browser, stage.address, "KZC")
    shows(browser, "#not-found", "Nothing is listed for KE")
    assert browser.find_elements("css selector", "#not-found .button") == []
    search(browser, stage.address, "OCZH27")
    shows(browser, "#not-found", "Did you mean OZCH27")
    find(browser, "#not-found .button").click()
    shows(browser, "#about", "OZCH27")


def test_a_series_that_has_expired_says_so_and_is_shown(stage, browser):
    search(browser, stage.play(AUTUMN, AFTERNOON).address, "OZCZ6")
    shows(browser, "#about", "OZCZ26 Corn, December 2026, standard, on ZCZ26 Expired on 2026-11-20")
    assert "on Fri 20 Nov 2026" in text_of(browser, "#ladder")
    assert "ten-cent band" in text_of(browser, "#chart")
    browser.find_element("link text", "440").click()
    shows(browser, "#answer", "expired")
    search(browser, stage.address, "OZCZ20")
    shows(browser, "#not-found", "expired on 2020-11-20")


def test_any_past_days_strikes_can_be_chosen(stage, browser):
    browser.get(f"{stage.play(AUTUMN, AFTERNOON).address}/series/OZCN27")
    assert "46 strikes at the open of Wed 16 Dec" in text_of(browser, "#ladder")
    choose_day(browser, "2026-11-18")
    shows(browser, "#ladder", "45 strikes on Wed 18 Nov 2026")
    assert "ZCN27 settled at 443.25" in find(browser, ".ruler").text
    choose_day(browser, "2026-11-21")
    shows(browser, "#ladder", "46 strikes on Fri 20 Nov 2026")
    assert "Ready" not in text_of(browser, "#about")  # That verdict is on today's list.
    for path in "/", "/search", "/series/OZCN27":
        for day, words in ("2027-03-01", "not known yet"), ("2020-01-02", "begin on 2026-11-16"):
            browser.get(f"{stage.address}{path}?on={day}")
            assert words in text_of(browser, "#not-found")

    browser.get(f"{stage.address}/search")
    assert "OZCZ26" not in text_of(browser, "#found")
    choose_day(browser, "2026-11-18")
    shows(browser, "#found", "OZCZ26 December 2026, standard")
    assert "OZCN27 July 2027, standard ZCN27 443.25 2027-06-25 220..660/10" in text_of(
        browser, "#found"
    )


@pytest.mark.parametrize(
    ("series", "strike", "words"),
    [
        (
            "OZCN27",
            "680",
            "2026-12-16. Strikes reach 50% either side of 455.5",
        ),
        ("OZCN27", "4.50", "a slip for 450, which is listed"),
        ("GFF27", "1700", "a slip for 170, which is listed"),
        ("OZCN27", "700", "strikelister request OZCN27 700 --by NAME"),
        ("OZCN27", "abc", "The strike 'abc'"),
    ],
)
def test_an_answer_can_be_read_out(stage, browser, series, strike, words):
    browser.get(f"{stage.play(MARKET, AFTERNOON).address}/series/{series}")
    find(browser, "#strike").send_keys(strike, Keys.ENTER)
    shows(browser, "#answer", words)


def test_a_strike_that_waits_on_a_doubted_price_leads_to_its_card(stage, browser):
    browser.get(f"{stage.play(SLIP, AFTERNOON).address}/series/OZCN27?strike=700")
    assert "It waits on a doubted price: settlement ZCN27 at 550" in text_of(browser, "#answer")
    browser.find_element("link text", "Confirm or correct that price").click()
    shows(browser, "#review", "correct ZCN27 550 --confirmed --on 2026-12-15 --by NAME")


def test_a_cause_says_that_there_was_no_interest_or_that_a_strike_is_shared(stage, browser):
    report = event("open_interest", "OZCN27", TUESDAY, strikes={"440": 5})
    sale = event("trade", "KEH27-KEK27", TUESDAY, -12.25)
    stage.play([*EVE, report, *closed(TUESDAY, 447.25), *SPREADS, sale], AFTERNOON)
    browser.get(stage.address)
    assert "no open interest in OZCN27" in text_of(browser, "#changes-ZC")
    assert "shared from trade KEH27-KEK27 at -12.25" in text_of(browser, "#changes-KE")
