"""Which tests `make quick` leaves out, and the order in which `make test` hands them out."""

import os
import sys
from pathlib import PurePath

import pytest

# Programs that are servers or browsers, or that need a package registry.
NOT_QUICK = {"local-kafka", "mosquitto", "prometheus", "chromium", "chromedriver"}
NOT_QUICK |= {"pip", "build", "mvn"}
LEFT_OUT = "--quick leaves out a test that runs"

# Workers take whole files. These folders' files are short, so they go last and fill the gaps.
LAST_FOLDERS = ["engine", "desk", "files", "cli", "wire", "rules", "market"]


def pytest_addoption(parser):
    parser.addoption("--quick", action="store_true", help="Leave out long tests and servers.")


def pytest_configure(config):
    config.addinivalue_line("markers", "long: it goes through years of data, or one more seed")
    if config.getoption("--quick"):
        sys.addaudithook(_stop_at_server)


def pytest_runtest_setup(item):
    if item.config.getoption("--quick") and item.get_closest_marker("long"):
        pytest.skip(f"{LEFT_OUT} long")


def _stop_at_server(event, details):
    """End a test where it, or a fixture of its, would start one. So it needs no mark."""
    if event == "subprocess.Popen":
        executable, command = details[:2]
        for word in [executable, *list(command)[:3]]:  # as in `python -m pip`
            if (program := PurePath(os.fsdecode(word)).name) in NOT_QUICK:
                pytest.skip(f"{LEFT_OUT} {program}")


@pytest.hookimpl(tryfirst=True)
def pytest_report_teststatus(report):
    """Count these apart, so that the summary lists only the skips that someone should mend."""
    if report.skipped and LEFT_OUT in str(report.longrepr):
        return "left out", "-", "LEFT OUT"
    return None


@pytest.hookimpl(trylast=True)
def pytest_collection_modifyitems(config, items):
    """The sort is stable, so a folder's tests stay together and share their broker."""

    def turn(item):
        folder = item.path.parent.relative_to(config.rootpath).parts[1:2]
        return LAST_FOLDERS.index(*folder) if set(folder) & set(LAST_FOLDERS) else -1

    items.sort(key=turn)
