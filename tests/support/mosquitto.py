"""A real Mosquitto on loopback, a subscriber to it, and the mirror as a child process."""

import json
import re
import socket
import subprocess
import threading
import time
from pathlib import Path

import pytest
from paho.mqtt.client import CallbackAPIVersion, Client

from tests.deploy.pod import get
from tests.support import COMMAND, tool
from tests.support.kafka import free_port, wait_until


class Mosquitto:
    """`port` is open to all. `guarded` maps a name to the lines of one more listener."""

    def __init__(self, home, persistent=False, **guarded):
        self.port = free_port()
        self.ports = {name: free_port() for name in guarded}
        self._home = home
        lines = ["per_listener_settings true", "user root"]
        if persistent:
            lines += ["persistence true", f"persistence_location {home}/"]
        lines += [f"listener {self.port} 127.0.0.1", "allow_anonymous true"]
        for name, more in guarded.items():
            lines += [f"listener {self.ports[name]} 127.0.0.1", *more]
        (home / "mosquitto.conf").write_text("\n".join(lines) + "\n")

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.kill()

    def start(self):
        command = [tool("mosquitto"), "-c", self._home / "mosquitto.conf"]
        with (self._home / "mosquitto.log").open("ab") as log:
            self.process = subprocess.Popen(command, stdout=log, stderr=log)

        def listening():
            assert self.process.poll() is None, (self._home / "mosquitto.log").read_text()
            with socket.socket() as probe:
                return probe.connect_ex(("127.0.0.1", self.port)) == 0

        wait_until(listening, "Mosquitto")

    def kill(self):
        self.process.kill()
        self.process.wait()

    def stop(self):
        """Gracefully, which saves sessions and retained messages if it is persistent."""
        self.process.terminate()
        self.process.wait(30)

    def has_unread_input(self):
        """Whether more than a ping waits in one of its sockets, as it will if it is frozen."""
        table = Path("/proc/net/tcp")
        if not table.exists():
            pytest.skip("there is no /proc/net/tcp")
        rows = [line.split() for line in table.read_text().splitlines()]
        ours = [row for row in rows if row[1].endswith(f":{self.port:04X}")]
        return any(int(row[4].partition(":")[2], 16) > 100 for row in ours)

    def retained(self):
        """What a new subscriber is given: {topic: message}."""
        with Subscriber(self) as subscriber:
            subscriber.client.publish("end", b"end", qos=1)
            wait_until(lambda: any(it.topic == "end" for it in subscriber.messages))
            return {it.topic: json.loads(it.payload) for it in subscriber.messages if it.retain}


class Subscriber:
    """Hears everything at QoS 1. Given a name, its session lasts over a restart of the broker."""

    def __init__(self, mosquitto, name="", seconds_each=0):
        def hear(_, __, message):
            time.sleep(seconds_each)  # paho acknowledges a message only after this returns
            self.messages.append(message)

        self.messages = []
        subscribed = threading.Event()
        self.client = Client(CallbackAPIVersion.VERSION2, name, clean_session=not name)
        self.client.reconnect_delay_set(1, 1)
        self.client.on_message = hear
        self.client.on_subscribe = lambda *_: subscribed.set()
        self.client.connect("127.0.0.1", mosquitto.port)
        self.client.subscribe("#", qos=1)
        self.client.loop_start()
        assert subscribed.wait(60)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.client.disconnect()
        self.client.loop_stop()

    def under(self, prefix):
        return [message for message in self.messages if message.topic.startswith(prefix)]


class Mirror:
    def __init__(self, home, env, *args):
        self._log = home / "mirror.log"
        with self._log.open("wb") as log:
            self.process = subprocess.Popen(
                [*COMMAND, "mqtt-mirror", *args], env=env, stdout=log, stderr=log
            )

    def __enter__(self):
        return self

    def __exit__(self, failed, *_):
        self.process.kill()
        self.process.wait()
        if failed:
            print(self.log()[-2000:])

    def get(self, path):
        """The status and body, once the mirror has said which port it took."""
        self.says("started")
        [port] = re.findall(r'"http_port": ?(\d+)', self.log())
        return get(f"http://127.0.0.1:{port}{path}")

    def metric(self, name):
        [value] = re.findall(rf"^strikelister_mirror_{name} (.+)", self.get("/metrics")[1], re.M)
        return float(value)

    def log(self):
        return self._log.read_text()

    def says(self, text, times=1):
        def said():
            running = self.process.poll() is None
            assert running or self.log().count(text) >= times
            return self.log().count(text) >= times

        wait_until(said, f"the mirror to say {text!r}")
