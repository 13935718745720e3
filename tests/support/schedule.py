"""What `make quick` leaves out, and the order in which `make test` hands tests out."""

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

_is_quick = False


def pytest_addoption(parser):
    parser.addoption("--quick", action="store_true", help="Start no server, and use less data.")


def pytest_configure(config):
    global _is_quick
    if _is_quick := config.getoption("--quick"):
        sys.addaudithook(_stop_at_server)


def sized(whole, *, quick):
    """How many seeds, examples or days a test goes through, or a count that follows from that."""
    return quick if _is_quick else whole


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
