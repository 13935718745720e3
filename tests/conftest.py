import gc
import signal

import pytest

pytest_plugins = [
    "tests.support.kafka",
    "tests.support.command",
    "tests.support.schedule",
    "tests.support.secured",
]

# A shell starts a background job with SIGINT ignored, which the commands under test would inherit.
signal.signal(signal.SIGINT, signal.default_int_handler)
gc.set_threshold(200_000)  # As the commands do. The collector would go through the fixtures.


def pytest_addoption(parser):
    parser.addoption("--fail-on-skip", action="store_true", help="For CI, where nothing is absent.")


@pytest.hookimpl(wrapper=True, tryfirst=True)
def pytest_runtest_makereport(item):
    return _no_skip((yield), item.config)


@pytest.hookimpl(wrapper=True, tryfirst=True)
def pytest_make_collect_report(collector):
    return _no_skip((yield), collector.config)


def _no_skip(report, config):
    if report.skipped and config.getoption("--fail-on-skip"):
        report.outcome, report.longrepr = "failed", f"skipped: {report.longrepr}"
    return report
