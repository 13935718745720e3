import pytest

from tests.desk.market import output, write


@pytest.fixture
def saved(tmp_path):
    """The flags that read the listings of these events from a file."""

    def saved(events, *rule_set, **options):
        return "--from", write(tmp_path / "listings.jsonl", output(events, *rule_set, **options))

    return saved
