import pytest


def pytest_configure(config):
    config.addinivalue_line("markers", "short: a story that CI runs too")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    """The namespace goes when the run ends, so a failure takes its pods' logs along."""
    report = yield
    site = item.funcargs.get("old_site") or item.funcargs.get("site")
    if report.failed and site:
        report.sections.append(("the cluster", site.space.account()))
    return report
