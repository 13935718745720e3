"""A rendered pod as a process on this machine: what a kubelet does with it, less the container."""

import os
import subprocess
import sys
import urllib.error
import urllib.request
from pathlib import Path

POD_IP = "127.0.0.2"
_DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))


def get(url, **headers):
    """The status and body, or (None, "") while nothing answers."""
    try:
        with _DIRECT.open(urllib.request.Request(url, headers=headers), timeout=30) as response:
            return response.status, response.read().decode()
    except urllib.error.HTTPError as error:
        return error.code, error.read().decode()
    except OSError:
        return None, ""


class Pod:
    """Its command, arguments, variables and files are all the chart's. The one change is that
    mount paths move under `root`. `secrets` is {name: {key: text}}, and its "audiences" are the
    tokens that Kubernetes would issue. An optional ConfigMap is one that a hook finds left by the
    `earlier` release, if there is one."""

    def __init__(self, release, name, root, secrets=None, earlier=None):
        spec = release.pods()[name]["spec"]
        [self.container] = spec["containers"]
        self._root = root / name
        volumes = {volume["name"]: volume for volume in spec["volumes"]}
        mounts = {m["mountPath"]: volumes[m["name"]] for m in self.container["volumeMounts"]}
        self._mounted = list(mounts)
        for path in self._mounted:
            self._mount(Path(self._moved(path)), _files(mounts[path], release, secrets, earlier))
        self._root.mkdir(parents=True, exist_ok=True)
        env = {it["name"]: self._moved(it.get("value", POD_IP)) for it in self.container["env"]}
        self._address = env.get("STRIKELISTER_HTTP_HOST", "127.0.0.1")
        with (self._root / "log").open("wb") as log:
            self.process = subprocess.Popen(
                self.container["command"] + [self._moved(each) for each in self.container["args"]],
                env=env | {"PATH": os.pathsep.join([str(Path(sys.executable).parent), os.defpath])},
                cwd=self._root,
                stdout=log,
                stderr=log,
            )

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.process.kill()
        self.process.wait()

    def log(self):
        return (self._root / "log").read_text()

    def exit_status(self):
        with self:
            return self.process.wait(120)

    def probe(self, kind):
        assert self.process.poll() is None, self.log()
        request = self.container[f"{kind}Probe"]["httpGet"]
        ports = {port["name"]: port["containerPort"] for port in self.container["ports"]}
        return get(f"http://{self._address}:{ports[request['port']]}{request['path']}")[0]

    def _moved(self, text):
        for path in self._mounted:
            text = text.replace(path, f"{self._root}{path}")
        return text

    def _mount(self, folder, files):
        """As a kubelet lays them out: each file is a link through a hidden folder."""
        (folder / "..data").mkdir(parents=True)
        for name, text in files.items():
            (folder / "..data" / name).write_text(self._moved(text))
            (folder / name).symlink_to(f"..data/{name}")


def _files(volume, release, secrets, earlier):
    if wanted := volume.get("configMap"):
        source = earlier if wanted.get("optional") else release
        return source["ConfigMap", wanted["name"]]["data"] if source else {}
    files = {}
    for source in volume["projected"]["sources"]:
        if token := source.get("serviceAccountToken"):
            files[token["path"]] = secrets["audiences"][token["audience"]]
        else:
            secret = secrets[source["secret"]["name"]]
            files |= {item["path"]: secret[item["key"]] for item in source["secret"]["items"]}
    return files
