import os
import shutil

import pytest
from playwright.sync_api import sync_playwright


@pytest.fixture(scope="module")
def browser():
    found = os.environ.get("GAZECONV_TEST_CHROMIUM") or shutil.which("chromium")
    if not found:
        pytest.skip("Needs chromium on the PATH, or its path in GAZECONV_TEST_CHROMIUM.")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=found)


@pytest.fixture
def visit(browser):
    """Opens a report. Any console message, dialog, broken picture or request for something else fails."""
    context, faults = browser.new_context(offline=True, viewport={"width": 1280, "height": 800}), []

    def open_report(path):
        page, own = context.new_page(), (path.as_uri(), "data:", "blob:")
        page.on("console", lambda message: faults.append(message.text))
        page.on("pageerror", lambda error: faults.append(str(error)))
        page.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
        page.on("request", lambda request: request.url.startswith(own) or faults.append(request.url))
        page.goto(path.as_uri())
        faults.extend(page.evaluate("[...document.images].filter(i => !i.naturalWidth).map(i => i.alt)"))
        return page

    yield open_report
    context.close()
    assert faults == []
