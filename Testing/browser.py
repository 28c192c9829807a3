"""A real Chromium for the tests of pages. Import `open_page` and `chromium` into a conftest."""

import os
import shutil

import pytest

_FLAGS = (
    "--headless",
    "--disable-gpu",
    "--disable-quic",
    "--disable-dev-shm-usage",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
)


@pytest.fixture(scope="session")
def chromium(tmp_path_factory):
    webdriver = pytest.importorskip("selenium.webdriver")
    program = next(filter(None, map(shutil.which, ("chromium", "chromium-browser"))), None)
    driver = shutil.which("chromedriver")
    if not (program and driver):
        pytest.skip("needs chromium and chromedriver on the PATH")
    options = webdriver.ChromeOptions()
    options.binary_location = program
    for flag in (*_FLAGS, f"--user-data-dir={tmp_path_factory.mktemp('chromium')}"):
        options.add_argument(flag)
    if hasattr(os, "geteuid") and os.geteuid() == 0:  # As root it starts no other way.
        options.add_argument("--no-sandbox")
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as browser:
        yield browser


@pytest.fixture
def open_page(chromium):
    """Open a report, check what holds for every report, and give the browser."""

    def open_page(path, width_px=1280):
        screen = {"width": width_px, "height": 900, "deviceScaleFactor": 1, "mobile": False}
        chromium.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", screen)
        chromium.get(path.resolve().as_uri())
        ask = chromium.execute_script
        assert chromium.get_log("browser") == []
        assert ask("return document.scripts.length") == 0
        assert ask("return [...document.images].every(i => i.naturalWidth > 0 && i.alt)")
        assert ask("return [...document.images].every(i => i.src.startsWith('data:'))")
        assert ask("return [...document.links].every(a => document.querySelector(a.hash))")
        assert ask("return document.documentElement.scrollWidth") <= width_px
        assert "research use" in ask("return document.querySelector('header').innerText")
        return chromium

    return open_page
