"""Driving Firefox as it is installed. Playwright needs a build of its own.

Marionette, Firefox's own protocol, sends JSON after its length and a colon.
"""

import json
import socket
import subprocess
from contextlib import contextmanager

from tests.app.support import PATIENCE, eventually


class Firefox:
    def __init__(self, stream):
        self._stream = stream
        self._receive()  # its greeting
        self.send("NewSession", timeouts={"implicit": PATIENCE * 1000})

    def _receive(self):
        length = b"".join(iter(lambda: self._stream.read(1) or b":", b":"))
        return json.loads(self._stream.read(int(length)))

    def send(self, command, **parameters):
        message = json.dumps([0, 1, f"WebDriver:{command}", parameters]).encode()
        self._stream.write(b"%d:%s" % (len(message), message))
        self._stream.flush()
        *_, error, result = self._receive()
        assert error is None, error
        return result.get("value") if isinstance(result, dict) else result

    def find(self, selector):
        """Wait for an element, and return its id."""
        (element,) = self.send("FindElement", using="css selector", value=selector).values()
        return element

    def click(self, selector):
        self.send("ElementClick", id=self.find(selector))

    def type(self, selector, text):
        self.send("ElementSendKeys", id=self.find(selector), text=str(text))

    def text(self, selector):
        return self.send("GetElementText", id=self.find(selector))


@contextmanager
def started(program, profile, downloads):
    preferences = {
        "marionette.port": 0,  # a free one, which it writes into the profile
        "browser.download.dir": str(downloads),
        "browser.download.folderList": 2,
        "dom.ipc.processPrelaunch.enabled": False,
    }
    profile.mkdir()
    (profile / "user.js").write_text(
        "".join(
            f'user_pref("{name}", {json.dumps(value)});\n' for name, value in preferences.items()
        )
    )
    port = profile / "MarionetteActivePort"
    command = [program, "--headless", "--marionette", "--no-remote", "--profile", profile]
    with subprocess.Popen(command) as process:
        try:
            eventually(lambda: port.exists() and port.read_text())
            with (
                socket.create_connection(
                    ("127.0.0.1", int(port.read_text())), 2 * PATIENCE
                ) as link,
                link.makefile("rwb") as stream,
            ):
                yield Firefox(stream)
        finally:
            process.terminate()
