"""A report in a browser that has no network."""

import shutil
from contextlib import contextmanager

import pytest


@contextmanager
def opened(report):
    playwright = pytest.importorskip("playwright.sync_api")
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("Chromium is not installed")
    with playwright.sync_playwright() as driver:
        software = ["--enable-unsafe-swiftshader", "--use-angle=swiftshader"]
        page = driver.chromium.launch(executable_path=chromium, args=software).new_page(
            offline=True
        )
        faults = []
        for event in ("pageerror", "dialog"):
            page.on(event, lambda x: faults.append(x))
        page.on("console", lambda x: x.type == "error" and faults.append(x.text))
        page.on("request", lambda x: x.url.startswith(("file:", "data:")) or faults.append(x.url))
        page.goto(f"file://{report}")
        yield page
        assert not faults
