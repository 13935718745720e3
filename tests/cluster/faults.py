"""A run: replicas on a cluster, one fault after another, and then the output against replay."""

import contextlib
import os
import random
import signal
import time
from dataclasses import dataclass

from tests.cluster.brokers import NODES
from tests.cluster.traffic import Traffic
from tests.daemon.harness import assert_boards, fence
from tests.support import cli
from tests.support.daemon import Daemon
from tests.support.kafka import Topics, wait_until
from tests.support.proxy import ACTS

# Each kind of fault, and the longest pause allowed beyond a plain producer's, in seconds.
LIMITS = {
    "replica stopped": 3,
    "replica killed": 8,
    "replica frozen": 8,
    "replica cut off": 8,
    "broker stopped": 5,
    "broker killed": 8,
    "broker frozen": 15,
    "broker cut off": 15,
    "broker cut off from the other brokers": 15,
    "leaders moved": 5,
}
WAYS = ("both ways", "inward", "outward")
ROLES = (
    "controller",
    "ticks leader",
    "listings leader",
    "state leader",
    "group coordinator",
    "transaction coordinator",
)
REQUESTS = (
    "FindCoordinator",
    "InitProducerId",
    "AddPartitionsToTxn",
    "Produce",
    "AddOffsetsToTxn",
    "TxnOffsetCommit",
    "EndTxn",
)
# No client can tell Kafka that a forged copy of a commit which was answered is not its own.
TRICKS = [(a, r) for r in REQUESTS for a in ACTS if (a, r) != ("repeat request late", "EndTxn")]
SIGNALS = {"stopped": signal.SIGTERM, "killed": signal.SIGKILL, "frozen": signal.SIGSTOP}


@dataclass
class Outcome:
    kind: str
    detail: str
    pause: float
    plain: float
    load: float
    is_relayed: bool

    @property
    def excess(self):
        return max(0, self.pause - self.plain)

    @property
    def limit(self):
        return LIMITS[self.kind]

    @property
    def is_over(self):
        return self.excess > self.limit

    def __str__(self):
        what = f"{self.kind} ({self.detail})" if self.detail else self.kind
        figures = f"{self.pause:.1f} s, plain producer {self.plain:.1f} s, load {self.load:.1f}"
        return f"{what}: {figures}{'  OVER THE LIMIT' if self.is_over else ''}"


class Run:
    """`with Run(cluster, seed) as run`. Leaving it holds listings and boards against replay."""

    def __init__(self, cluster, seed, replicas=2, partitions=3, traffic=Traffic, **settings):
        self.cluster, self.topics = cluster, Topics.unique(cluster)
        self.chance = random.Random(seed)
        self.traffic = traffic(self.topics, seed)
        self.replicas, self.records = [], 0
        self._shape, self._settings = (replicas, partitions), settings | self.traffic.settings
        self._stack = contextlib.ExitStack()

    def __enter__(self):
        replicas, partitions = self._shape
        made = cli("topics", "create", "--partitions", partitions, env=self.topics.env())
        assert made.returncode == 0, made.stderr
        with contextlib.ExitStack() as self._stack:
            self.replicas = [self._start_replica() for _ in range(replicas)]
            self._flow = self._stack.enter_context(contextlib.ExitStack())
            self._flow.enter_context(self.traffic)
            self._settle()
            self._stack = self._stack.pop_all()
        return self

    def __exit__(self, *failure):
        if failure[0]:
            self.cluster.proxy.heal()
            self._stack.__exit__(*failure)
            return
        with self._stack:
            self._flow.close()
            self.records = self.traffic.check(self.replicas)
            assert_boards(self.topics)

    def fault(self, kind, role=None, way=None):
        """Bring it about, wait until listings flow in spite of it, mend it, and wait again."""
        role, way = role or self.chance.choice(ROLES), way or self.chance.choice(WAYS)
        victim, _, what = kind.partition(" ")
        if victim == "leaders":
            fault, detail = self._elect(), f"{len(self.cluster.displaced())} partitions"
        elif victim == "replica":
            fault, detail = self._hit_replica(what, way), ""
        else:
            fault, detail = self._hit_broker(self._holder(role), what, way), role
        time.sleep(self.chance.random())
        began = time.monotonic()
        with fault:
            self.traffic.await_flow(time.monotonic() + 1)
        ended = self._settle()
        detail = ", ".join(filter(None, [detail, way if "cut" in kind else ""]))
        pauses, is_relayed = self.traffic.pauses(began, ended), bool(self.traffic.settings)
        return Outcome(kind, detail, *pauses, os.getloadavg()[0], is_relayed)

    def trick(self, act, request):
        """Have the proxy meddle with one request or reply, and wait until listings flow again."""
        trick = self.cluster.proxy.play(act, request)
        if request in ("FindCoordinator", "InitProducerId"):  # only a new worker sends these
            fence(self.topics)
        assert trick.done.wait(90), f"no {request} was seen"
        since = time.monotonic()
        wait_until(lambda: self._all_alive() and self.traffic.listed["ZC"][-1] > since, "a listing")
        return trick

    def logged_since(self, moment):
        """What the replicas have logged, but for each day's completion."""
        entries = (entry for replica in self.replicas for entry in replica.events())
        late = [it for it in entries if it["timestamp"] > moment and it["event"] != "day complete"]
        return sorted(late, key=lambda entry: entry["timestamp"])

    def _all_alive(self):
        for replica in self.replicas:
            assert replica.process.poll() is None, replica.log()
        return True

    def _start_replica(self):
        return self._stack.enter_context(Daemon(self.topics, **self._settings))

    def _settle(self):
        self.cluster.await_whole()
        for replica in self.replicas:
            replica.ready()
        ended = time.monotonic()
        self.traffic.await_flow(ended)
        for replica in self.replicas:
            assert not replica.events("partition parked"), replica.log()
        return ended

    def _holder(self, role):
        if role == "controller":
            return self.cluster.controller()
        topic = {
            "ticks leader": self.topics.ticks,
            "listings leader": self.topics.listings,
            "state leader": self.topics.state,
            "group coordinator": "__consumer_offsets",
            "transaction coordinator": "__transaction_state",
        }[role]
        led = [it for (name, _), it in sorted(self.cluster.await_whole().items()) if name == topic]
        return self.chance.choice(led).leader

    @contextlib.contextmanager
    def _elect(self):
        wait_until(self.cluster.elect_preferred, "the preferred leaders")
        yield

    @contextlib.contextmanager
    def _hit_replica(self, what, way):
        victim = self.chance.choice([it for it in self.replicas if it.samples("in_session")])
        if what == "cut off":
            with self._cut({"victim": victim.process.pid}, "victim", way):
                yield
            return
        victim.process.send_signal(SIGNALS[what])
        yield
        if what == "frozen":
            victim.thaw()
        else:
            assert victim.process.wait(30) == (0 if what == "stopped" else -signal.SIGKILL)
            self.replicas[self.replicas.index(victim)] = self._start_replica()

    @contextlib.contextmanager
    def _hit_broker(self, node, what, way):
        if what.startswith("cut off"):
            with self._cut(self.cluster.pids, node, way, NODES if "brokers" in what else None):
                yield
            return
        self.cluster.signal(node, SIGNALS[what])
        yield
        if what == "frozen":
            self.cluster.signal(node, signal.SIGCONT)
        else:
            self.cluster.restart_ended(node)

    @contextlib.contextmanager
    def _cut(self, pids, victim, way, among=None):
        def is_cut(sender, receiver):
            if sender == receiver or (among and not {sender, receiver} <= set(among)):
                return False
            return (sender == victim and way != "inward") or (
                receiver == victim and way != "outward"
            )

        self.cluster.proxy.cut(pids, is_cut)
        yield
        self.cluster.proxy.heal()
