"""Debian's Chromium, or whichever is on the PATH, with its own traffic switched off."""

import shutil
from contextlib import contextmanager

from playwright.sync_api import sync_playwright

from .running import PATIENCE

CHROMIUM = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
_FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
DESKTOP = {"viewport": {"width": 1440, "height": 900}}
TABLET = {"viewport": {"width": 820, "height": 1180}, "has_touch": True, "is_mobile": True}
PHONE = TABLET | {"viewport": {"width": 390, "height": 800}}


@contextmanager
def chromium():
    with (
        sync_playwright() as playwright,
        playwright.chromium.launch(executable_path=CHROMIUM, args=_FLAGS) as it,
    ):
        yield it


@contextmanager
def visiting(browser, run, place="", *, screen=DESKTOP, unlocked=True, expected=()):
    """A page of the console. It may ask no other host, and log no error but those with `expected` words."""
    errors, requests = [], []
    # A zone far from UTC shows any muddle of local time in the trend.
    with browser.new_context(timezone_id="Asia/Kolkata", **screen) as context:
        context.set_default_timeout(1000 * PATIENCE)
        page = context.new_page()
        page.on(
            "console", lambda message: message.type in ("error", "warning") and errors.append(message.text)
        )
        page.on("pageerror", lambda error: errors.append(str(error)))
        page.on("request", lambda request: requests.append(request.url))
        page.goto(run.url + f"#token={run.token}" * unlocked)
        if place:
            page.evaluate("place => location.hash = place", place)
        yield page
    assert [url for url in requests if not url.startswith(run.url)] == []
    assert [error for error in errors if not any(words in error for words in expected)] == []
