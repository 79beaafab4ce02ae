"""A real MQTT broker (amqtt) in a process of its own on loopback, and a subscriber (paho)."""

import json
import socket
import subprocess
import sys

import paho.mqtt.client as paho
from argon2 import PasswordHasher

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
