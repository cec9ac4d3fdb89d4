"""The page in a real Chromium, against the command in a process of its own."""

import os
import re
import shutil
import subprocess
import sys
from contextlib import contextmanager

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
_QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]


@contextmanager
def served_page(folder, *options):
    """The open page, and the server's process."""
    from playwright.sync_api import sync_playwright

    command = [sys.executable, "-m", "picknet", "review", folder, "--port", "0", "--author", "ana", *options]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as server, sync_playwright() as playwright:
        try:
            browser = playwright.chromium.launch(
                executable_path=CHROMIUM, args=_QUIET, chromium_sandbox=os.geteuid() != 0
            )
            said = ""
            while not (address := re.search(r"http://\S+", said)):
                line = server.stderr.readline()
                assert line, said
                said += line
            page = browser.new_page(viewport={"width": 1600, "height": 950})
            page.faults = []
            page.on("pageerror", lambda error: page.faults.append(error))
            page.goto(address[0])
            page.wait_for_selector("body[data-opened]", timeout=90_000)
            yield page, server
        finally:
            server.kill()
