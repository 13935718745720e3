"""`scripts/local-kafka --brokers 3`, with every link between any two processes through a proxy."""

import contextlib
import json
import os
import re
import signal
from pathlib import Path

from confluent_kafka import ElectionType, KafkaException, TopicPartition

from tests.support.kafka import Broker, free_port, wait_until

NODES = (1, 2, 3)
# So that our own clients notice a dead broker, and a new leader, as soon as Kafka has one.
ALERT = {
    "socket.timeout.ms": 1500,
    "socket.connection.setup.timeout.ms": 1500,
    "topic.metadata.refresh.interval.ms": 500,
    "reconnect.backoff.max.ms": 500,
    "retry.backoff.max.ms": 200,
}


class Cluster(Broker):
    def __init__(self, proxy, properties=None):
        super().__init__(properties)
        self.proxy, self.pids = proxy, {}
        self.options = ["--brokers=3", "--port=0"]
        fronts, voters = [], []
        for node in NODES:
            ports = {"PLAINTEXT": free_port(), "CONTROLLER": free_port()}
            public = {name: proxy.listen(port, node) for name, port in ports.items()}
            for key, each in (("listeners", ports), ("advertised.listeners", public)):
                addresses = (f"{name}://127.0.0.1:{port}" for name, port in each.items())
                self.properties[f"{node}:{key}"] = ",".join(addresses)
            fronts.append(f"127.0.0.1:{public['PLAINTEXT']}")
            voters.append(f"{node}@127.0.0.1:{public['CONTROLLER']}")
        self.properties["controller.quorum.voters"] = ",".join(voters)
        self.properties["auto.leader.rebalance.enable"] = "false"  # that is one of the faults
        self.bootstrap = ",".join(fronts)

    def _await_ready(self):
        started = re.findall(r"Broker (\d) is process (\d+)", super()._await_ready())
        self.pids |= {int(node): int(pid) for node, pid in started}

    def signal(self, node, number):
        os.kill(self.pids[node], number)

    def restart_ended(self, node):
        wait_until(lambda: not Path(f"/proc/{self.pids[node]}").exists(), "the broker to end")
        self._launcher.send_signal(signal.SIGUSR1)
        self._await_ready()

    def admin(self):
        return super().admin(**ALERT)

    def partitions(self):
        """What Kafka says of each (topic, partition), or nothing if the broker asked is dead."""
        with contextlib.suppress(KafkaException):
            topics = self.admin().list_topics(timeout=5).topics.items()
            return {(name, n): it for name, topic in topics for n, it in topic.partitions.items()}
        return {}

    def await_whole(self):
        def whole():
            found = self.partitions()
            return all(len(it.isrs) == len(NODES) for it in found.values()) and found

        return wait_until(whole, "every copy to be in sync", timeout=180)

    def controller(self):
        files = self.home.glob("broker-*/storage/__cluster_metadata-0/quorum-state")
        states = [json.loads(file.read_text()) for file in files]
        return max((it["leaderEpoch"], it["leaderId"]) for it in states if it["leaderId"] > 0)[1]

    def displaced(self):
        """The partitions that are led by another broker than their first choice."""
        return [key for key, it in self.await_whole().items() if it.leader != it.replicas[0]]

    def elect_preferred(self):
        admin, moving = self.admin(), [TopicPartition(*key) for key in self.displaced()]
        with contextlib.suppress(KafkaException):  # what counts is the outcome
            admin.elect_leaders(ElectionType.PREFERRED, moving).result(30)
        return not self.displaced()
