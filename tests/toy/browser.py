"""The dashboard, in Chromium."""

import shutil
from contextlib import contextmanager, suppress

CHROMIUM = shutil.which("chromium") or shutil.which("google-chrome")
_QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]


@contextmanager
def dashboard_page(api):
    """A page that has logged in, and can reach nothing else."""
    from playwright.sync_api import expect, sync_playwright

    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=CHROMIUM, args=_QUIET).new_page()
        page.set_default_timeout(120_000)
        expect.set_options(timeout=120_000)
        page.route(
            lambda url: url.startswith("http") and not url.startswith(api.dashboard),
            lambda route: route.abort(),
        )
        page.goto(api.dashboard)
        page.locator("input[type=password]").fill(api.auth)
        page.keyboard.press("Enter")
        yield page


def start_a_study(page, study):
    """With Quick run, ending on the run's page. Returns the run's id."""
    from playwright.sync_api import TimeoutError as BrowserTimeout

    page.get_by_role("link", name="Deployments", exact=True).first.click()
    page.get_by_role("row").filter(has_text="gazeconv-study").get_by_role("link", name="lab").first.click()
    page.get_by_role("button", name="Run", exact=True).click()
    page.get_by_text("Quick run").click()
    form = page.get_by_role("dialog")
    form.get_by_text("The study file's full path").wait_for()
    form.get_by_role("textbox").first.fill(str(study))
    started = page.get_by_role("button", name="View run")
    for _ in range(6):  # The form takes its text in after a delay, and ignores a click before then.
        page.wait_for_timeout(2000)
        if not started.is_visible():
            form.get_by_role("button", name="Run", exact=True).click()
        with suppress(BrowserTimeout):
            started.wait_for(timeout=15_000)
            break
    started.click()
    page.wait_for_url("**/runs/flow-run/*")
    return page.url.partition("?")[0].rpartition("/")[2]


def open_the_report(page):
    """From its run's page."""
    page.reload()
    page.get_by_role("tab", name="Artifacts").click()
    page.get_by_text("The report", exact=True).click()
    page.get_by_role("link", name="Open the report").click()
    page.wait_for_url("**/reports/*")
