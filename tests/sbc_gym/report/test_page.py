"""The reports in a real browser, offline."""

import shutil

import pytest

from sbc_gym.cli import main

NAME = "<script>window.ran=1;<img src=x onerror=window.ran=1><!--$title"
FLAGS = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-quic",
    "--disable-sync",
    "--no-first-run",
    "--host-resolver-rules=MAP * ~NOTFOUND",
    "--enable-unsafe-swiftshader",
]
BODIES = "document.getElementById('stage').data.find(trace => trace.name === 'bodies').x"


@pytest.fixture(scope="module")
def browser():
    api, chromium = pytest.importorskip("playwright.sync_api"), shutil.which("chromium")
    if not chromium:
        pytest.skip("there is no chromium on PATH")
    with (
        api.sync_playwright() as playwright,
        playwright.chromium.launch(executable_path=chromium, args=FLAGS) as opened,
    ):
        yield opened


@pytest.fixture
def report(browser, tmp_path):
    """Runs a command and opens its report. Afterwards, nothing may have been requested, logged as an error or run."""
    page, errors, requests = browser.new_context(offline=True).new_page(), [], []
    page.set_default_timeout(300_000)
    page.on("console", lambda message: message.type == "error" and errors.append(message.text))
    page.on("pageerror", lambda error: errors.append(error))
    page.on("request", lambda request: requests.append(request.url))
    (tmp_path / f"{NAME}.csv").write_text("id,t,x,y,z\n0,0,-0.6,0,1\n0,3,0.6,0,1\n1,0,0.6,0.05,1\n1,3,-0.6,0.05,1\n")
    address = (tmp_path / "out/report.html").as_uri()

    def open_report(*arguments):
        with pytest.raises(SystemExit):
            main([*map(str, arguments), "--physics", "ideal", "--out", str(tmp_path / "out")])
        page.goto(address)
        return page

    yield open_report
    assert page.evaluate("window.ran") is None and not errors and requests == [address]
    page.context.close()


def test_the_slider_and_the_play_button_move_the_drones(report, tmp_path):
    page = report("run", "--plan", tmp_path / f"{NAME}.csv")
    assert page.inner_text("h1").startswith("Safe: 2 drones") and page.inner_text("header b") == NAME
    page.press("#time", "Home")
    first = page.locator("#stage").screenshot()
    assert page.evaluate(BODIES) == [-0.6, 0.6] and page.inner_text("#clock") == "0.00 s"
    page.press("#time", "End")
    assert page.evaluate(BODIES) == pytest.approx([0.6, -0.6], abs=0.02)
    assert page.locator("#stage").screenshot() != first
    page.press("#time", "ArrowLeft")
    page.click("#play")
    page.wait_for_function(
        "() => { const slider = document.getElementById('time'); return slider.value === slider.max }"
    )


def test_an_evaluation_switches_between_shields_and_cases(report, tmp_path):
    (tmp_path / "overlap.csv").write_text("id,t,x,y,z\n0,0,0,0,1\n0,2,1,0,1\n1,0,0.1,0,1\n1,2,1,1,1\n")
    plans = tmp_path / f"{NAME}.csv", tmp_path / "overlap.csv"
    page = report("evaluate", *plans, "--shield", "none,certified", "--workers", 1)
    assert page.locator("#cases button").all_inner_texts() == [NAME, "overlap"] and page.is_hidden("#contact")
    page.click("#shields button:text('none')")
    page.click("#contact")
    assert len(page.evaluate("document.getElementById('stage').data.find(trace => trace.name === 'contacts').x")) == 2
    page.click("#cases button:text('overlap')")
    assert page.is_hidden("#replay") and page.inner_text("#verdicts").startswith("Not flyable")


def test_movers_move_in_the_replay_and_a_flight_cut_short_is_amber(report, tmp_path):
    room = "team: 2\ntask: {kind: swap, duration: 1}\nmovers: [{waypoints: [[-1, 3], [1, 3]], speed: 1}]"
    (tmp_path / "room.yaml").write_text(room)
    page = report("run", tmp_path / "room.yaml")
    middle = "(x => (Math.min(...x) + Math.max(...x)) / 2)(stage.data.find(trace => trace.name === 'movers').x)"
    page.press("#time", "Home")
    assert page.evaluate(middle) == pytest.approx(-1, abs=0.02)
    page.press("#time", "End")
    assert page.evaluate(middle) == pytest.approx(0, abs=0.02)
    spans = "[0, 1, 2].map(axis => Math.max(...solid([1, 2, 3, 0.5, 0.25]).points.map(point => point[axis])))"
    assert page.evaluate(spans) == pytest.approx([1.75, 2.75, 3.25])
    assert page.get_attribute("header", "class") == "caution" and page.inner_text("td.warn") == "0 of 2"
    assert {"Distance to goal (m)", "Least distance to a mover (m)"} <= set(page.locator("#plots h2").all_inner_texts())
