"""A report in a browser that has no network."""

import io
import re
import shutil
from contextlib import contextmanager

import pytest
from matplotlib.image import imread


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
        page.set_default_timeout(600_000)  # in ms. A busy machine draws slowly without a GPU
        faults = []
        for event in ("pageerror", "dialog"):
            page.on(event, lambda x: faults.append(x))
        page.on("console", lambda x: x.type == "error" and faults.append(x.text))
        page.on("request", lambda x: x.url.startswith(("file:", "data:")) or faults.append(x.url))
        page.goto(f"file://{report}")
        yield page
        assert not faults


def seen(page):
    """The model's pixels, with the mouse out of the way."""
    page.mouse.move(0, 0)
    return imread(io.BytesIO(page.locator("#model").screenshot()))[..., :3]


def hover(page, x, y):
    """The value and the place that the model shows with the mouse on that pixel of it."""
    model = page.locator("#model")
    label = page.locator("#model .hovertext")
    model.hover(position={"x": 2, "y": 100})
    label.wait_for(state="detached")
    model.hover(position={"x": x, "y": y})
    label.wait_for()
    *value, place = label.locator("tspan.line").all_text_contents()
    coordinates = re.fullmatch(r"place at rest \((.*)\)", place)[1].split(", ")
    return " ".join(value), list(map(float, coordinates))
