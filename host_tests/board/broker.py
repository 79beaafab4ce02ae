"""A real MQTT broker (amqtt) in a process of its own on loopback, and a subscriber (paho)."""

import datetime
import json
import socket
import subprocess
import sys
from types import SimpleNamespace

import paho.mqtt.client as paho
import trustme
from argon2 import PasswordHasher
from cryptography import x509
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.hazmat.primitives.serialization import Encoding, NoEncryption, PrivateFormat

from .support import wait_for

USER, PASSWORD = "board", "sésame, open"
_SERVE = """
import asyncio, json, sys
from amqtt.broker import Broker

async def serve():
    await Broker(json.loads(sys.argv[1])).start()
    print("up", flush=True)
    await asyncio.to_thread(sys.stdin.read)

asyncio.run(serve())
"""


def _free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def mosquitto_certificates(host):
    """An authority, and a broker's key and certificate. As in mosquitto-tls(7), neither has a key usage, and
    the broker's names its host only as the common name.
    """
    authority_key, key = (ec.generate_private_key(ec.SECP256R1()) for _ in range(2))
    issuer, subject = (x509.Name.from_rfc4514_string(f"CN={name}") for name in ("Home", host))
    now, day = datetime.datetime.now(datetime.UTC), datetime.timedelta(days=1)

    def unsigned(name, its_key):
        serial = x509.random_serial_number()
        return x509.CertificateBuilder(issuer, name, its_key.public_key(), serial, now - day, now + day)

    authority = unsigned(issuer, authority_key).add_extension(x509.BasicConstraints(True, None), True)
    authority_pem, own_pem = (
        one.sign(authority_key, hashes.SHA256()).public_bytes(Encoding.PEM)
        for one in (authority, unsigned(subject, key))
    )
    key_pem = key.private_bytes(Encoding.PEM, PrivateFormat.PKCS8, NoEncryption())
    return SimpleNamespace(cert_pem=trustme.Blob(authority_pem)), key_pem + own_pem


class Broker:
    """It keeps nothing over a restart. With `certificate`, a file with the key too, `tls_port` is open."""

    def __init__(self, folder, certificate=None):
        self.port, self.tls_port = _free_port(), _free_port()
        passwords = folder / "passwords"
        passwords.write_text(f"{USER}:{PasswordHasher(1, 8, 1).hash(PASSWORD)}\n")
        listeners = {"default": {"bind": f"127.0.0.1:{self.port}"}}
        if certificate:
            files = {"certfile": str(certificate), "keyfile": str(certificate)}
            listeners["tls"] = {"bind": f"127.0.0.1:{self.tls_port}", "ssl": True, **files}
        plugins = {"amqtt.plugins.authentication.FileAuthPlugin": {"password_file": str(passwords)}}
        self._config = json.dumps({"listeners": listeners, "plugins": plugins})
        self.process = self._subscriber = None

    def settings(self, port=None, password=PASSWORD):
        address = f"127.0.0.1:{port or self.port}"
        return f'[mqtt]\nname = "yard"\nbroker = "{address}"\nuser = "{USER}"\npassword = "{password}"\n'

    def start(self):
        """Also subscribes to everything; `heard` has each topic's newest payload."""
        self.process = subprocess.Popen(
            [sys.executable, "-c", _SERVE, self._config],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
        )
        assert self.process.stdout.readline() == b"up\n"
        heard = self.heard = {}
        client = self._subscriber = paho.Client(paho.CallbackAPIVersion.VERSION2)
        client.username_pw_set(USER, PASSWORD)
        client.on_connect = lambda *_: client.subscribe("#", qos=1)
        client.on_message = lambda _, __, message: heard.update({message.topic: message.payload.decode()})
        client.connect("127.0.0.1", self.port)
        client.loop_start()

    def stop(self):
        if self.process:
            self._subscriber.disconnect()
            with self.process:
                self.process.kill()
            self._subscriber.loop_stop()
        self.process = None

    def payload(self, topic):
        """As JSON; None if nothing has come."""
        return json.loads(self.heard.get(f"gridadmit/yard/{topic}", "null"))

    def wait_for(self, topic, condition=bool):
        return wait_for(lambda: (found := self.payload(topic)) and condition(found) and found)

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.stop()
