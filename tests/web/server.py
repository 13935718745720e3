"""The real `serve` as a child process, on loopback."""

import http.client
import json
import os
import subprocess
import tempfile
from types import SimpleNamespace

from tests.support import COMMAND, ROOT
from tests.support.kafka import free_port, wait_until


class Client:
    """Asks the server at its `port`."""

    @property
    def address(self):
        return f"http://127.0.0.1:{self.port}"

    def get(self, path, method="GET", **headers):
        """The status is None while nothing answers. Underscores in a header's name are dashes."""
        connection = http.client.HTTPConnection("127.0.0.1", self.port, timeout=60)
        try:
            sent = {name.replace("_", "-"): value for name, value in headers.items()}
            connection.request(method, path, headers=sent)
            answer = connection.getresponse()
            text = answer.read().decode()
            return SimpleNamespace(status=answer.status, headers=answer.headers, text=text)
        except ConnectionError:
            return SimpleNamespace(status=None, headers={}, text="")
        finally:
            connection.close()

    def json(self, path):
        answer = self.get(path)
        assert answer.status == 200, answer
        return json.loads(answer.text)


class Server(Client):
    """`with Server("--from", path) as server`, or `Server(env=topics.env())`."""

    def __init__(self, *args, env=None, port=None):
        assert env or "--from" in args, "without a source it would try the default broker"
        self.port = port or free_port()
        env = env or {k: v for k, v in os.environ.items() if not k.startswith("STRIKELISTER_")}
        self._log = tempfile.TemporaryFile("a+")  # noqa: SIM115 (closed on the way out)
        command = [*COMMAND, "serve", f"--http-port={self.port}", *map(str, args)]
        self.process = subprocess.Popen(command, env=env, cwd=ROOT, stderr=self._log)

    def __enter__(self):
        return self

    def __exit__(self, failed, *_):
        self.process.kill()
        self.process.wait()
        log = self.log()
        self._log.close()
        if failed:
            print(f"--- log of serve\n{log[-4000:]}")
        assert failed or "Traceback" not in log, log

    def log(self):
        self._log.seek(0)
        return self._log.read()

    def get(self, path, method="GET", **headers):
        assert self.process.poll() is None, self.log()
        return super().get(path, method, **headers)

    def listening(self):
        wait_until(lambda: self.get("/healthz").status == 200, "serve to listen")
        return self

    def ready(self):
        wait_until(lambda: self.get("/readyz").status == 200, "serve to be ready")
        return self

    def has_history(self):
        return "strikelister_web_history_ready 1.0" in self.get("/metrics").text
