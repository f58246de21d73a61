"""An installed Firefox, driven over WebDriver BiDi. Playwright drives only its own build of it."""

import asyncio
import json
import re
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

_PATIENCE = 90  # Seconds.


def eventually(read, what):
    deadline = time.monotonic() + _PATIENCE
    while not (value := read()):
        assert time.monotonic() < deadline, f"Waited in vain for {what}."
        time.sleep(0.05)
    return value


class Firefox:
    """Its one tab, with the few methods of a Playwright page that the main test needs."""

    def __init__(self, address, downloads, run):
        from tornado.websocket import websocket_connect

        self.downloads, self.run, self.events, self.n_sent = downloads, run, [], 0
        self.socket = run(lambda: websocket_connect(f"{address}/session"))
        self.send("session.new", capabilities={})
        self.tab = self.send("browsingContext.create", type="tab")["context"]
        self.send("browsingContext.setViewport", context=self.tab, viewport={"width": 1280, "height": 1100})
        events = ["log.entryAdded", "network.beforeRequestSent"]
        self.send("session.subscribe", events=events, contexts=[self.tab])

    def send(self, method, **params):
        self.n_sent += 1
        command = json.dumps({"id": self.n_sent, "method": method, "params": params})
        self.run(lambda: self.socket.write_message(command))
        while (answer := json.loads(self.run(self.socket.read_message))).get("id") != self.n_sent:
            self.events.append(answer["params"])
        assert answer["type"] == "success", answer
        return answer["result"]

    def goto(self, url):
        self.url = url
        self.send("browsingContext.navigate", context=self.tab, url=url, wait="complete")

    def evaluate(self, expression, **options):
        target = {"context": self.tab}
        answer = self.send(
            "script.evaluate", expression=expression, target=target, awaitPromise=True, **options
        )
        assert answer["type"] == "success", answer
        return answer["result"].get("value")

    def wait_for_selector(self, selector):
        eventually(lambda: self.evaluate(f"!!document.querySelector({selector!r})"), selector)

    def inner_text(self, selector):
        return self.evaluate(f"document.querySelector({selector!r}).innerText")

    def click(self, selector):
        self.evaluate(f"document.querySelector({selector!r}).click()", userActivation=True)

    def save(self, selector):
        def finished():
            new = set(self.downloads.iterdir()) - before
            return len(new) == 1 and (path := new.pop()).suffix != ".part" and path.stat().st_size and path

        before = set(self.downloads.iterdir())
        self.click(selector)
        path = eventually(finished, "the download")
        return path.name, path.read_bytes()

    def trouble(self):
        """Console messages, and requests for anything but the page and what it made itself."""
        self.evaluate("0")
        told = [event["request"]["url"] if "request" in event else event["text"] for event in self.events]
        return [text for text in told if not text.startswith((self.url, "data:", "blob:"))]


@contextmanager
def open_firefox(program, folder):
    profile, downloads, log = folder / "profile", folder / "downloads", folder / "firefox.log"
    profile.mkdir()
    downloads.mkdir()
    preferences = {
        "browser.download.folderList": 2,
        "browser.download.dir": str(downloads),
        "browser.download.viewableInternally.enabledTypes": "",
        "browser.download.alwaysOpenPanel": False,
    }
    lines = (f"user_pref({json.dumps(name)}, {json.dumps(value)});\n" for name, value in preferences.items())
    (profile / "user.js").write_text("".join(lines))
    words = [program, "--headless", "--no-remote", "--profile", profile, "--remote-debugging-port", "0"]
    # On a thread of its own, as Playwright may have an event loop running on this one.
    with log.open("w") as output, ThreadPoolExecutor(1) as thread:
        loop = thread.submit(asyncio.new_event_loop).result()

        def run(start):
            async def work():
                return await asyncio.wait_for(start(), _PATIENCE)

            return thread.submit(loop.run_until_complete, work()).result()

        process, firefox = subprocess.Popen(words, stdout=output, stderr=output), None
        try:
            address = eventually(lambda: re.search(r"listening on (ws://\S+)", log.read_text()), "Firefox")[1]
            firefox = Firefox(address, downloads, run)
            yield firefox
        finally:
            process.terminate()
            process.wait()
            if firefox:
                while run(firefox.socket.read_message) is not None:  # Until the socket has closed.
                    pass
            loop.close()
