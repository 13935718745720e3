"""Headless Chromium that can reach nothing but this machine's loopback."""

import contextlib
import os
import tempfile
import warnings

from selenium import webdriver
from selenium.webdriver import ActionChains

from tests.support import tool
from tests.support.kafka import wait_until

FLAGS = [
    "--headless",
    "--disable-gpu",
    "--hide-scrollbars",
    "--disable-quic",
    "--disable-dev-shm-usage",
    "--no-first-run",
    "--no-proxy-server",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--host-resolver-rules=MAP other.test 127.0.0.1, MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
    "--window-size=1280,900",
]


@contextlib.contextmanager
def chromium():
    options = webdriver.ChromeOptions()
    options.binary_location = tool("chromium")
    options.set_capability("goog:loggingPrefs", {"browser": "SEVERE"})
    with warnings.catch_warnings(action="ignore"):  # Its successor needs the driver's address.
        options.ignore_local_proxy_environment_variables()
    # Given the driver's path, Selenium neither looks for one nor reports on its use.
    service = webdriver.ChromeService(tool("chromedriver"))
    with tempfile.TemporaryDirectory(prefix="chromium-", ignore_cleanup_errors=True) as profile:
        for flag in [*FLAGS, f"--user-data-dir={profile}", *["--no-sandbox"] * (os.geteuid() == 0)]:
            options.add_argument(flag)
        with webdriver.Chrome(options, service) as browser:
            yield browser


def text_of(browser, selector):
    """What can be seen of an element, in one step, since the page may replace it between two."""
    script = """const found = document.querySelector(arguments[0]);
        return found?.checkVisibility() && found.innerText"""
    return " ".join((browser.execute_script(script, selector) or "").split())


def resize(browser, width, height):
    """This sizes the page itself, since a window cannot be made as narrow as a phone."""
    size = {"width": width, "height": height, "deviceScaleFactor": 1, "mobile": False}
    browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", size)


def shows(browser, selector, words, timeout=30):
    """Waits for the words to be visible there."""
    try:
        wait_until(lambda: words in text_of(browser, selector), timeout=timeout)
    except AssertionError:
        raise AssertionError(f"no {words!r} in {text_of(browser, selector)!r}") from None


def press(browser, *keys):
    ActionChains(browser).send_keys(*keys).perform()


def find(browser, selector):
    return browser.find_element("css selector", selector)


def edges(browser, selector):
    """The top and bottom of an element, in pixels from the top of the screen."""
    script = "return document.querySelector(arguments[0]).getBoundingClientRect()"
    box = browser.execute_script(script, selector)
    return box["top"], box["bottom"]


def clipboard(browser):
    return browser.execute_script("return navigator.clipboard.readText()")
