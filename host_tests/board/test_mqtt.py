"""The firmware on a gateway against a real broker, and against brokers that misbehave."""

import json
import re
import shutil
import socket
import ssl
import subprocess
from pathlib import Path
from urllib.parse import unquote

import pytest
import trustme
from cryptography import x509

from gridadmit_board.secure import valid_from
from gridadmit_tools.device.wiring import read_wiring
from gridadmit_tools.errors import InputError
from gridadmit_tools.read.site import load_site

from ..runtimes import CPYTHON, ROOT, UNIX, UNIX_PORTS
from .broker import PASSWORD, Broker, mosquitto_certificates
from .support import BUS, BUS_METERS, HEADER, gateway, gridadmit, wait_for, wait_for_status, write_site
from .test_meters import VALUES, device

ODD_NAME = 'Straße/#+ "1" {{ 7 }} 5%'
AUTHORITY = trustme.CA()
both = pytest.mark.parametrize("runtime", (CPYTHON, UNIX), ids=lambda runtime: runtime.name)

HANGING_RESOLVER = """
import socket, time
numeric = socket.getaddrinfo
socket.getaddrinfo = lambda host, *rest: numeric(host, *rest) if host[0].isdigit() else time.sleep(600)
"""
STRICT_DEFAULTS = """
import ssl
def strict(*, usual=ssl.create_default_context, **options):
    context = usual(**options)
    context.verify_flags |= ssl.VERIFY_X509_STRICT
    return context
ssl.create_default_context = strict
"""


def start_with(folder, code):
    main = folder / "main.py"
    mark, _, rest = main.read_text().partition("\n")
    main.write_text(mark + code + rest)


@pytest.fixture(scope="module")
def broker(tmp_path_factory):
    folder = tmp_path_factory.mktemp("broker")
    AUTHORITY.issue_cert("broker.example").private_key_and_cert_chain_pem.write_to_path(folder / "own.pem")
    with Broker(folder, folder / "own.pem") as running:
        yield running


@pytest.fixture
def flashed(tmp_path, servers):
    def flash(settings, authority=AUTHORITY):
        link = servers.tcp([device(1, "sdm630"), device(2, "sdm630")])
        quoted = ODD_NAME.replace('"', '""')
        meters = f'{HEADER}M0,N0,sdm630,{link},1\n"{quoted}",N2,sdm630,{link},2\n'
        site = write_site(tmp_path / "site", meters, "[board]\npoll_s = 1\ntimeout_ms = 3000\n" + settings)
        authority.cert_pem.write_to_path(site / "ca.pem")
        assert PASSWORD not in gridadmit("flash", site, "--to", tmp_path / "run")
        return tmp_path / "run"

    return flash


def mqtt_state(folder, words):
    return wait_for_status(folder, lambda status: words in status["board"]["mqtt"])


@both
def test_state_discovery_and_the_last_will(runtime, broker, flashed):
    broker.heard.clear()
    settings = broker.settings().replace("127.0.0.1", "localhost") + 'client_id = "board7"\n'
    with gateway(runtime, folder := flashed(settings), stdin=subprocess.PIPE):
        wait_for(lambda: any("/supply_" in topic for topic in list(broker.heard)))
        assert PASSWORD not in json.dumps(mqtt_state(folder, "connected"), ensure_ascii=False)
        assert broker.heard["gridadmit/yard/availability"] == "online"
        meter = broker.wait_for("meter/M0", lambda meter: meter["state"] == "ok")
        wait_for(lambda: broker.heard["gridadmit/yard/watching"] == "online")
    wait_for(lambda: broker.heard["gridadmit/yard/availability"] == "offline")
    assert (folder / "gridadmit/config.json").stat().st_mode & 0o077 == 0
    assert meter["v"] + meter["p"] + meter["q"] == pytest.approx(VALUES, abs=0.01)
    assert meter["flags"] == []
    assert broker.payload("alarm") == {"alarm": False, "text": "", "alarms": []}
    assert broker.payload("section/N2")["r_ohm"] is None  # the records are no measurement

    levels = [topic.split("/") for topic in broker.heard if "/meter/" in topic]
    assert {unquote(name) for _, _, _, name in levels} == {"M0", ODD_NAME}
    entities = {topic: json.loads(text) for topic, text in broker.heard.items() if "homeassistant" in topic}
    assert len({entity["unique_id"] for entity in entities.values()}) == len(entities) == 1 + 2 * 4 + 2 + 1
    assert f"{ODD_NAME} voltage b" in [entity["name"] for entity in entities.values()]
    for topic, entity in entities.items():
        assert re.fullmatch(r"homeassistant/(binary_)?sensor/[\w-]+/[\w-]+/config", topic, re.ASCII)
        key = re.search(r"value_json\.(\w+)", entity["value_template"])[1]
        assert key in json.loads(broker.heard[entity["state_topic"]])
        assert entity["unique_id"].startswith("gridadmit-yard_")  # whatever the client id is
        assert key == "alarm" or entity["expire_after"] >= 300
        if key == "state":
            assert entity["availability_topic"] == "gridadmit/yard/availability"
        else:
            topics = {one["topic"].removeprefix("gridadmit/yard/") for one in entity["availability"]}
            assert (topics, entity["availability_mode"]) == ({"availability", "watching"}, "all")


@both
def test_tls_checks_the_authority_and_the_name(runtime, broker, flashed):
    settings = broker.settings(broker.tls_port) + 'ca = "ca.pem"\nserver_name = "broker.example"\n'
    broker.heard.clear()
    for wrong, authority in (
        (settings, trustme.CA()),
        (settings.replace("broker.ex", "other.ex"), AUTHORITY),
    ):
        with gateway(runtime, folder := flashed(wrong, authority)):
            assert "certificate" in mqtt_state(folder, "not connected")["board"]["mqtt"]
    assert not broker.heard
    with gateway(runtime, flashed(settings)):
        broker.wait_for("alarm")


def test_a_name_server_that_hangs_does_not_stop_a_gateways_polls(flashed):
    folder = flashed('[mqtt]\nname = "yard"\nbroker = "localhost:1"\n')
    start_with(folder, HANGING_RESOLVER)
    with gateway(CPYTHON, folder):
        status = mqtt_state(folder, "cannot look up localhost: no answer")
    assert status["meters"][0]["polls"]["good"] > 5


def test_an_authority_made_as_mosquitto_says_is_taken_under_the_defaults_of_python_3_13(tmp_path, flashed):
    authority, own = mosquitto_certificates("localhost")
    (tmp_path / "own.pem").write_bytes(own)
    with Broker(tmp_path, tmp_path / "own.pem") as broker:
        strict = ssl.create_default_context(cadata=authority.cert_pem.bytes().decode())
        strict.verify_flags |= ssl.VERIFY_X509_STRICT
        with socket.create_connection(("127.0.0.1", broker.tls_port)) as plain, pytest.raises(ssl.SSLError):
            strict.wrap_socket(plain, server_hostname="localhost")

        settings = broker.settings(broker.tls_port).replace("127.0.0.1", "localhost") + 'ca = "ca.pem"\n'
        for trusted, state in ((mosquitto_certificates("localhost")[0], "certificate"), (authority, None)):
            start_with(folder := flashed(settings, trusted), STRICT_DEFAULTS)
            with gateway(CPYTHON, folder):
                assert mqtt_state(folder, state) if state else broker.wait_for("alarm")


def test_a_wrong_password_is_shown(broker, flashed):
    with gateway(UNIX, folder := flashed(broker.settings(password="another"))):
        mqtt_state(folder, "password")
        assert "MQTT not connected" in " ".join(gridadmit("status", "--port", folder).split())


@pytest.mark.parametrize("runtime", (CPYTHON, *UNIX_PORTS), ids=lambda runtime: runtime.name)
@pytest.mark.parametrize("script", ("publishing.py", "name_lookup.py"))
def test_brokers_and_name_servers_that_misbehave_never_hold_a_step_up(script, runtime, staged):
    here = Path(__file__).parent
    shutil.copytree(here / "on_runtime", staged, dirs_exist_ok=True)
    shutil.copy(here.parent / "core" / "support.py", staged)
    done = runtime.run(staged / script, heap=None if runtime is CPYTHON else "8m", timeout=120)
    assert done.returncode == 0, done.stdout + done.stderr


def test_the_date_that_a_board_takes_from_a_certificate():
    for pem in (AUTHORITY.cert_pem, AUTHORITY.issue_cert("a.example").cert_chain_pems[0]):
        start = x509.load_pem_x509_certificate(pem.bytes()).not_valid_before_utc
        assert valid_from(ssl.PEM_cert_to_DER_cert(pem.bytes().decode())) == tuple(start.timetuple())[:6]
    assert valid_from(b"\x30\x1e\x17\x0d26") == ()


@pytest.mark.parametrize(
    "table, cause",
    [
        ('broker = "192.0.2.1"', "needs name"),
        ('name = "s3cr3t/#"\nbroker = "192.0.2.1"', "needs name"),
        ('name = "a"\nbroker = "mqtt://s3cr3t.local"', "needs broker"),
        ('name = "a"\nbroker = "192.0.2.300"', "needs broker"),
        ('name = "a"\nbroker = "s3cr3t.local:70000"', "needs broker"),
        ('name = "a"\nbroker = "192.0.2.1"\nclient_id = "s3cr3t\\n"', "client_id must be"),
        ('name = "a"\nbroker = "192.0.2.1"\npassword = "s3cr3t"', "no user"),
        ('name = "a"\nbroker = "192.0.2.1"\ns3cr3t = "x"', "takes only"),
        ('name = "a"\nbroker = "192.0.2.1"\ntopic = "s3cr3t/+"', "topic must be"),
        ('name = "a"\nbroker = "192.0.2.1"\ndiscovery = 7', "discovery must be"),
        ('name = "a"\nbroker = "192.0.2.1:8883"', "needs ca"),
        ('name = "a"\nbroker = "192.0.2.1"\nca = "s3cr3t.pem"', "ca must name a file"),
        ('name = "a"\nbroker = "192.0.2.1"\nca = "lines.csv"', "ca must be a certificate"),
    ],
)
def test_a_bad_setting_is_named_and_no_value_is_quoted(tmp_path, table, cause):
    with pytest.raises(InputError) as caught:
        read_wiring(load_site(write_site(tmp_path / "site", BUS_METERS, f"{BUS}[mqtt]\n{table}\n")))
    (problem,) = caught.value.problems
    assert cause in problem.cause and "s3cr3t" not in problem.cause


def test_the_example_in_the_docs(tmp_path):
    page = (ROOT / "docs/reference/mqtt.md").read_text(encoding="utf-8")
    settings = re.search("```toml\n(.*?)```", page, re.S)[1]
    config = read_wiring(load_site(write_site(tmp_path, BUS_METERS, settings + BUS))).config
    assert (config["mqtt"]["port"], config["mqtt"]["topic"]) == (1883, "gridadmit/substation-7")
