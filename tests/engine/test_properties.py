"""What holds for any feed. Each is seeded, so a failure can be run again."""

import json
from collections import defaultdict
from contextlib import suppress
from datetime import date, timedelta
from fractions import Fraction
from functools import cache
from itertools import groupby
from math import ceil, floor
from random import Random

import pytest

from strikelister.desk.simulation import simulate
from strikelister.errors import Refusal
from strikelister.market.prices import SCALE
from tests.support.market import Market, of, rule_set
from tests.support.schedule import sized

DAYS = sized(30, quick=12)
CALENDAR = rule_set().calendar
HALF = Fraction(1, 2)
seeds = pytest.mark.parametrize("seed", range(sized(4, quick=1)))
rule_sets = pytest.mark.parametrize("rules", ["as-written", "as-listed"])


@cache
def feed(seed):
    """A simulated feed, with some settlements lost. Each message is given its trade date."""
    random = Random(seed)
    start = date(2026, 1, 1) + timedelta(random.randrange(700))
    messages, day = [], CALENDAR.on_or_after(start)
    for message in map(
        json.loads, simulate(rule_set(), rule_set().products, start, DAYS, 40, seed)
    ):
        if message["type"] != "settlement" or random.random() > 0.1:
            messages.append(message | {"trade_date": str(day)})
        if (message["type"], message["symbol"]) == ("close", list(rule_set().products)[-1]):
            day = CALENDAR.next(day)
    return messages


def play(messages, rules="as-written", between=lambda market: None):
    market = Market(rules=rules)
    for message in messages:
        with suppress(Refusal):
            market.feed(json.dumps(message).encode())
        between(market)
    return market


@cache
def played(seed, rules):
    return play(feed(seed), rules)


def standard(ledger):
    return [it for it in ledger.series.values() if not it.flexible]


def steps(history, day, rules, ledger):
    """The bands in force as {step: reach}, from the chapters. A reach under 1 is a share."""
    it = history.listing
    if it.product == "ZM":
        return {HALF: 5}
    if it.product == "KE":
        return {1: 10} if it.series.startswith("KZC") else {5: 50}
    code = it.series[-3:]
    month = date(2000 + int(code[1:]), "FGHJKMNQUVXZ".index(code[0]) + 1, 1)
    earlier = sum(
        other.listing.product == it.product
        and other.listing.kind in ("standard", "serial")
        and day <= other.listing.last_trading_date < it.last_trading_date
        for other in standard(ledger)
    )
    if it.product == "GF":
        return {2: 16} | ({1: 6} if earlier < 2 else {}) | ({HALF: 2} if day >= month else {})
    ten = {10: HALF} if rules == "as-written" or it.kind == "standard" else {}
    return ten | ({5: HALF / 2} if it.kind != "standard" or earlier < 3 else {})


def required(product, step, reach, prices, opening, rules):
    """`prices` are one day's, by type."""
    movers = {"GF": list(prices), "KE": ["trade"], "ZM": ["trade"]}.get(product, ["settlement"])
    for type_ in ["settlement"] if opening else movers:
        for price in prices.get(type_, ()):
            if reach < 1 and rules == "as-listed":
                price = ceil(price / step - HALF) * step
            elif opening and product != "GF":
                price = floor(price / step + HALF) * step
            far = price * reach if reach < 1 else reach
            count = range(ceil((price - far) / step), floor((price + far) / step) + 1)
            yield from (n * step for n in count)


@seeds
@rule_sets
def test_what_each_band_requires_is_listed(seed, rules):
    ledger, checked = played(seed, rules).ledger, 0
    prices = defaultdict(lambda: defaultdict(list))
    closes = [it for board in ledger.boards.values() for it in board.closes.values()]
    doubted = {
        (str(close.trade_date), it.symbol, it.type, Fraction(it.price, SCALE))
        for close in closes
        for it in close.review
        if it.doubted
    }
    for it in feed(seed):
        if (it["trade_date"], it["symbol"], it["type"], Fraction(it.get("price", 0))) in doubted:
            continue
        if it["type"] == "settlement":  # a later one is a correction
            prices[it["trade_date"], it["symbol"]]["settlement"].clear()
        if "price" in it:
            prices[it["trade_date"], it["symbol"]][it["type"]].append(Fraction(it["price"]))
    for history in standard(ledger):
        listing, was = history.listing, {}
        for close in ledger.boards[listing.product].closes.values():
            day, target = close.trade_date, close.effective_date
            listed = {Fraction(it, SCALE) for it in history.on(target)}
            drawn = any(
                it.effective_date <= target for it in history.records if getattr(it, "band", 0)
            )
            if not drawn or target > listing.last_trading_date:
                continue
            today = prices[str(day), listing.underlying]
            if len(legs := [prices[str(day), it] for it in listing.underlying.split("-")]) == 2:
                pairs = zip(legs[0]["settlement"], legs[1]["settlement"], strict=False)
                today = today | {"settlement": [near - far for near, far in pairs]}
            bands = steps(history, target, rules, ledger)
            for step, reach in bands.items():
                need = set(required(listing.product, step, reach, today, step not in was, rules))
                assert need <= listed, (listing.series, target, step)
                checked += len(need)
            was = bands
    assert checked > 1000 * DAYS


@seeds
@rule_sets
def test_every_strike_is_on_a_step_in_force(seed, rules):
    ledger, checked = played(seed, rules).ledger, 0
    for history in standard(ledger):
        for change in history.records:
            if change.type == "strikes_added":
                bands = steps(history, change.effective_date, rules, ledger)
                assert change.effective_date <= history.listing.last_trading_date
                for strike in change.strikes:
                    assert any(strike % (step * SCALE) == 0 for step in bands), change
                    assert strike > 0 or history.listing.kind == "spread"
                    checked += 1
    assert checked > 100 * DAYS


@seeds
def test_a_strike_with_open_interest_is_never_delisted(seed):
    random, market, held = Random(seed), Market(), {}
    for message in feed(seed):
        if message["type"] == "open_interest":  # at the edges too, where delisting happens
            ladder = market.ladder(message["symbol"], message["trade_date"])
            held[message["symbol"]] = {str(it) for it in ladder if random.random() < 0.5}
            message = message | {"strikes": dict.fromkeys(held[message["symbol"]], 1)}
        with suppress(Refusal):
            for record in of(market.feed(json.dumps(message).encode()), "strikes_delisted"):
                assert not held.get(record["series"], set()) & set(record["strikes"])
    assert len(of(market.records, "strikes_delisted")) > 2 * DAYS // 3


@seeds
@rule_sets
def test_shuffling_or_repeating_a_day_changes_no_open(seed, rules):
    random, mixed = Random(seed), []
    for _, day in groupby(feed(seed), key=lambda it: it["trade_date"]):
        day = list(day)
        events = [it for it in day if it["type"] != "close"]
        events += random.choices(events, k=len(events) // 2)
        random.shuffle(events)
        mixed += events + [it for it in day if it["type"] == "close"] * 2
    ours, plain = play(mixed, rules).ledger, played(seed, rules).ledger
    opens = [it.effective_date for it in plain.boards["ZC"].closes.values()]
    assert len(opens) == DAYS
    for day in opens:
        assert ours.ladders(day) == plain.ladders(day)
    assert ours.series.keys() == plain.series.keys()


@seeds
def test_a_snapshot_and_restore_at_any_point_changes_no_output(seed):
    random = Random(seed)
    messages = list(feed(seed))
    for _ in range(300):  # delay some, so that there are late events and refusals too
        index = random.randrange(len(messages))
        messages.insert(index + random.randrange(400), messages.pop(index))

    def restart(market):
        if random.random() < 0.02:
            assert market.restart() == []

    plain = play(messages)
    assert any("late" in it for it in plain.records)
    assert play(messages, between=restart).records == plain.records
