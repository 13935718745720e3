"""The law of revisions: a list, with the changes since its revision, is the later list."""

import json
from contextlib import suppress
from datetime import date, datetime, timedelta
from decimal import Decimal
from itertools import combinations_with_replacement
from random import Random

from strikelister import Intake, Refusal, encode
from tests.desk.market import event, rules

DAYS = [date(2027, 1, 7), date(2027, 1, 8), date(2027, 1, 11), date(2027, 1, 12)]


def _events(product, random):
    """A few days on one future. Prices are corrected and come late, even after the open."""
    future, series, price = ("GFF27", "GFF27", 337) if product == "GF" else ("ZCN27", "OZCN27", 440)
    step = 4 if product == "GF" else 12
    for before, day in zip([None, *DAYS], DAYS, strict=False):
        sent = []
        for hour in sorted(random.sample(range(7, 22), 6)) if before else [13]:
            moved = price + random.randint(-step, step)
            stamp = datetime.fromisoformat(f"{day}T00:10-06:00") + timedelta(hours=hour)
            ts = {"ts": stamp.isoformat()}
            late = before if before and hour < 12 else day
            choices = [
                event("settlement", future, late, moved, **ts),
                event("settlement", future, late, moved, confirmed=True),
                event("bid" if hour < 9 else "trade", future, day, moved, **ts),
                event("trade", future, before or day, moved),
                event("open_interest", series, late, strikes={"440": 5} if product == "ZC" else {}),
                event("strike_request", series, day, strike=str(2 * price // 10 * 10 - 10 * hour)),
                event("close", product, day if hour > 13 else before or day),
                *(message.replace(b'"type"', b'"type": "bust", "of"') for message in sent[-1:]),
            ]
            yield (message := random.choice(choices) if before else choices[0])
            sent += [message] if b'"price"' in message else []
        price += random.randint(-step, step) // 2
        if random.random() < 0.7:
            yield event("settlement", future, day, price)


def history(product, seed):
    """The listings of some random days, and the revision after each event that published any."""
    intake, lines, seqs = Intake(rules()), [], []
    for message in _events(product, Random(seed)):
        with suppress(Refusal):
            if changes := intake.feed(message):
                lines += map(encode, changes)
                seqs.append(len(lines))
    return lines, seqs


def trading(lines, day):
    """By the manual: every record whose effective date is that day or earlier, in order."""
    strikes = set()
    for record in map(json.loads, lines):
        named = {(record.get("series"), Decimal(each)) for each in record.get("strikes", ())}
        if record["effective_date"] > day:
            continue
        if record["type"] == "strikes_added":
            strikes |= named
        elif record["type"] == "strikes_delisted":
            strikes -= named
        elif record["type"] == "series_expired":
            strikes = {each for each in strikes if each[0] != record["series"]}
    return strikes


def loaded(held, entry):
    """What a listing system has once it has taken a list. No row may be of no effect."""
    held = set(held)
    for row in entry["changes"]:
        key = row["series"], Decimal(row["strike"])
        assert (key in held) != (row["action"] == "add"), row
        held ^= {key}
    return held


def check_law(lines, seqs, ask):
    """`ask(revision, since)` gives the one product's JSON entry. `since` may be None."""
    product, systems, revisions = json.loads(lines[0])["product"], {}, {}
    for seq in seqs:
        entry = ask(f"{product}:{seq}", None)
        systems[seq] = loaded(trading(lines[:seq], entry["trade_date"]), entry)
        assert systems[seq] == trading(lines[:seq], entry["effective_date"] or entry["trade_date"])
        revisions[seq] = entry["revision"]
    for earlier, later in combinations_with_replacement(seqs, 2):
        changes = ask(revisions[later], revisions[earlier])
        assert loaded(systems[earlier], changes) == systems[later], (earlier, later)
