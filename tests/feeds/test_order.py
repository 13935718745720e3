"""The order in which prices are passed on. `A3` is symbol A's price of the third business day."""

import math
from datetime import date

import pytest

from strikelister.daemon.feeds.order import LONE_SECONDS, Order, Price
from tests.support.market import rule_set

DAYS = [date(2026, 1, 2)]
for _ in range(99):
    DAYS.append(rule_set().calendar.next(DAYS[-1]))


class Feed:
    """Small letters are another product's symbols. A price with `!` was written on its own day."""

    def __init__(self):
        self.order, self.clock = Order(rule_set().calendar, {}), 0

    def add(self, *partitions):
        for source, words in enumerate(partitions):
            for word in words.split():
                self.clock += 1
                day, product = DAYS[int(word[1:].rstrip("!"))], str(word[0].islower())
                fields = word[0], day, [word.rstrip("!")], self.clock, "!" in word, self.clock
                self.order.add(Price(source, None, product, *fields))
        return self

    def passed(self, after=1):
        """What is passed on once all has been read, so many seconds later. `?` marks a refusal."""
        while self.order.advance(self.clock + after):
            pass
        ready, self.order.ready = self.order.ready, []
        return " ".join(price.messages[0] + "?" * price.is_misdated for price in ready)


@pytest.mark.parametrize(
    ("partitions", "passed"),
    [
        (["A1 A2 A3", "B1 B2 B3", ""], "A1 B1 A2 B2 A3 B3"),
        (["A1 A2 A3 B1 B2 B3"], "A1 B1 A2 B2 A3 B3"),
        (["A1 A2 a1 a2", "b1 b2 B1 B2"], "A1 B1 a1 b1 A2 B2 a2 b2"),
        (["A1 A2 A1 A2", "B1 B2"], "A1 B1 A2 A1 A2 B2"),  # A late price keeps its place.
        (["A8 A9 A1 A9", "B8 B9"], "A8 B8 A9 A1 A9 B9"),
        (["A1 A9 A1 A2", "B1 B2"], "A1 A9? A1 B1 A2 B2"),
        (["A1 A2 A1 A1 A2", "B1 B2"], "A1 A2? A1 A1 B1 A2 B2"),
        (["A1 A2! B1 C1", "D1"], "A1 B1 C1 D1 A2"),
        (["A1 A9", "B1 B2"], "A1 B1 B2 A9?"),
        (["A1 A9", "B1 B9"], "A1 B1 A9 B9"),
        (["A1", "B60 B61", "C60"], "A1? B60 C60 B61"),
    ],
)
def test_a_backlog(partitions, passed):
    assert Feed().add(*partitions).passed(math.inf) == passed


def test_a_date_begins_only_once_all_that_came_before_it_has_been_read():
    feed = Feed().add("A1", "B1")
    assert feed.passed() == "A1 B1"
    assert feed.add("A2 A2").passed(after=-1) == ""
    assert feed.add("", "B1").passed(after=-9) == "B1"
    assert feed.passed() == "A2 A2"
    assert feed.add("", "B2").passed(after=-9) == "B2"


@pytest.mark.parametrize(
    ("then", "after", "passed"),
    [
        ("", LONE_SECONDS + 1, "A9"),
        ("B9", 1, "A9 B9"),
        ("B1", 1, "B1 A9?"),
        ("A2", 1, "A9? A2"),
        ("a1", 1, "a1"),
    ],
)
def test_one_price_that_would_skip_dates_waits_for_the_next(then, after, passed):
    feed = Feed().add("A1")
    assert (feed.passed(), feed.add("A9").passed()) == ("A1", "")
    assert feed.add(then).passed(after) == passed


def test_unless_it_was_written_on_its_day():
    feed = Feed().add("A1")
    assert (feed.passed(), feed.add("A9!").passed()) == ("A1", "A9")
