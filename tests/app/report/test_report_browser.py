"""The report in headless Chromium, opened from a file."""

import shutil
from contextlib import contextmanager

import pytest

import kinfold
from support.report_runs import AWKWARD, awkward_run, household_run, policy_run

pytestmark = pytest.mark.browser

QUIET = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
ALL_DRAWN = """() => [...document.querySelectorAll("figure")]
    .every((figure) => !figure.offsetParent || "drawn" in figure.dataset)"""
FITS = """() => document.documentElement.scrollWidth <= innerWidth
    && [...document.querySelectorAll(".plot")].every((plot) =>
        Math.abs(plot.querySelector("svg").clientWidth - plot.clientWidth) <= 1)"""


@pytest.fixture(scope="module")
def browser():
    api = pytest.importorskip("playwright.sync_api", reason="the extra named browser is missing")
    if not (program := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("chromium is not on PATH")
    with api.sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program, args=QUIET)
        yield browser
        browser.close()


@pytest.fixture(scope="module")
def full_report(small_run, tmp_path_factory):
    return kinfold.report(small_run, out=tmp_path_factory.mktemp("report") / "report.html")


@contextmanager
def opened(browser, path, width=1280):
    """The drawn page. Leaving it fails on any script error or request."""
    page = browser.new_page(viewport={"width": width, "height": 900}, offline=True)
    errors, requests = [], []
    page.on("pageerror", lambda error: errors.append(str(error)))
    # A request that the page's own policy blocks shows as an error here.
    page.on("console", lambda line: line.type == "error" and errors.append(line.text))
    page.on("request", lambda request: requests.append(request.url))
    page.goto(path.as_uri())
    page.wait_for_function(ALL_DRAWN)
    yield page
    page.close()
    assert errors == []
    assert [url for url in requests if not url.startswith(("data:", "blob:"))] == [path.as_uri()]


def section(page, name):
    return page.locator(f"section[data-name={name}]:visible")


def wait_until(part, condition, value=None):
    """Wait for a condition on a section's `plot` and on `value`."""
    arguments = [part.locator(".plot").element_handle(), value]
    part.page.wait_for_function(f"([plot, value]) => {condition}", arg=arguments)


def test_the_slider_redraws_the_pyramid(browser, full_report, small_run):
    stocks = small_run.read("bridge/population").groupby("year")["persons"].sum()
    persons = "plot.data.flatMap((trace) => trace.x).reduce((sum, x) => sum + x)"
    with opened(browser, full_report) as page:
        assert page.locator("figure[data-drawn]").count() == 15
        pyramid = section(page, "pyramid")
        pictures = set()
        for key, year in (("End", 2000), ("Home", 1990), ("ArrowRight", 1991)):
            pyramid.locator("input").press(key)
            wait_until(pyramid, f"Math.abs({persons} - value) < 200", stocks[year])
            assert pyramid.locator("output").inner_text() == str(year)
            pictures.add(pyramid.locator(".plot").screenshot())
        assert len(pictures) == 3

        pyramid.get_by_role("button", name="living alone").click()
        wait_until(pyramid, "plot.data.filter((trace) => trace.visible === false).length === 2")


def test_every_control_works_and_axes_follow(browser, full_report):
    with opened(browser, full_report) as page:
        for name in ("oldest_youngest", "couples", "macro_micro", "consistency"):
            part = section(page, name)
            before = part.locator(".plot").evaluate("(plot) => JSON.stringify(plot.data)")
            part.locator("input").press("Home")
            wait_until(part, "JSON.stringify(plot.data) !== value", before)
        bridge = section(page, "bridge")
        bridge.locator("select").select_option(index=bridge.locator("option").count() - 1)
        top = "Math.max(...plot.data.flatMap((trace) => trace.y))"
        wait_until(bridge, f"Math.abs(plot.layout.yaxis.range[1] / {top} - 1.05) < 0.05")

        separations = section(page, "separations")
        of_cohabitants = separations.locator(".legend button", has_text="NSFG")
        of_cohabitants.wait_for(state="hidden")
        separations.locator("select").select_option(label="Cohabiting")
        of_cohabitants.wait_for(state="visible")


def test_the_page_fits_a_phone_and_follows_a_resize(browser, full_report):
    with opened(browser, full_report, width=360) as page:
        assert page.evaluate(FITS)
        for width in (1000, 400):
            page.set_viewport_size({"width": width, "height": 900})
            page.wait_for_function(FITS)


def test_a_policys_effects_follow_the_menu_and_fit_a_phone(browser, tmp_path):
    base = household_run(tmp_path, 7, label=AWKWARD, replicates=2, report=False)
    runs = [base, policy_run(base, tmp_path / "policy", replicates=2)]
    with opened(browser, kinfold.report(runs, out=tmp_path / "report.html"), width=360) as page:
        assert page.evaluate(FITS)
        section(page, "person_effects").locator("select").select_option(label=AWKWARD)
        events = section(page, "event_effects")
        events.locator("select").select_option(label="death")
        wait_until(
            events, "plot.data[2].y[0] > 0 && plot.layout.yaxis.range[1] > plot.data[1].y[0]"
        )
        assert page.locator("main img, main b").count() == 0


def test_runs_switch_and_users_text_stays_text(browser, tmp_path):
    runs = [household_run(tmp_path, 11, stop_after="macro"), awkward_run(tmp_path)]
    label = f"{AWKWARD}, same"
    with opened(browser, kinfold.report(runs, out=tmp_path / "report.html")) as page:
        assert page.title() == page.locator("h1").inner_text() == f"toy and {AWKWARD}"
        assert section(page, "macro_micro").count() == 0
        page.locator("#tabs").select_option(label=label)
        page.wait_for_function(ALL_DRAWN)
        compared = section(page, "scenarios")
        compared.locator("select").select_option(label="One-person households")
        wait_until(compared, "plot.layout.yaxis.range[1] < 1 && plot.data[1].y[0] < 1")
        assert all(tick.endswith("%") for tick in compared.locator(".ytick").all_text_contents())
        assert label in compared.locator(".legend span").all_inner_texts()
        assert AWKWARD in section(page, "pyramid").locator(".legend span").all_inner_texts()
        assert f"{AWKWARD} " in section(page, "macro_micro").locator(".ytick").all_text_contents()
        menu = section(page, "bridge").locator("option").all_text_contents()
        assert f"Women: other → {AWKWARD}" in menu

        section(page, "macro_micro").locator(".plot").evaluate(
            """(plot) => Plotly.Fx.hover(plot, [{
                curveNumber: 0, pointNumber: plot.data[0].y.findIndex((y) => y.includes("bold"))
            }])"""
        )
        assert page.locator(".hovertext").count() == 1
        assert page.locator("main img, main b").count() == 0
