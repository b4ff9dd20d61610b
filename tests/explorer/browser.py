"""The page in a real browser. `make test-browser` runs this; the usual suite does not collect it."""

import os
import shutil

import numpy as np
import pytest
from playwright.sync_api import expect, sync_playwright

import bifurcation as bf
from bifurcation.explorer.page import write_page

NAME = '<img src=x onerror="document.title=1"></script><b>bold</b> & $x$'
# The place in the window of a point of the plot.
PIXEL = """([x, y]) => {
    const plot = document.getElementById("plot"), box = plot.getBoundingClientRect(), {xaxis, yaxis} = plot._fullLayout;
    return [box.left + xaxis._offset + xaxis.d2p(x), box.top + yaxis._offset + yaxis.d2p(y)];
}"""


@pytest.fixture(scope="module")
def shown(results, rotating):
    model = rotating("a - b*rr", a=-1, b=1).updated(name=NAME, units={"x": NAME})
    axes = {"a": np.linspace(-1, 1, 5), "b": [1.0, 2.0], "w": [1.0, 2.0, 3.0]}
    spinning = model.updated(equations={"x": "g*x - w*y", "y": "w*x + g*y"}, parameters={"w": 1})
    return results | {
        NAME: bf.diagram(model, {"a": (-1, 1)}, cycles=True),
        "cube": bf.stability_map(spinning, axes),
    }


@pytest.fixture(scope="module")
def page(shown, tmp_path_factory):
    path, faults = tmp_path_factory.mktemp("page") / "page.html", []
    write_page(path, shown)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=os.environ.get("BROWSER") or shutil.which("chromium"))
        page = browser.new_page(offline=True, viewport={"width": 1300, "height": 950})
        page.on("pageerror", faults.append)
        page.on("console", lambda message: message.type == "error" and faults.append(message.text))
        page.on("request", lambda request: request.url.startswith("http") and faults.append(request.url))
        page.goto(path.as_uri())
        yield page
    assert not faults


def open_result(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def point_at(page, x, y, click=False):
    page.mouse.move(*page.evaluate(PIXEL, [x, y]), steps=3)
    page.wait_for_timeout(400)  # Plotly throttles hovering, and two quick clicks would be a double one
    if click:
        page.mouse.down()
        page.mouse.up()


def panel(page, place=0):
    return page.locator(".panel").nth(place).evaluate("panel => [panel.data[0].x, panel.data[0].y]")


def test_every_result_is_drawn_with_any_choice_of_axes(page, shown):
    for name in shown:
        open_result(page, name)
        assert page.locator("#plot .trace, #plot image, .panel, #overview td").count(), name
        for choice in page.locator("#controls select").all():
            choice.select_option(index=choice.locator("option").count() - 1)
    page.reload()


def test_hover_click_and_axes_on_a_diagram(page):
    open_result(page, NAME)
    point_at(page, -1, 0, click=True)
    expect(page.locator("#readout")).to_contain_text("stable equilibrium\na = -1\nx = 0")
    assert sorted(map(complex, *panel(page)), key=np.imag) == pytest.approx([-1 - 1j, -1 + 1j])
    point_at(page, 1, -1, click=True)
    expect(page.locator("#detail")).to_contain_text("cycle of period 6.283185, stable")
    assert panel(page, 1)[0] == pytest.approx([1, np.exp(-4 * np.pi)], rel=1e-4)
    page.select_option("#y", "period")
    point_at(page, 1, 2 * np.pi)
    expect(page.locator("#readout")).to_contain_text("period = 6.283185")
    page.select_option("#y", "x")


def test_names_stay_text(page):
    open_result(page, NAME)
    expect(page.locator("h1")).to_contain_text(NAME)
    expect(page.locator("#plot .ytitle")).to_have_text(f"x ({NAME})")
    assert page.title() == "Results" and not page.locator("img, b").count()


def test_zoom_and_download(page, shown, tmp_path):
    open_result(page, NAME)
    point_at(page, -0.5, 0.5)
    page.mouse.down()
    point_at(page, 0.5, -0.5)
    page.mouse.up()
    page.wait_for_timeout(300)
    assert page.locator("#plot").evaluate("plot => plot.layout.xaxis.range") == pytest.approx([-0.5, 0.5], abs=0.01)
    with page.expect_download() as download:
        page.click("#download")
    shown[NAME].to_csv(tmp_path / "table.csv")
    assert download.value.path().read_bytes() == (tmp_path / "table.csv").read_bytes()


def test_a_cell_of_a_cut_through_a_map(page):
    open_result(page, "cube")
    page.fill("#cut", "2")
    point_at(page, -0.5, 1.9, click=True)
    expect(page.locator("#readout")).to_contain_text("a = -0.5\nb = 2\nw = 3\nabscissa = -0.5")
    assert sorted(map(complex, *panel(page)), key=np.imag) == pytest.approx([-0.5 - 3j, -0.5 + 3j])
    page.select_option("#y", "w")
    point_at(page, 0.5, 2)
    expect(page.locator("#readout")).to_contain_text("w = 2\nabscissa = 0.5\nfrequency = 2\nstatus = unstable")
