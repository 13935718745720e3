"""The page is closed by default. No server here listens beyond loopback."""

import base64
import os
import urllib.error
import urllib.request

import pytest

from strikelister.errors import UserError
from strikelister.web.access import Declined, Gate
from strikelister.web.settings import WebSettings
from tests.desk.market import CORN, output, write
from tests.support.kafka import free_port
from tests.web.browser import shows, text_of
from tests.web.server import Server


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    return write(tmp_path_factory.mktemp("web") / "listings.jsonl", output(CORN))


def gate(**settings):
    return Gate(WebSettings(**{f"serve_{key}": value for key, value in settings.items()}))


@pytest.mark.parametrize("host", ["0.0.0.0", "::", "", "10.1.2.3", "desk.example.com"])
def test_off_loopback_it_needs_a_token_or_a_proxy(host, tmp_path):
    with pytest.raises(UserError, match="Give --token-file, or --behind-proxy"):
        gate(http_host=host)
    gate(http_host=host, behind_proxy=True).check("desk.example.com", "")
    (file := tmp_path / "token").write_text("\ufeffsecret\r\n")
    gate(http_host=host, token_file=file).check("desk.example.com", "Bearer secret")


@pytest.mark.parametrize(
    ("settings", "answered", "refused"),
    [
        (
            {},
            ["localhost", "LOCALHOST:8090", "127.0.0.1:9", "[::1]:8090"],
            ["desk.example.com", "localhost.example.com", "127.0.0.1.example.com:80", "", "[", "é"],
        ),
        ({"http_host": "::1"}, ["[::1]"], ["desk.example.com"]),
        ({"host_names": ["Desk"]}, ["desk:443", "localhost"], ["desk.example.com"]),
        (
            {"http_host": "0.0.0.0", "behind_proxy": True, "host_names": ["localhost"]},
            ["127.0.0.1:8090"],
            ["desk.example.com"],
        ),
    ],
)
def test_only_the_servers_own_names_are_answered(settings, answered, refused):
    for host in answered:
        gate(**settings).check(host, "")
    for host in refused:
        with pytest.raises(Declined, match="does not answer to"):
            gate(**settings).check(host, "")


def test_a_token_guards_all_but_the_probes_and_can_be_changed_or_revoked(saved, tmp_path):
    (file := tmp_path / "token").write_text("first\n")
    with Server("--from", saved, "--token-file", file) as server:
        server.ready()
        assert server.get("/metrics").status == 200
        for path in "/", "/v1/products", "/openapi.json", "/nowhere":
            for sent in "", "Bearer", "Bearer firs", "Basic é", "first":
                assert server.get(path, Authorization=sent).status == 401
        password = base64.b64encode(b"anyone:first").decode()
        assert server.get("/", Authorization=f"Basic {password}").status == 200
        assert server.get("/v1/products", Authorization="Bearer first").status == 200
        assert server.get("/v1/products").status == 401  # though that answer is now in the cache
        assert server.get("/", Authorization="Bearer first", Host="example.com").status == 403

        def admitted():
            sent = "", "Bearer ", "Bearer first", "Bearer second"
            return [each for each in sent if server.get("/", Authorization=each).status != 401]

        file.write_text("second")
        assert admitted() == ["Bearer second"]
        file.write_text("")
        assert admitted() == []
        file.unlink()
        assert admitted() == []
        server.process.terminate()
        assert server.process.wait(30) == 0


def test_a_browser_sees_the_page_only_by_its_own_name_and_with_the_token(browser, saved, tmp_path):
    with Server("--from", saved) as server:
        browser.get(f"http://other.test:{server.ready().port}/")  # To Chromium this is loopback.
        shows(browser, "body", "does not answer to 'other.test")
    (file := tmp_path / "token").write_text("secret\n")
    with Server("--from", saved, "--token-file", file) as server:
        for login, is_shown in ("", False), ("desk-1:wrong@", False), ("desk-1:secret@", True):
            browser.get(f"http://{login}127.0.0.1:{server.ready().port}/")
            assert ("ZC Corn" in text_of(browser, "body")) == is_shown


def test_the_probes_own_port_has_nothing_of_the_page(saved):
    port = free_port()
    env = {"STRIKELISTER_SERVE_PROBES_PORT": str(port), "STRIKELISTER_HTTP_HOST": "127.0.0.1"}
    get = urllib.request.build_opener(urllib.request.ProxyHandler({})).open
    with Server("--from", saved, env=os.environ | env) as server:
        server.ready()
        for path in "healthz", "readyz", "metrics":
            with get(f"http://127.0.0.1:{port}/{path}") as answer:
                assert answer.status == 200
        for path in "", "v1/products":
            with pytest.raises(urllib.error.HTTPError, match="404"):
                get(f"http://127.0.0.1:{port}/{path}")


def test_slips_at_the_start_get_a_sentence(refusal, saved, tmp_path, monkeypatch):
    monkeypatch.setattr("signal.signal", lambda *_: None)
    monkeypatch.setattr("strikelister.cli.commands.serve.configure_logs", lambda *_: None)
    (tmp_path / "blank").write_text("\n")
    with Server("--from", saved) as server:  # It holds the port, so none of these can listen.
        serve = ["serve", "--from", saved, f"--http-port={server.ready().port}"]
        assert "choose another --http-port" in refusal(*serve)
        assert "Give --token-file" in refusal(*serve, "--http-host=0.0.0.0")
        assert "must hold one token" in refusal(*serve, "--token-file=blank")
        assert "Cannot read the token file" in refusal(*serve, "--token-file=absent")
