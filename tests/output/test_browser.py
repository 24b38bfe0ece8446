"""The report under a real mouse, and in narrow windows. The bodies strain evenly."""

import json

import tiel
from tiel import Material, Probe, Section, Yeoh, solve, write_results
from tiel.pictures import painter

import numpy as np
import pytest
from browser import hover, opened, seen
from helpers import box, large, tension

STRENGTH = {"Xt": 3, "Xc": 3, "Yt": 2, "Yc": 4, "S": 3}
E = 1e5
NAME = "<b>a</b> &lt; %{x}"
PROBES = {
    "corner": (1, 1, 1),
    "a_probe_whose_name_is_far_too_long_for_a_narrow_window_1.25e-05": (0.3, 0.2, 0.1),
    "cut": Probe((0.125, 0, 0), to=(1, 0.75, 0.5)),
}
# Lists what passes an edge of the window or lies hidden in a box, and the numbers that are broken.
FAULTS = r"""() => {
  const faults = [];
  const width = document.documentElement.clientWidth;
  for (const part of document.querySelectorAll("body *:not(#model *, option)")) {
    const isCut = part.clientWidth && part.scrollWidth > part.clientWidth + 1;
    const isBeyond = part.getBoundingClientRect().right > width;
    if (isCut || isBeyond) faults.push(part.outerHTML.slice(0, 80));
  }
  const frame = document.getElementById("model").getBoundingClientRect();
  for (const text of document.querySelectorAll("#model .infolayer text")) {
    const { left, right, top } = text.getBoundingClientRect();
    if (left < frame.left || right > frame.right || top < frame.top) faults.push(text.textContent);
  }
  const walker = document.createTreeWalker(document.body, NodeFilter.SHOW_TEXT);
  for (let node; (node = walker.nextNode()); ) {
    if (node.parentElement.closest("script, #model")) continue;
    for (const number of node.data.matchAll(/-?\d[\d.]*(e[-+]\d+)?/g)) {
      const range = new Range();
      range.setStart(node, number.index);
      range.setEnd(node, number.index + number[0].length);
      if (new Set([...range.getClientRects()].map((x) => x.top)).size > 1) faults.push(number[0]);
    }
  }
  return faults;
}"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """A block of two regions under a unit stress, and a sheet that stops short of its load."""
    folder = tmp_path_factory.mktemp("reports")
    material = Material.isotropic(E=E, nu=0.25)
    mesh = box("tetrahedron", 0.7, halves=True)
    sections = [
        Section(material, region="west", fibre=(1, 0, 0), strength=STRENGTH),
        Section(material, region="east", fibre=(0, 1, 0), strength=STRENGTH),
    ]
    with pytest.raises(tiel.SolveError) as caught:
        large(tension(box("triangle"), Yeoh(C10=0.5, C20=-0.2, C30=0)), steps=3)
    with painter(), pytest.MonkeyPatch.context() as patch:
        write_results(caught.value.partial, folder / "sheet/partial", probes={"corner": (1, 1)})
        patch.setattr("tiel.results.categories._name_of", lambda x, n: [x.region, NAME][n - 1])
        write_results(solve(tension(mesh, sections=sections)), folder / "block", probes=PROBES)
    return folder


@pytest.fixture(scope="module")
def browser(folder):
    with opened(folder / "block/report.html") as page:
        yield page


def showing(page, report, width=1000):
    page.set_viewport_size({"width": width, "height": 720})
    if page.url != report.as_uri():
        page.goto(report.as_uri())
    return page


@pytest.fixture
def block(browser, folder):
    return showing(browser, folder / "block/report.html")


@pytest.fixture
def sheet(browser, folder):
    return showing(browser, folder / "sheet/partial/report.html")


def body_in(page):
    """The model's pixels, and which of them have the body's colours."""
    pixels = seen(page)
    is_coloured = np.ptp(pixels, axis=-1) > 0.15
    margin = page.evaluate("document.getElementById('model').layout.margin")
    is_coloured[:, -int(margin["r"]) :] = False
    is_coloured[: int(margin["t"])] = False
    return pixels, is_coloured


def spots_on(is_body, count):
    """Some pixels, each with the body all round it."""
    rows, columns = np.nonzero(is_body)
    order = np.random.default_rng(0).permutation(len(rows))
    spots = ((int(columns[n]), int(rows[n])) for n in order)
    clear = (spot for spot in spots if is_body[around(*spot)].all())
    return [next(clear) for _ in range(count)]


def around(x, y):
    return np.s_[y - 12 : y + 13, x - 12 : x + 13]


def assert_on_the_unit_cube(place):
    assert abs(np.subtract(place, 0.5)).max() == pytest.approx(0.5, abs=1e-5)


def test_hovering_gives_a_points_value_and_its_place_at_rest(block):
    block.select_option("#field", "displacement_x")
    assert float(block.inner_text("#scale").split()[1]) >= 0.05 * E
    found = [hover(block, *spot) for spot in spots_on(body_in(block)[1], 3)]
    for value, place in found:
        assert_on_the_unit_cube(place)
        assert float(value) == pytest.approx(place[0] / E, rel=6e-3, abs=1e-12)
    assert len({tuple(place) for _, place in found}) > 1


def test_hovering_names_a_cells_region_and_its_mode_of_failure(block):
    block.select_option("#field", "region")
    pixels, is_body = body_in(block)
    is_green = pixels[..., 1] > pixels[..., 0]
    (west,) = spots_on(is_body & is_green, 1)
    (east,) = spots_on(is_body & ~is_green, 1)
    for spot, name in [(west, "west"), (east, NAME)]:
        value, place = hover(block, *spot)
        assert_on_the_unit_cube(place)
        assert value == name and (place[0] < 0.5) == (name == "west")
    assert block.locator("#model .colorbar text").all_text_contents() == ["west", NAME, "region"]
    block.select_option("#field", "hashin_mode")
    assert hover(block, *west)[0] == "fibre tension"


def test_the_first_screen_says_what_was_solved(block):
    header = block.locator("header")
    parts = ["A static analysis in 3D, at small strain", "isotropic in 'west'", "support on 'zmin'"]
    parts += ["traction on 'xmax'", "'cut' from (0.125, 0, 0) to (1, 0.75, 0.5)"]
    assert [part for part in parts if part not in header.inner_text()] == []
    trust = block.get_by_text("Estimated error:")
    assert trust.evaluate("x => x.getBoundingClientRect().bottom + scrollY") < 720


def test_the_utilisation_stands_beside_a_probes_factor(block):
    table = block.locator("table", has_text="Factor at failure")
    assert table.locator("td").first.inner_text().startswith("2, ")
    assert table.locator("td").first.inner_text().endswith("utilisation 50%")


@pytest.mark.parametrize("width", [600, 320])
def test_a_narrow_window_has_it_all_whole(block, width):
    block.select_option("#field", "region")
    block.set_viewport_size({"width": width, "height": 720})
    block.wait_for_function(f"document.getElementById('model').layout.width < {width}")
    assert block.evaluate(FAULTS) == []
    assert block.evaluate("document.documentElement.scrollWidth") <= width
    columns = np.flatnonzero(body_in(block)[1].any(axis=0))
    frame = block.locator("#model canvas").first.bounding_box()["width"]
    assert 3 < columns[0] < columns[-1] < frame - 3
    assert np.ptp(columns) > 0.4 * frame


def test_a_solve_that_stopped_has_its_name_and_its_cause(sheet, folder):
    cause = json.loads((folder / "sheet/partial/summary.json").read_text())["stopped"]
    assert sheet.title().startswith("sheet: stopped at ")
    assert cause in sheet.inner_text("header")
    assert "no warnings" not in sheet.inner_text("body")


def test_each_step_is_named_and_has_its_own_shape_and_values(sheet, folder):
    history = json.loads((folder / "sheet/partial/summary.json").read_text())["history"]
    titles = sheet.locator("#step option").all_inner_texts()
    assert titles[0] == "step 1: 33.33% of the load" and "stopped" in titles[-1]
    sheet.select_option("#field", "displacement_x")
    for title, step in zip(titles, history, strict=True):
        sheet.select_option("#step", label=title)
        assert title in sheet.text_content("#model .annotation")
        stretches = np.add(step["probes"]["corner"]["displacement"][:2], 1)
        rows, columns = np.nonzero(body_in(sheet)[1])
        ratio = np.ptp(columns) / np.ptp(rows)
        assert ratio == pytest.approx(stretches[0] / stretches[1], rel=0.03)
        value, place = hover(sheet, int(columns.max()) - 3, int(rows.min()) + 3)
        assert place == [1, 1]
        assert float(value) == pytest.approx(stretches[0] - 1, rel=6e-3)
    sheet.select_option("#step", index=0)
    sheet.select_option("#field", "region")
    assert titles[0] in sheet.text_content("#model .annotation")
    assert hover(sheet, *spots_on(body_in(sheet)[1], 1)[0])[0] == "material 1"


def test_resetting_the_camera_gives_the_first_view(sheet):
    def difference():
        return (body_in(sheet)[1] != first).mean()

    first = body_in(sheet)[1]
    for key in ("Shift", "Control", "Alt"):  # Each drags in another way.
        sheet.locator("#model").hover()
        sheet.keyboard.down(key)
        sheet.mouse.down()
        sheet.mouse.move(380, 300, steps=2)
        sheet.mouse.up()
        sheet.keyboard.up(key)
    sheet.mouse.wheel(0, 200)
    assert difference() > 0.03
    sheet.locator("#model").hover()
    sheet.click("[data-title^='Reset camera']")
    assert difference() < 0.001


def test_a_colour_bar_that_is_cut_off_says_so_within_the_picture(browser, tmp_path):
    problem = tiel.Problem(
        box("triangle"),
        model="plane_strain",
        sections=[Section(Material.isotropic(E=200, nu=0.3))],
        supports=[tiel.Support(on="x0", u=[0, 0])],
        loads=[tiel.Load(on="x1", traction=[0.3, 1])],
    )
    summary = write_results(solve(problem, tolerance=0.02), tmp_path)
    page = showing(browser, tmp_path / "report.html")
    picture = page.evaluate("Plotly.toImage('model', {format: 'svg'}).then(decodeURIComponent)")
    peak = summary["extremes"]["von_mises"]["max"]["value"]
    surface = "document.getElementById('model').data[0]"
    limit = page.evaluate(f"{surface}.cmax")
    assert page.evaluate(f"Math.max(...{surface}.intensity)") == limit < peak / 1.5
    assert all(words in picture for words in ["von Mises stress", "cut off", f"{peak:.4g}"])
    assert "≥" in page.text_content("#model .colorbar")
