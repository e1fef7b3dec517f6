"""The page, driven in Chromium."""

import shutil
from importlib.util import find_spec

import pytest

from consumers._http import spread
from tests.consumers.http.harness import edge, star
from tests.support import require

HOSTILE = "<img src=x onerror=alert(1)>"
FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--no-proxy-server",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]


@pytest.fixture(scope="module")
def browser():
    program = require(shutil.which("chromium") or shutil.which("chromium-browser"), "chromium")
    require(find_spec("playwright"), "playwright")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=FLAGS)


@pytest.fixture
def visit(browser):
    """Opens a service's page. No script may fail, raise an alert or load from elsewhere."""
    page = browser.new_page(viewport={"width": 1440, "height": 900})
    page.set_default_timeout(60_000)
    problems, requests, urls = [], [], []
    page.on("pageerror", lambda error: problems.append(error))
    page.on("console", lambda line: "Content Security" in line.text and problems.append(line.text))
    page.on("dialog", lambda box: (box.type == "confirm" or problems.append(box), box.accept()))
    page.on("request", lambda request: requests.append(request.url))

    def open_page(served, fragment=""):
        urls.append(served.url + "/")
        page.goto(f"{served.url}/{fragment}")
        return page

    yield open_page
    page.close()
    assert not problems
    assert all(url.startswith(tuple(urls)) for url in requests)


def shown(page, selector, text):
    """Waits for it, and returns all its text."""
    return page.locator(selector).filter(has_text=text).first.text_content()


def test_an_incident_from_adding_a_watch_to_the_path_that_proves_it(serve, visit):
    served = serve()
    served.feed([edge("laptop", HOSTILE, 1), edge(HOSTILE, "jump", 2)])
    page = visit(served)
    assert shown(page, "#health", "live") == "live"
    page.fill("#add [name=from]", "laptop")
    page.fill("#add [name=tripwires]", "db-*, 10.0.0.0/99")
    page.click("#add button")
    assert "not a CIDR range" in shown(page, "#add output", "10.0.0.0/99")
    page.fill("#add [name=tripwires]", "db-*, 10.0.0.0/8")
    page.click("#add button")
    assert "tripped" not in shown(page, "#watches li", "2 reached")

    served.feed([edge("jump", "db-1", 3), edge("laptop", "db-1", 9)])
    assert shown(page, "#trips", "db-1") == "Tripwire reached: db-1"
    assert "3 hops" in shown(page, "#path", "db-1")
    assert page.locator("#path li bdi").all_text_contents() == ["laptop", HOSTILE, "jump", "db-1"]
    shown(page, "#front", "2 pairs")
    assert page.locator("#front td").all_text_contents() == ["3", "3", "9", "1"]

    page.locator("#tree .node").filter(has_text="<img").click()
    assert f"{HOSTILE} is reached in 1 hop" in shown(page, "#path", "1 hop")
    page.fill("#waypoint [name=to]", "db-1")
    page.fill("#waypoint [name=via]", HOSTILE)
    page.click("#waypoint button")
    assert shown(page, "#waypoint output", "can reach").startswith("Yes")
    assert page.locator("main img").count() == 0

    page.click("#remove")
    page.locator("#no-watch").wait_for()
    assert served.get("/v1/watches")["watches"] == []


def test_it_asks_for_the_token_and_shows_nanoseconds_exactly(serve, visit):
    served = serve(token="secret", watch=({"name": HOSTILE, "from": "a", "window": "1h"},))
    served.feed([edge("a", "b", 1700000000123456789), edge("b", "c", 1700000000123456791)])
    page = visit(served, "#node=c")
    for token in ("wrong", "secret"):
        page.fill("#login input", token)
        page.click("#login button")
        shown(page, "#login output, #watch-name", "wrong" if token == "wrong" else HOSTILE)
    assert "2023-11-14 22:13:20.123456791" in shown(page, "#figures", "2023")
    page.fill("#find input", "b")
    page.click("#find button")
    assert "22:13:20.123456789" in shown(page, "#path", "1 hop")
    served.stop()
    assert shown(page, "#health", "not answer") == "the service does not answer"


def test_what_is_drawn_is_bounded_at_100000_nodes(serve, visit):
    served = serve(watch=({"name": "a", "tripwires": ["deep-999"]},))
    chain = [edge(f"deep-{n - 1}" if n else "a", f"deep-{n}", 1) for n in range(1000)]
    served.feed(star("a", 99_000) + chain)
    tree = served.get("/page/spread", watch="a")["tree"]
    assert sum(node["undrawn"] for node in tree if node["id"] < 1000) >= 99_000
    page = visit(served)
    assert "of 100,000 nodes" in shown(page, "#tree-note", "main branches")
    assert "the last 200 are shown" in shown(page, "#path", "1,000 hops")
    page.fill("#find input", "a98765")
    page.click("#find button")
    shown(page, "#tree .selected", "a98765")
    assert page.locator("#tree .node").count() <= spread.MAX_DRAWN + spread.MAX_STEPS + 1
