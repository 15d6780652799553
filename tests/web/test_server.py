"""What the server refuses. Every request goes to a server of our own, on loopback."""

import importlib.util
import json
import re
import signal

import pytest
from playwright.sync_api import expect
from support.serving import Server, one_step, shows

from pctlbridge.storage.resources import WAREHOUSE
from pctlbridge.web.guard import MAX_REQUEST_BYTES, listening_socket

MODEL = """mdp
module m
  s : [0..3];
  [bold] s=0 -> 0.75:(s'=1) + 0.25:(s'=3);
  [shy] s=0 -> 0.5:(s'=2) + 0.5:(s'=3);
  [on] s=1 -> (s'=2);
  [stay] s>1 -> true;
endmodule
label "risky" = s=1;
label "goal" = s=2;
"""
OPTIONS = "--spec", "Pmax=? [ !risky U goal ]"
RELAXATION = json.dumps({"revision": 1, "events": ["remove-hold 1 !risky"]})


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    folder = tmp_path_factory.mktemp("model")
    (folder / "model.prism").write_text(MODEL)
    with Server(folder, "model.prism", *OPTIONS) as started:
        yield started


@pytest.fixture
def unchanged(server):
    yield
    assert not (server.log.parent / "model.negotiation.json").exists()
    assert "Traceback" not in server.log.read_text()


def routes(token):
    return [
        ("GET", f"/?token={token}", None),
        ("GET", f"/static/{token or 'x'}/main.js", None),
        ("GET", f"/news?token={token}", None),
        ("POST", f"/do/change?token={token}", RELAXATION),
    ]


def test_the_address_and_the_policy(server):
    assert re.fullmatch(r"http://127\.0\.0\.1:\d+/\?token=[\w-]{32}", server.url)
    own = f"localhost:{server.port}"
    for method, path, _ in routes(server.token)[:2]:
        status, headers, _ = server.request(method, path, Host=own, Origin=f"http://{own}")
        policy = headers["Content-Security-Policy"]
        assert status == 200 and "Set-Cookie" not in headers
        assert "default-src 'none'" in policy and "unsafe" not in policy


def test_a_request_without_the_token_is_refused(server, unchanged):
    for token in ("", "%C3%A9", server.token[:-1], server.token + "x"):
        for route in [*routes(token), ("GET", "/", None), ("GET", "/elsewhere", None)]:
            status, _, body = server.request(*route)
            assert status == 403 and server.token.encode() not in body


@pytest.mark.parametrize(
    "header",
    [
        "Host: foreign.example:{}",
        "Host: 127.0.0.1.foreign.example:{}",
        "Host: 127.0.0.1:1",
        "Origin: http://foreign.example:{}",
        "Origin: http://127.0.0.1:1",
        "Origin: null",
    ],
)
def test_a_foreign_host_or_origin_is_refused(server, unchanged, header):
    name, value = header.format(server.port).split(": ")
    for route in routes(server.token):
        assert server.request(*route, **{name: value})[0] == 403


def test_a_large_request_is_refused(server, unchanged):
    path, body = f"/do/change?token={server.token}", RELAXATION.encode() + b" " * MAX_REQUEST_BYTES
    for sent in (body, iter([body])):  # The second does not say how long it is.
        status, _, reply = server.request("POST", path, sent)
        assert status == 413 and str(MAX_REQUEST_BYTES).encode() in reply
    assert server.request("GET", f"/?token={server.token}", Long="x" * 20_000)[0] == 400


def test_only_the_pages_own_files_are_served(server):
    for name in ("..%2Fserver.py", "../server.py", "index.html", "model.prism"):
        assert server.request("GET", f"/static/{server.token}/{name}")[0] in (403, 404)


@pytest.mark.parametrize(
    ("verb", "details", "cause"),
    [
        ("change", {"events": ["add-hold 7 !risky"]}, "no task 7"),
        ("change", {"events": "undo"}, "list"),
        ("threshold", {"task": 0, "chance": "0.5"}, "no task 0"),
        ("threshold", {"task": 1, "chance": "90"}, "outside [0, 1]"),
        ("deadline", {"task": 1, "seconds": "-1"}, "from 0"),
        ("move", {"name": "risky", "dx": float("nan"), "dy": 0}, "finite"),
        ("draw", {"shape": {"box": [0, 0, 1, 1]}}, "no map"),
        ("drive", {}, "no vehicle"),
        ("save", {"revision": "1"}, "revision"),
        ("suggest", {"target": "2"}, "from 0 to 1"),
        ("undo", {}, "nothing to undo"),
        ("redo", {}, "nothing to redo"),
    ],
)
def test_bad_input_names_its_cause(server, unchanged, verb, details, cause):
    status, reply = server.do(verb, **{"revision": 1, **details})
    assert status == 400 and cause in reply["error"]


def test_a_request_for_a_past_state_is_refused(server, unchanged):
    assert server.do("change", 0, events=["remove-hold 1 !risky"])[0] == 409


def test_a_model_has_no_map_and_ctrl_c_ends_the_server(server, visit, dialogue):
    """It ends the server of this file, and so comes after all that use it."""
    page, model = visit(server), server.log.with_name("model.prism")
    start, relaxed = dialogue(model, "accept 1", options=OPTIONS)
    assert (start["probability"], relaxed["probability"]) == (0.5, 0.75)
    shows(page, start)
    expect(page.locator("#chart")).to_be_hidden()
    assert "Guaranteed" not in page.text_content("#claim")
    with one_step(page):
        page.get_by_label("Accept: allow risky").click()
    shows(page, relaxed)

    server.process.send_signal(signal.SIGINT)
    assert server.process.communicate()[0] == "" and server.process.returncode == 0
    assert server.log.read_text().endswith("pctlbridge serve model.negotiation.json\n")


def test_a_port_in_use_is_named(run):
    with listening_socket(0) as taken:
        address, port = taken.getsockname()
        result = run("serve", WAREHOUSE, "--port", port, "--no-browser")
    assert address == "127.0.0.1"
    assert result.exit_code == 2 and f"port {port}: address already in use" in result.stderr


def test_without_the_extra_it_says_how_to_install_it(run, monkeypatch):
    monkeypatch.setattr(importlib.util, "find_spec", lambda *_: None)
    result = run("serve", WAREHOUSE)
    assert result.exit_code == 2 and "pip install '.[web]'" in result.stderr
