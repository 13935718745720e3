"""What is on the screen at each width, with and without scripts, and when the page is not live."""

import pytest
from selenium.webdriver import Keys

from tests.desk.market import output, write
from tests.desk.states import AFTERNOON, TUESDAY
from tests.web.browser import edges, find, press, resize, shows, text_of
from tests.web.days import AUTUMN, EVE, PLAIN, closed, order
from tests.web.server import Server
from tests.web.stage import Stage

BUSY = [*EVE, *closed(TUESDAY, 445, ZCN27=550), order("bust", "ZCK27", 445, of="settlement")]
BUSY += [order("settlement", "ZCH27", 455.5, note="a long note " * 9)]


@pytest.mark.parametrize("width", [360, 390, 730, 1100, 1280])
def test_at_every_width_a_product_has_its_name_and_revision_and_nothing_overflows(
    stage, browser, width
):
    resize(browser, width, 720)
    browser.get(stage.play(BUSY, AFTERNOON).address)
    row = text_of(browser, "#products tbody tr")
    assert ("ZC Corn" in row, f"ZC:{len(output(BUSY, finish=False))}" in row) == (True, True)
    for path in "/?since=ZC:20", "/search", "/series/OZCN27?strike=900", "/series/OCZN27":
        browser.get(stage.address + path)
        assert browser.execute_script("return document.documentElement.scrollWidth") <= width, path


def test_on_a_phone_the_answer_is_on_the_screen_and_the_terms_are_near(stage, browser):
    resize(browser, 390, 720)
    browser.get(f"{stage.play(AUTUMN, AFTERNOON).address}/series/OZCH27")
    assert edges(browser, "#terms")[0] < 2 * 720
    browser.find_element("link text", "660").click()
    shows(browser, "#answer", "OZCH27 660 is listed")
    top, bottom = edges(browser, "#answer")
    assert 0 < top < bottom < 720


def test_when_it_is_not_live_the_banner_stays_and_the_ticks_and_downloads_go(browser):
    def says_it_is_not_live(banner):
        shows(browser, banner, "this is how things stood on Tue 15 Dec at 16:45 CST")
        browser.execute_script("scrollTo(0, 9999)")
        assert (browser.execute_script("return scrollY") > 0, edges(browser, banner)[0]) == (
            True,
            0,
        )
        page = text_of(browser, "body")
        assert [word for word in ("Ready", "is ready", "CSV", "● Live") if word in page] == []

    resize(browser, 390, 500)
    with Stage() as stage:
        browser.get(stage.play(PLAIN, AFTERNOON).address)
        assert "✓ Ready" in text_of(browser, "#products")
        stage.site.boards.problem = "Kafka is away."
        says_it_is_not_live("#away")
        stage.site.boards.problem = None
        shows(browser, "#products", "✓ Ready")
    says_it_is_not_live("#lost")


def test_it_works_by_keyboard(stage, browser):
    browser.get(stage.play(PLAIN, AFTERNOON).address)
    press(browser, "/", "ozcn7", Keys.ENTER)
    shows(browser, "h1", "OZCN27")
    find(browser, "#ladder .skip").send_keys(Keys.ENTER)
    press(browser, Keys.TAB, "680", Keys.ENTER)
    shows(browser, "#answer", "OZCN27 680 is listed")


def test_it_is_usable_with_no_script(browser, tmp_path):
    with Server("--from", write(tmp_path / "listings.jsonl", output(PLAIN))) as server:
        browser.execute_cdp_cmd("Emulation.setScriptExecutionDisabled", {"value": True})
        try:
            browser.get(server.ready().address)
            assert "OZCN27 add 670, 680 10A01.E.1.b" in text_of(browser, "#changes")
            assert "Press / to search" not in text_of(browser, "footer")
            browser.find_element("link text", "OZCN27").click()
            find(browser, "#strike").send_keys("690", Keys.ENTER)
            shows(browser, "#answer", "OZCN27 690 is not listed")
        finally:
            browser.execute_cdp_cmd("Emulation.setScriptExecutionDisabled", {"value": False})
