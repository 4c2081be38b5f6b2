"""Takes demo.png, the first screen of a report. Run it in the folder that `gazeconv demo` wrote."""

import shutil
from pathlib import Path

from playwright.sync_api import sync_playwright

with sync_playwright() as playwright:
    browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
    page = browser.new_page(viewport={"width": 1280, "height": 670})
    page.goto(Path("results.html").absolute().as_uri())
    page.screenshot(path=Path(__file__).with_suffix(".png"))
