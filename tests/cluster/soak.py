"""`make soak`: seeded faults on three brokers, for as long as asked. Prints a table of pauses.

Every other round of faults has real prices on a firm's own topics, if those prices are at hand.
Exits 1 if any listing differs from replay's, any board from the listings, or any pause is too long.
"""

import argparse
import itertools
import math
import random
import statistics
import sys
import time
from datetime import UTC, datetime

from tests.cluster.brokers import Cluster
from tests.cluster.faults import LIMITS, ROLES, TRICKS, WAYS, Run
from tests.cluster.traffic import FirmsTraffic, Traffic
from tests.support import ROOT
from tests.support.proxy import Proxy

REAL_PRICES = ROOT.parent / "shared/data"
KAFKAS_DEFAULTS = {"broker.heartbeat.interval.ms": 2000, "broker.session.timeout.ms": 9000}


def plan(chance):
    """Rounds of every kind of fault in a new order. Each kind meets every role and way in turn."""
    roles = {kind: itertools.cycle(chance.sample(ROLES, len(ROLES))) for kind in LIMITS}
    ways = {kind: itertools.cycle(chance.sample(WAYS, len(WAYS))) for kind in LIMITS}
    while True:
        kinds = chance.sample([kind for kind in LIMITS if kind != "leaders moved"], len(LIMITS) - 1)
        # The leaders can be moved back only after a broker's fault has moved them away.
        kinds.append("leaders moved")
        yield [(kind, next(roles[kind]), next(ways[kind])) for kind in kinds]


def _verdict(run):
    return f"{run.records:,} listings equal replay's, and every board is the fold of them"


def report(outcomes):
    print("\n| Fault | Times | Plain producer, longest | Beyond it: median | Longest | Limit |")
    print("|---|---|---|---|---|---|")
    for is_relayed, kind in itertools.product((False, True), LIMITS):
        if found := [it for it in outcomes if (it.is_relayed, it.kind) == (is_relayed, kind)]:
            excess, plain = [it.excess for it in found], max(it.plain for it in found)
            figures = f"{plain:.1f} s | {statistics.median(excess):.1f} s | {max(excess):.1f} s"
            name = kind.capitalize() + (", with feeds" if is_relayed else "")
            print(f"| {name} | {len(found)} | {figures} | {found[0].limit} s |")
    loads = [it.load for it in outcomes]
    print(f"\nLoad average: median {statistics.median(loads):.1f}, highest {max(loads):.1f}.")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--faults", type=int, help="stop after this many (default: 100)")
    parser.add_argument("--minutes", type=float, help="stop after this long")
    parser.add_argument("--seed", type=int, default=random.SystemRandom().randrange(10**6))
    parser.add_argument("--set", action="append", default=[], help="a broker's KEY=VALUE")
    args = parser.parse_args()
    properties = KAFKAS_DEFAULTS | dict(pair.split("=", 1) for pair in args.set)
    if min(it for it in (args.faults, args.minutes, 1) if it is not None) <= 0:
        parser.error("--faults and --minutes must be above 0")
    most = args.faults or (math.inf if args.minutes else 100)
    chance, outcomes = random.Random(args.seed), []
    sys.stdout.reconfigure(line_buffering=True)
    print(f"Seed {args.seed}")

    with Proxy() as proxy, Cluster(proxy, properties) as cluster:
        with Run(cluster, args.seed, replicas=1, partitions=1, kafka_timeout_seconds=5) as run:
            for trick in TRICKS:
                run.trick(*trick)
        print(f"{len(TRICKS)} tricks of the proxy: {_verdict(run)}")

        deadline = time.monotonic() + 60 * (args.minutes or math.inf)

        def more():
            return not outcomes or (len(outcomes) < most and time.monotonic() < deadline)

        kinds = itertools.cycle([FirmsTraffic, Traffic] if REAL_PRICES.exists() else [Traffic])
        for faults in itertools.takewhile(lambda _: more(), plan(chance)):
            with Run(cluster, chance.randrange(10**6), traffic=next(kinds)) as run:
                print("Through feeds:" if run.traffic.settings else "Through the ticks topic:")
                for fault in itertools.takewhile(lambda _: more(), faults):
                    began = datetime.now(UTC).isoformat()
                    outcomes.append(outcome := run.fault(*fault))
                    print(f"{len(outcomes):4} {outcome}")
                    if outcome.is_over:
                        print(*run.logged_since(began), sep="\n")
            print(_verdict(run))
    report(outcomes)
    return any(it.is_over for it in outcomes)


if __name__ == "__main__":
    sys.exit(main())
