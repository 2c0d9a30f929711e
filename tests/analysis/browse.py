"""browse.py PAGE EXPRESSION: opens a local page in headless Chromium and evaluates the expression.

Prints its value, and every error, dialog and request but the page's own. It speaks the DevTools
protocol over a pipe, and Chromium resolves no host name.
"""

import json
import signal
import subprocess
import sys
import tempfile
from pathlib import Path

LAUNCH = """exec chromium --headless --no-sandbox --disable-gpu --disable-background-networking \
    --disable-component-update --no-first-run --host-resolver-rules='MAP * ~NOTFOUND' \
    --remote-debugging-pipe --user-data-dir="$0" about:blank 3<&0 4>&1 >/dev/null 2>&1"""


class Browser:
    def __init__(self, process):
        self.process, self.session = process, {}
        self.unread, self.count, self.received = b"", 0, []
        target = self.call("Target.createTarget", url="about:blank")
        self.session = self.call("Target.attachToTarget", flatten=True, **target)
        for domain in ("Page", "Network", "Runtime", "Log"):
            self.call(f"{domain}.enable")

    def send(self, method, **params):
        self.count += 1
        message = {"id": self.count, "method": method, "params": params, **self.session}
        self.process.stdin.write(json.dumps(message).encode() + b"\0")
        self.process.stdin.flush()
        return self.count

    def wait(self, key, value):
        while not (found := [message for message in self.received if message.get(key) == value]):
            while b"\0" not in self.unread:
                self.unread += self.process.stdout.read1() or sys.exit("Chromium has ended")
            text, self.unread = self.unread.split(b"\0", 1)
            self.received.append(json.loads(text))
            if self.received[-1].get("method") == "Page.javascriptDialogOpening":
                self.send("Page.handleJavaScriptDialog", accept=True)
        return found[0]

    def call(self, method, **params):
        return self.wait("id", self.send(method, **params))["result"]

    def open(self, url):
        self.received.clear()
        self.call("Page.navigate", url=url)
        self.wait("method", "Page.loadEventFired")

    def events(self, own_url):
        for message in self.received:
            method, params = message.get("method"), message.get("params")
            if method == "Network.requestWillBeSent" and params["request"]["url"] != own_url:
                yield f"request {params['request']['url']}"
            elif method == "Page.javascriptDialogOpening":
                yield "dialog"
            elif method in (
                "Runtime.exceptionThrown",
                "Runtime.consoleAPICalled",
                "Log.entryAdded",
            ):
                yield json.dumps(params)


def browse(visit):
    signal.signal(signal.SIGALRM, lambda *_: sys.exit("Chromium took too long"))
    signal.alarm(300)
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as profile:
        pipe = subprocess.PIPE
        with subprocess.Popen(["sh", "-c", LAUNCH, profile], stdin=pipe, stdout=pipe) as process:
            try:
                visit(Browser(process))
            finally:
                process.terminate()


def probe(browser):
    url = Path(sys.argv[1]).resolve().as_uri()
    browser.open(url)
    outcome = browser.call("Runtime.evaluate", expression=sys.argv[2], returnByValue=True)
    value = outcome.get("exceptionDetails") or outcome["result"].get("value")
    print(json.dumps({"value": value, "events": list(browser.events(url))}))


if __name__ == "__main__":
    browse(probe)
