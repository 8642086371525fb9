"""Drives a headless Chromium through the DevTools protocol, over pipes and without a network."""

import base64
import io
import itertools
import json
import os
import shutil
import subprocess
from contextlib import contextmanager

import pytest
from PIL import Image

from support.waiting import wait_until

_FLAGS = """--headless --disable-gpu --disable-quic --no-first-run --disable-sync
    --disable-background-networking --disable-component-update --remote-debugging-pipe
    --window-size=1100,1000"""


class Page:
    """One tab. requests has the URLs that it has asked for, and errors what went wrong in it."""

    def __init__(self, commands, answers):
        self.requests, self.errors = [], []
        self._commands, self._answers, self._buffer = commands, answers, b""
        self._ids, self._session = itertools.count(1), {}
        target = self.call("Target.createTarget", url="about:blank")
        self._session = self.call("Target.attachToTarget", flatten=True, **target)
        for domain in ("Network", "Runtime", "Log"):
            self.call(f"{domain}.enable")

    def open(self, path):
        self.open_url(path.as_uri())

    def open_url(self, url):
        self.call("Page.navigate", url=url)
        self.wait("location.protocol != 'about:' && document.readyState == 'complete'")

    def call(self, method, **parameters):
        request = {"id": next(self._ids), "method": method, "params": parameters, **self._session}
        self._commands.write(json.dumps(request).encode() + b"\0")
        while (message := self._receive()).get("id") != request["id"]:
            if message.get("method") == "Network.requestWillBeSent":
                self.requests.append(message["params"]["request"]["url"])
            elif message.get("method") in ("Runtime.exceptionThrown", "Log.entryAdded"):
                self.errors.append(message["params"])
        return message["result"]

    def value(self, expression):
        result = self.call("Runtime.evaluate", expression=expression, returnByValue=True)
        assert "exceptionDetails" not in result, result
        return result["result"].get("value")

    def wait(self, expression):
        return wait_until(lambda: self.value(expression), expression)

    def text(self, selector):
        return self.value(f"document.querySelector({selector!r}).textContent")

    def box(self, selector):
        """Return where an element is in the window, as x, y, width and height."""
        return self.value(f"document.querySelector({selector!r}).getBoundingClientRect().toJSON()")

    def scroll_to(self, selector):
        self.value(f"document.querySelector({selector!r}).scrollIntoView()")
        self.screenshot()  # This waits until the page has been laid out and drawn.

    def click(self, selector, across=0.5):
        """Click an element with the mouse, at a fraction of its width."""
        box = self.box(selector)
        at = {"x": box["x"] + across * box["width"], "y": box["y"] + box["height"] / 2}
        for kind in ("mousePressed", "mouseReleased"):
            self.call("Input.dispatchMouseEvent", type=kind, button="left", clickCount=1, **at)

    def screenshot(self):
        data = self.call("Page.captureScreenshot")["data"]
        return Image.open(io.BytesIO(base64.b64decode(data))).convert("RGB")

    def _receive(self):
        while b"\0" not in self._buffer:
            data = self._answers.read(1 << 20)
            assert data, "the browser has ended"
            self._buffer += data
        message, _, self._buffer = self._buffer.partition(b"\0")
        return json.loads(message)


@contextmanager
def browser(folder, *more_flags):
    """Yield a Page, or skip the test if Chromium is not installed. It resolves no host's name."""
    if not (program := shutil.which("chromium")):
        pytest.skip("the rest needs chromium")
    flags = [
        *_FLAGS.split(),
        "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
        *more_flags,
    ]
    flags += [f"--user-data-dir={folder / 'browser'}", *["--no-sandbox"] * (os.geteuid() == 0)]
    # Chromium takes commands on descriptor 3, and answers on descriptor 4.
    command = ["sh", "-c", 'exec "$@" 3<&0 4>&1 </dev/null >/dev/null 2>&1', "sh", program, *flags]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "bufsize": 0}
    with subprocess.Popen(command, **pipes) as process:
        try:
            yield Page(process.stdin, process.stdout)
        finally:
            process.terminate()
