"""The law: a wrong event and its correction, both before the open, leave no trace at any open.

Each run is seeded. It makes a clean feed, then a dirty one that has the same standing facts.
"""

import json
from collections import Counter
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from functools import cache
from random import Random

import pytest

from strikelister.market.prices import SCALE, format_ladder
from tests.support.market import Market, of, rule_set

DAYS, SEEDS = 9, 3
CALENDAR = rule_set().calendar
LEVELS = {"ZC": 440, "ZW": 600, "GF": 350, "KE": 600, "ZM": 300}
QUOTES = ("trade", "bid", "offer")


def tidy(price):
    return Decimal(round(price * 8)) / 8


class Feed:
    """Makes clean days one by one. It plays them too, to know what is listed and may be held."""

    def __init__(self, seed, rules, name):
        self.random, self.name = Random(f"{seed}{rules}{name}"), name
        self.market = Market(rules=rules)
        self.product = self.market.rules.products[name]
        self.prices, self.days, self.opens = {}, [], []
        day = CALENDAR.on_or_after(date(2026, 1, 1) + timedelta(self.random.randrange(700)))
        for _ in range(DAYS):
            events = [it | {"trade_date": str(day)} for it in self.day(day)]
            for event in [*events, self.close(day)]:
                self.market.feed(json.dumps(event, default=str).encode())
            self.days.append((day, events))
            day = CALENDAR.next(day)
            self.opens.append(self.market.ledger.ladders(day))

    def close(self, day):
        return {"type": "close", "symbol": self.name, "trade_date": str(day)}

    def price(self, symbol):
        nearby, _, deferred = symbol.partition("-")
        if deferred:
            return self.price(nearby) - self.price(deferred)
        return self.prices.setdefault(symbol, LEVELS[self.name] + self.random.uniform(-5, 5))

    def day(self, day):
        random, target = self.random, CALENDAR.next(day)
        specs = self.product.cycles(day).on(day)
        trend = random.gauss(0, 5)
        self.prices = {key: it + trend + random.gauss(0, 1) for key, it in self.prices.items()}
        both = [*specs.values(), *self.product.cycles(target).on(target).values()]
        underlyings = sorted({spec.underlying for spec in both})
        for symbol in random.choices(underlyings, k=25):
            price = tidy(self.price(symbol) + random.gauss(0, 2))
            yield {"type": random.choice(QUOTES), "symbol": symbol, "price": price}
        for symbol in sorted({it for pair in underlyings for it in (pair, *pair.split("-"))}):
            if random.random() < (0.2 if "-" in symbol else 0.85):  # so some are stale
                yield {"type": "settlement", "symbol": symbol, "price": tidy(self.price(symbol))}
        for name in random.sample(sorted(specs), 6):
            if specs[name].last_day > day:  # a request that came late would be refused
                yield from self.demands(specs[name], day)

    def demands(self, spec, day):
        random, ladder = self.random, self.market.ladder(spec.name, str(day))
        bands = self.product.cycles(day).bands(spec, day).values()
        step = Decimal(max(band.step for band in bands)) / SCALE
        money = round(Decimal(self.price(spec.underlying)) / step)
        if not self.days and random.random() < 0.6:  # going live
            chain = [(money + n) * step for n in range(-11, 12)]
            yield {"type": "listed", "symbol": spec.name, "strikes": chain}
        elif ladder and random.random() < 0.15:
            more = (ladder[-1] // step + 1) * step
            yield {"type": "listed", "symbol": spec.name, "strikes": [*ladder, more]}
        if random.random() < 0.3:
            strike = (money + random.choice([-12, 11, 12, 24])) * step
            yield {"type": "strike_request", "symbol": spec.name, "strike": strike}
        if ladder:
            held = {str(it): 1 for it in ladder if random.random() < 0.4}
            yield {"type": "open_interest", "symbol": spec.name, "strikes": held}


def stamp(day, minute):
    """A time after the close of trading, and before any product's next open."""
    return (datetime.combine(day, time(14), CALENDAR.zone) + timedelta(minutes=minute)).isoformat()


def spoil(random, day, events):
    """The day's events, with wrong ones that some other event of the list puts right."""
    real = {(it["type"], it["symbol"], it.get("price")) for it in events}
    for event in events:
        type_, chance = event["type"], random.random()
        if "price" in event:
            slip = random.choice([-1, 1]) * tidy(random.uniform(2, 25))
            wrong = event | {"price": event["price"] + slip}
        if chance > 0.3 or type_ in ("listed", "strike_request"):
            yield from [event] * random.choice([1, 1, 2])
        elif type_ == "open_interest":
            yield event | {"strikes": {}, "ts": stamp(day, 1)}
            yield event | {"ts": stamp(day, 2)}
        elif type_ == "settlement":
            yield wrong | random.choice([{"ts": stamp(day, 1)}, {"final": False}])
            yield event | {"ts": stamp(day, 2)}
        elif chance < 0.05:  # busted by mistake
            yield event | {"type": "bust", "of": type_}
            yield event | {"confirmed": True}
        else:
            yield event
            if (type_, event["symbol"], wrong["price"]) not in real:
                yield wrong
                yield wrong | {"type": "bust", "of": type_}


@cache
def outcome(seed, rules, name):
    feed, random = Feed(seed, rules, name), Random(seed)
    market, twin, opens = Market(rules=rules), Market(rules=rules), []  # the twin never restarts
    for day, events in feed.days:
        dirty = list(spoil(random, day, events))
        random.shuffle(dirty)
        # A chain bears on the day before too, which is out of reach once its own day has closed.
        chains = [n for n, it in enumerate(dirty) if it["type"] == "listed" and opens]
        dirty.insert(random.randint(max(chains, default=0) + 1, len(dirty)), feed.close(day))
        for event in dirty:
            record = json.dumps(event, default=str).encode()
            assert market.feed(record) == twin.feed(record)
            if random.random() < 0.04:
                assert market.restart() == []
        opens.append(market.ledger.ladders(CALENDAR.next(day)))
    return feed.opens, opens, market.records


runs = pytest.mark.parametrize(
    ("seed", "rules", "name"),
    [
        (seed, rules, name)
        for name in LEVELS
        for rules in ("as-written", "as-listed")
        for seed in range(SEEDS)
    ],
)


@runs
def test_every_open_equals_that_of_the_clean_feed(seed, rules, name):
    for clean, dirty in zip(*outcome(seed, rules, name)[:2], strict=True):
        assert clean
        for series in clean | dirty:
            assert format_ladder(dirty.get(series, ())) == format_ladder(clean.get(series, ()))


def test_the_runs_take_back_and_delist_both_in_time_and_late():
    seen = Counter()
    for name in LEVELS:
        for seed in range(SEEDS):
            for it in of(outcome(seed, "as-written", name)[2], "strikes_delisted"):
                seen[name, it["cause"]["type"], "withdrawn" in it, "late" in it] += 1
    for late in (False, True):
        assert all(seen[name, "settlement", True, late] for name in LEVELS)
        assert all(seen[name, "bust", True, late] for name in ("GF", "KE", "ZM"))
    assert seen["ZC", "open_interest", False, False] and seen["ZC", "open_interest", False, True]
