import pytest

from tests.web.browser import chromium, resize
from tests.web.stage import Stage


@pytest.fixture(scope="package")
def running_chromium():
    with chromium() as browser:
        permissions = ["clipboardReadWrite", "clipboardSanitizedWrite"]
        browser.execute_cdp_cmd("Browser.grantPermissions", {"permissions": permissions})
        yield browser


@pytest.fixture
def browser(running_chromium, tmp_path):
    """It saves downloads in `tmp_path`. Each server has a new port, and so an empty storage."""
    saving = {"behavior": "allow", "downloadPath": str(tmp_path)}
    running_chromium.execute_cdp_cmd("Browser.setDownloadBehavior", saving)
    resize(running_chromium, 1280, 900)
    running_chromium.get_log("browser")
    yield running_chromium
    running_chromium.get("about:blank")


@pytest.fixture
def stage():
    with Stage() as stage:
        yield stage
