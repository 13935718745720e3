"""Two laws, each over seeded feeds.

Of corrections: a wrong event and its correction, both before the open, leave no trace at any open.
Of doubt: every open is what it would have been had the doubted prices never been sent.
"""

import json
from collections import Counter
from contextlib import suppress
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from functools import cache
from random import Random

import pytest

from strikelister.errors import Refusal
from strikelister.market.prices import SCALE, format_ladder
from tests.support.market import Market, of, rule_set
from tests.support.schedule import sized

DAYS = 8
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
        self.prices, self.days, self.opens, self.doubtful = {}, [], [], set()
        day = CALENDAR.on_or_after(date(2026, 1, 1) + timedelta(self.random.randrange(700)))
        for _ in range(DAYS):
            events = [it | {"trade_date": str(day)} for it in self.day(day)]
            for event in [*events, self.close(day)]:
                self.market.feed(json.dumps(event, default=str).encode())
            self.days.append((day, events))
            if self.market.intake.books[name].state.last.prices.doubted:
                self.doubtful.add(day)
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


clean_feed = cache(Feed)


def stamp(day, minute):
    """A time after the close of trading, and before any product's next open."""
    return (datetime.combine(day, time(14), CALENDAR.zone) + timedelta(minutes=minute)).isoformat()


def stray(random, day):
    """A stamp that says nothing of when an event happened, or none at all."""
    stamps = [f"{day}T00:00:00Z", f"{day + timedelta(370)}T13:30:00-06:00"]
    stamps.append(datetime.combine(day, time.min, CALENDAR.zone).isoformat())
    return random.choice([{}, {"ts": random.choice(stamps)}])


def spoil(random, day, events, may_confirm):
    """The day's events, with wrong ones that others put right. Each list must keep its order."""
    real = {(it["type"], it["symbol"], it.get("price")) for it in events}
    for event in events:
        type_, chance = event["type"], random.random()
        if "price" in event:
            slip = random.choice([-1, 1]) * tidy(random.uniform(2, 25))
            wrong = event | {"price": event["price"] + slip}
            bust = wrong | {"type": "bust", "of": type_} | stray(random, day)
        if chance > 0.4 or type_ in ("listed", "strike_request"):
            yield from [[event | stray(random, day)]] * random.choice([1, 1, 2])
        elif type_ == "open_interest":
            yield from (
                [event | {"strikes": {}, "ts": stamp(day, 1)}],
                [event | {"ts": stamp(day, 2)}],
            )
        elif type_ == "settlement" and chance < 0.1:
            yield [wrong | random.choice([{"ts": stamp(day, 1)}, {"final": False}])]
            yield [event | {"ts": stamp(day, 2)}]
        elif type_ == "settlement" and chance < 0.2:
            yield [wrong | stray(random, day), event | random.choice([{}, {"ts": stamp(day, 2)}])]
        elif type_ == "settlement" and chance < 0.25:  # It is from before its session, so refused.
            yield from ([wrong | {"ts": stamp(day - timedelta(1), 0)}], [event])
        elif chance > 0.35 and may_confirm:  # It is busted by mistake.
            yield from ([event | {"type": "bust", "of": type_}], [event | {"confirmed": True}])
        else:
            yield [event]
            if (type_, event["symbol"], wrong["price"]) not in real:
                yield from ([wrong | stray(random, day)], [bust])
    # A settlement is sent for the wrong year, or for a month that has none that day.
    settled = {it["symbol"]: it for it in events if it["type"] == "settlement"}
    for symbol, event in settled.items():
        wrong = event | {"symbol": f"{symbol[:3]}{int(symbol[3:5]) + 1}"}
        if "-" not in symbol and wrong["symbol"] not in settled and random.random() < 0.3:
            yield from ([wrong], [wrong | {"type": "bust", "of": "settlement"}])


def shuffled(random, lists):
    turns = [events for events in map(list, lists) for _ in events]
    random.shuffle(turns)
    return [events.pop(0) for events in turns]


def evening(random, feed, day, ladders):
    """Orders that take each other back before the open. They have only a `ts`."""
    target = CALENDAR.next(day)
    cycle = feed.product.cycles(target).on(target)
    name = random.choice(sorted(cycle.keys() & ladders.keys()))
    step = max(
        band.step for band in feed.product.cycles(target).bands(cycle[name], target).values()
    )
    fitting = [strike for strike in sorted(ladders[name]) if strike % step == 0]
    listed, far = Decimal(fitting[0]) / SCALE, Decimal(fitting[-1] + 30 * step) / SCALE
    request, delist = ({"type": it, "symbol": name} for it in ("strike_request", "delist_request"))
    orders = random.choice(
        [
            [request | {"strike": far, "confirmed": True}, delist | {"strikes": [far]}],
            [
                delist | {"all": True, "confirmed": True},
                request | {"strike": listed, "confirmed": True},
            ],
        ]
    )
    early = {"type": "close", "symbol": feed.name, "trade_date": str(target)}  # It is refused.
    return [it | {"ts": stamp(day, 180 + n)} for n, it in enumerate([early, *orders])]


@cache
def outcome(seed, rules, name):
    feed, random = clean_feed(seed, rules, name), Random(seed)
    market, twin, opens = Market(rules=rules), Market(rules=rules), []  # The twin never restarts.

    def send(events):
        """Yield those that were accepted."""
        for event in events:
            record = json.dumps(event, default=str).encode()
            try:
                assert market.feed(record) == twin.feed(record)
                yield event
            except Refusal as refusal:
                assert refusal.reason in ("bad_date", "delist_refused"), refusal.detail
            if random.random() < 0.02:
                assert market.restart() == []

    yesterday = []
    for (day, events), clean in zip(feed.days, feed.opens, strict=True):
        # Confirming would do more than undo a bust, if it bore out a price that is doubted.
        dirty = shuffled(random, spoil(random, day, events, day not in feed.doubtful))
        # A chain bears on the day before too, which is out of reach once its own day has closed.
        chains = [n for n, it in enumerate(dirty) if it["type"] == "listed" and opens]
        dirty.insert(random.randint(max(chains, default=0) + 1, len(dirty)), feed.close(day))
        if random.random() < 0.4:  # All of yesterday comes again, once today has begun to trade.
            list(send([next(it for it in events if it["type"] == "trade")]))
            before = len(market.records)
            list(send(yesterday))
            assert market.records[before:] == of(market.records[before:], "order")
        yesterday = list(send([*dirty, *evening(random, feed, day, clean)]))
        if random.random() < 0.2:  # All of today comes again, before the open.
            list(send(yesterday))
        opens.append(market.ledger.ladders(CALENDAR.next(day)))
    return feed.opens, opens, market.records


def seeds(name):
    """Each quick seed is one that alone takes back and delists strikes in every way."""
    return sized(range(5), quick=[4 if name == "KE" else 1])


runs = pytest.mark.parametrize(
    ("seed", "rules", "name"),
    [
        (seed, rules, name)
        for name in LEVELS
        for rules in ("as-written", "as-listed")[: 1 + (name in ("ZC", "ZW"))]
        for seed in seeds(name)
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
        for seed in seeds(name):
            for it in of(outcome(seed, "as-written", name)[2], "strikes_delisted"):
                seen[name, it["cause"]["type"], "withdrawn" in it, "late" in it] += 1
    for late in (False, True):
        assert all(seen[name, "settlement", True, late] for name in LEVELS)
        assert all(seen[name, "bust", True, late] for name in ("GF", "KE", "ZM"))
    assert all(seen[name, "delist_request", True, True] for name in LEVELS)
    assert seen["ZC", "bust", True, False] and seen["ZC", "delist_request", False, True]
    assert seen["ZC", "open_interest", False, False] and seen["ZC", "open_interest", False, True]


def with_slips(random, events):
    """Slips of 3% to 25%, beside the true price or in its place. Some link others."""
    for event in events:
        if "price" in event and random.random() < 0.2:
            scale = 150 if "-" in event["symbol"] else float(event["price"])
            for _ in range(random.choice([1, 1, 3])):
                slip = random.choice([-1, 1]) * random.uniform(0.03, 0.25) * scale
                yield event | {"price": event["price"] + tidy(slip)}
            if random.random() < 0.5:
                continue
        yield event


def sent(event):
    return event["symbol"], event["type"], event.get("price", 0) * SCALE


def is_borne_out_by(doubted, event):
    symbol, type_, price = sent(event)
    olds = [old for *key, old in doubted if key == [symbol, type_] and "-" not in symbol]
    return type_ == "settlement" and any(abs(price - old) * 25 <= old for old in olds)


@pytest.mark.parametrize("name", LEVELS)
@pytest.mark.parametrize("seed", sized(range(3), quick=[1]))
def test_every_open_is_as_if_the_doubted_prices_had_never_been_sent(seed, name):
    feed, random = clean_feed(seed, "as-written", name), Random(seed)
    market, plain, spared = Market(), Market(shortcuts=False), Market()
    yesterday, count = set(), Counter()

    def send(to, event):
        with suppress(Refusal):
            return to.feed(json.dumps(event, default=str).encode())

    for day, events in feed.days:
        events = list(with_slips(random, events))
        random.shuffle(events)
        events.sort(key=lambda it: it["type"] != "listed")  # A chain bears on the day before too.
        events.insert(random.randint(len(events) // 2, len(events)), feed.close(day))
        for event in events:
            assert send(market, event) == send(plain, event)
            if random.random() < 0.03:
                assert market.restart() == []
        doubted = market.intake.books[name].state.last.prices.doubted
        for event in events:
            if is_borne_out_by(yesterday, event) and sent(event) not in doubted:
                send(spared, event | {"confirmed": True})  # This is the law's one exception.
            elif sent(event) not in doubted:
                send(spared, event)
        assert not spared.intake.books[name].state.last.prices.doubted
        for one in day, CALENDAR.next(day):
            assert market.ledger.ladders(one) == spared.ledger.ladders(one)
        count.update(type_ == "settlement" for _, type_, _ in doubted)
        yesterday = doubted
    assert count[True] > 3
    assert count[False] > 10 or name in ("ZC", "ZW")
