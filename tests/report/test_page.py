"""The report in a real browser. Curves are read off the drawing, through the axes' own labels."""

import csv
import json
import re
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import skrf
from campaign_kit import calls, response, write_campaign
from made_models import KINDS, kriging_model, made_model, notch_model, random_points
from playwright.sync_api import sync_playwright

import sweepless
from sweepless.cli._app import main
from sweepless.modeling.model._result import Result
from sweepless.samples._goal import Goal
from sweepless.samples._samples import Dataset, Sample
from sweepless.space._box import Box, Parameter
from sweepless.storage._records import Failure
from sweepless.storage._run_folder import RunFolder

QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-sync"]
F = np.linspace(1e9, 10e9, 1000)


@pytest.fixture(scope="module")
def tab(chromium):
    """One for all tests, since each new one starts a process. A page keeps nothing in it."""
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=QUIET).new_page()


@contextmanager
def opened(tab, folder):
    """The page, which must log nothing and ask for nothing but itself."""
    events, address = [], (folder / "report.html").as_uri()
    listeners = dict.fromkeys(["console", "pageerror", "dialog"], lambda e: events.append(str(e)))
    listeners["request"] = lambda request: events.append(request.url)
    with ExitStack() as stack:
        for kind, listener in listeners.items():
            tab.on(kind, listener)
            stack.callback(tab.remove_listener, kind, listener)
        tab.set_viewport_size({"width": 1280, "height": 720})
        tab.goto(address)
        yield tab
        tab.evaluate("0")  # whatever was logged has arrived after this
    assert events == [address]


def value_of(page, expression):
    """As text, since Playwright takes long over many small objects."""
    return json.loads(page.evaluate(f"JSON.stringify({expression})"))


def reported(folder, model, runs=3, spoil=0, **verdict):
    """`spoil` is added to the last run at one frequency."""
    points = random_points(model, runs if model.parameters else 1)
    samples = [Sample(tuple(p.values()), F, model.s(F, **p), model.z0) for p in points]
    for last in samples[-1:]:
        last.s[501, -1, 0] += spoil
    result = replace(Result(model, True, runs, -50, model.error_db, True, "target"), **verdict)
    with RunFolder(folder).fitting() as store:
        store.save_fit(Dataset(model._box, tuple(samples)), Goal(), result)
    assert main(["report", str(folder)]) == 0
    return folder


def curve(page, chart, selector="path.line"):
    """(x, y) in the axes' units."""
    outline = page.locator(f"#{chart} {selector}").first.get_attribute("d")
    pixels = np.array(re.findall(r"[-\d.]+", outline), dtype=float).reshape(-1, 2).T
    lines = []
    for axis in "xy":
        ticks = page.locator(f"#{chart} .{axis}-tick").evaluate_all(
            f"ticks => ticks.map(t => [t.getAttribute('{axis}'), t.textContent.replace('−', '-')])"
        )
        lines.append(np.polyfit(*np.array(ticks, dtype=float).T, 1))
    return np.polyval(lines[0], pixels[0]), np.polyval(lines[1], pixels[1])


def assert_shows(page, model, name, row, column):
    sliders = page.locator("input[type=range]").evaluate_all("all => all.map(s => +s.value)")
    point = dict(zip(model.parameters, sliders, strict=True))
    rows = value_of(page, "live.rows")
    f, index = [each["f"] for each in rows], page.input_value("#entries").split().index(name)
    s = model.s(f, **point)[:, row, column]
    np.testing.assert_allclose([complex(*each["s"][index]) for each in rows], s, atol=1e-12)
    x, level = curve(page, "magnitude", f"[data-entry='{name}']")
    np.testing.assert_allclose(x, np.divide(f, 1e9), atol=1e-3)
    np.testing.assert_allclose(level, 20 * np.log10(np.abs(s)), atol=0.01)
    _, angle = curve(page, "phase", f"[data-entry='{name}']")
    np.testing.assert_allclose(np.exp(1j * np.radians(angle)), s / np.abs(s), atol=1e-3)
    return point


@pytest.mark.parametrize("kind", KINDS)
def test_the_curve_is_the_models_wherever_a_slider_is_moved(tab, tmp_path, kind):
    model = made_model(kind)
    with opened(tab, reported(tmp_path, model)) as page:
        seen = [assert_shows(page, model, "S21", 1, 0)]
        for slider in page.locator("input[type=range]").all():
            slider.click(position={"x": 45, "y": 8})
            seen.append(assert_shows(page, model, "S21", 1, 0))
            slider.press("End")
            seen.append(assert_shows(page, model, "S11", 0, 0))
    assert len({tuple(point.values()) for point in seen}) == 1 + 2 * len(model.parameters)


@pytest.mark.parametrize("has_ratios", [True, False])
def test_a_kriging_model_is_drawn_with_its_error_bar_and_a_map_of_it(tab, tmp_path, has_ratios):
    model = kriging_model(has_ratios)
    with opened(tab, reported(tmp_path, model)) as page:
        page.locator("#trust rect.link").nth(30).click()
        at = dict(zip(model.parameters, value_of(page, "state.point"), strict=True))
        rows, bars = value_of(page, "live.rows"), value_of(page, "live.bars.sizes")
        hint = page.locator("#trust rect.link title").nth(30).text_content()
        assert page.locator("#magnitude .error-band").count() == 2
    f = [row["f"] for row in rows]
    shown = [[complex(*each) for each in row["s"]] for row in rows]
    assert at != model._completed()
    np.testing.assert_allclose(shown, model.s(f, **at)[:, :, 0], atol=1e-6)
    np.testing.assert_allclose(bars, model.error(f, **at), rtol=0.01)
    level = float(hint.split()[0].replace("−", "-"))
    assert level == pytest.approx(20 * np.log10(max(bars)), abs=3)


def test_a_circuit_model_shows_which_parameter_moves_which_resonator(tab, tmp_path):
    model = sweepless.load(Path(__file__).parents[1] / "version_2" / "circuit.h5")
    with opened(tab, reported(tmp_path, model)) as page:
        rows = page.locator("#elements tr", has_text=re.compile(r"^\s*Resonator"))
        cells = [row.locator("td").all_inner_texts()[2:5] for row in rows.all()]
    assert [[cell.startswith("-") for cell in row] for row in cells] == np.eye(3).tolist()


def merit(page, name, ports=None):
    page.select_option("#merit-name", label=name)
    if ports:
        page.fill("#merit-ports", ports)
        page.press("#merit-ports", "Enter")
    shown = value_of(page, "live.merit")
    return np.array(shown["f"]), np.array(shown["rows"]).T


def test_the_figures_of_merit_are_the_models(tab, tmp_path):
    model = made_model("line", z0=(50.0, 50.0, 30.0, 30.0))
    at = model._completed()
    with opened(tab, reported(tmp_path, model)) as page:
        for field, name in enumerate(["L (nH)", "R (Ω)", "Q"]):
            for ports in [(2,), (1, 3)]:
                f, (shown,) = merit(page, name, ", ".join(map(str, ports)))
                true = model.inductor(f, ports, **at)[field] * (1 if field else 1e9)
                np.testing.assert_allclose(shown, true, rtol=1e-7)
        x, y = curve(page, "merit")
        np.testing.assert_allclose(np.median(np.abs(y - true)), 0, atol=0.01)
        np.testing.assert_allclose(x, f / 1e9, atol=1e-3)
        s = model.s(f, **at)[:, 2, 2]
        np.testing.assert_allclose(
            [1, 1j] @ merit(page, "Impedance (Ω)", "3")[1], 30 * (1 + s) / (1 - s)
        )
        np.testing.assert_allclose(merit(page, "VSWR", "3")[1][0], (1 + abs(s)) / (1 - abs(s)))
        delay = merit(page, "Group delay (ns)", "4 1")[1][0]
        np.testing.assert_allclose(
            delay, 1e9 * model.group_delay(f, **at)[:, 3, 0], rtol=1e-4, atol=1e-6
        )
        mixed = model.mixed_mode(f, [(1, 2), (3, 4)], **at)[
            :, [0, 2, 2, 1, 3, 3], [0, 0, 2, 0, 0, 2]
        ]
        np.testing.assert_allclose(merit(page, "Mixed mode (dB)")[1].T, 20 * np.log10(abs(mixed)))
        merit(page, "Q", "7")
        assert "from 1 to 4" in page.inner_text("#merit-caption")


def test_a_held_trace_stays_while_the_sliders_move(tab, tmp_path):
    with opened(tab, reported(tmp_path, notch_model())) as page:
        first = curve(page, "magnitude")
        page.click("#hold")
        page.press("#slider-0", "End")
        np.testing.assert_allclose(curve(page, "magnitude", ".held"), first, atol=0.02)
        assert page.locator("#merit .held").count() == 1
        assert page.inner_text("#held") == "Dashed: size = 1, r = 1"
        page.click("#hold")
        assert not page.locator(".held").count()


@pytest.mark.parametrize("z0", [(50.0, 50.0), (50.0, 7.5), (75.0,) * 5])
def test_the_download_is_the_point_shown(tab, tmp_path, z0):
    model = made_model("rational", z0=z0)
    with opened(tab, reported(tmp_path, model)) as page:
        page.press("#slider-0", "End")
        with page.expect_download() as download:
            page.click("#download")
        download.value.save_as(path := tmp_path / download.value.suggested_filename)
    network = skrf.Network(path)
    np.testing.assert_allclose(network.s, model.s(network.f, length=10.5, offset=-1e-4), atol=1e-12)
    assert tuple(network.z0[0]) == z0


def test_the_sliders_keep_to_the_space(tab, tmp_path):
    parameters = Parameter("a", 1, 100, log=True), Parameter("n", 2, 5, "", 1, integer=True)
    model = made_model("rational", Box(parameters, ("abs(a - 1) * n < 400",)))
    with opened(tab, reported(tmp_path, model, runs=0)) as page:
        page.click("#slider-1", position={"x": 45, "y": 8})
        page.press("#slider-0", "End")
        a, n = page.evaluate("state.point")
        rows = value_of(page, "live.rows")
        s = model.s([row["f"] for row in rows], a=a, n=n)[:, 0, 0]
        np.testing.assert_allclose([complex(*row["s"][0]) for row in rows], s, atol=1e-12)
        assert (a, n) in [(100, 2), (100, 3)]
        page.press("#slider-1", "End")
        assert "breaks the constraint abs(a - 1) * n < 400" in page.inner_text("#broken")
        assert page.evaluate("state.point") == [a, n]


def test_a_tuned_design_is_shown_from_its_start_with_its_limits(tab, tmp_path):
    design = 'specifications = "db(S21) < -2 @ 4.5GHz:5GHz"\nminimize = "L(1) @ 1GHz"'
    assert main(["tune", str(write_campaign(tmp_path, design=design)), "--no-prefect"]) == 0
    best = RunFolder(tmp_path / "out").design().parameters
    with opened(tab, tmp_path / "out") as page:
        assert page.inner_text("h1").startswith("Specifications met")
        for run, point in [("first", {"L": 1.5, "C": 0.75}), ("best", best)]:
            x, level = curve(page, "tuned-0", f"[data-run='{run}']")
            np.testing.assert_allclose(
                level, 20 * np.log10(abs(response(x * 1e9, **point)[:, 1, 0])), atol=0.01
            )
        assert page.locator("#tuned-0 .barred").count() == 1
        assert page.locator("#way-1 circle").count() == len(calls(tmp_path))


def test_zooming_recomputes_the_curve_and_the_smith_chart_follows(tab, tmp_path):
    model = notch_model()
    with opened(tab, reported(tmp_path, model)) as page:
        chart = page.locator("#magnitude")
        chart.drag_to(
            chart, source_position={"x": 250, "y": 99}, target_position={"x": 330, "y": 99}
        )
        x, _ = curve(page, "magnitude")
        assert len(x) > 500 and np.ptp(x) < 2
        point = assert_shows(page, model, "S21", 1, 0)
        rim = [float(page.get_attribute("#smith .frame", key)) for key in ("cx", "cy", "r")]
        start = re.findall(r"[\d.]+", page.locator("#smith .line").first.get_attribute("d"))[:2]
        drawn = complex(float(start[0]) - rim[0], rim[1] - float(start[1])) / rim[2]
        assert drawn == pytest.approx(model.s(x[0] * 1e9, **point)[0, 0, 0], abs=1e-3)
        chart.dblclick()
        assert np.ptp(curve(page, "magnitude")[0]) == pytest.approx(9, abs=1e-3)


def test_28_ports_and_17_parameters_stay_usable(tab, tmp_path):
    box = Box(tuple(Parameter(f"iris_{k}", 1, 2, "mm") for k in range(17)))
    model = made_model("scaled", box, (50.0,) * 28)
    with opened(tab, reported(tmp_path, model)) as page:
        page.locator("#matrix button").nth(27 * 28 + 2).click()
        page.locator("input[type=range]").last.press("Home")
        assert assert_shows(page, model, "S28,3", 27, 2)["iris_16"] == 1
        page.fill("#entries", "S(12,1), s34")
        page.press("#entries", "Enter")
        assert_shows(page, model, "S3,4", 2, 3)
        assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")
        assert page.locator("#response").bounding_box()["height"] < 800
    assert (tmp_path / "report.html").stat().st_size < 3e6


def test_the_page_survives_a_window_of_no_width(tab, tmp_path):
    with opened(tab, reported(tmp_path, notch_model())) as page:
        for width in (1, 390):
            page.set_viewport_size({"width": width, "height": 800})
            page.evaluate("dispatchEvent(new Event('resize'))")
        assert_shows(page, notch_model(), "S21", 1, 0)
        assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")


def test_thinning_the_data_does_not_hide_its_worst_error(tab, tmp_path):
    with opened(tab, reported(tmp_path, notch_model(), spoil=0.1)) as page:
        assert page.locator("#run option").first.text_content().startswith("Run 3 (−20.0 dB)")
        assert "At run 3 the model is off by −20.0 dB" in page.inner_text("#verdict")
        x, level = curve(page, "difference")
        assert len(x) < len(F)
        assert (x[level.argmax()], level.max()) == pytest.approx((F[501] / 1e9, -20), abs=0.01)


def test_a_missed_target_comes_first_and_claims_no_more_than_is_known(tab, tmp_path):
    model = replace(notch_model(error_db=-31.0), passivity="no")
    folder = reported(
        tmp_path, model, met=False, unseen=False, stop="data", notes=("It is noisy.",)
    )
    with opened(tab, folder) as page:
        verdict = page.locator("body > :first-child").inner_text()
    for words in (
        "Target missed",
        "−31.0 dB",
        "on the fitted data only",
        "not passive",
        "It is noisy.",
    ):
        assert words in verdict


def test_users_text_stays_text(tab, tmp_path):
    text = "</script><img src=x onerror=alert(1)>{{7*7}}\"'&amp;"
    model = made_model("scaled", Box((Parameter(text, 1, 2, text),)))
    folder = reported(tmp_path / "<b>", model, notes=(text,), next_points=({text: 1.5},))
    with RunFolder(folder).locked() as store:
        store.add(Failure({text: 1.25}, text))
    assert main(["report", str(folder)]) == 0
    with opened(tab, folder) as page:
        assert page.locator("img").count() == 0
        assert page.text_content("#verdict").count(text) == 4
        assert page.text_content("#sliders label") == f"{text} ({text})"
        assert "<b>" in page.inner_text(".origin")


def test_a_campaign_ends_with_a_report_of_every_run(tab, tmp_path):
    out = tmp_path / "out"
    assert main(["run", str(write_campaign(tmp_path)), "--out", str(out), "--no-prefect"]) == 0
    samples, model = RunFolder(out).samples(), sweepless.load(out)
    with opened(tab, out) as page:
        assert page.inner_text("h1").startswith("Target met")
        assert page.locator("#time rect title").count() == len(samples)
        assert page.locator("#map .cell").count() == len(model._leaves())
        page.locator("#map .link").last.click()
        assert assert_shows(page, model, "S21", 1, 0) == pytest.approx(samples[-1].values)
    (out / "result.json").unlink()
    assert main(["report", str(out)]) == 0
    with opened(tab, out) as page:
        assert page.inner_text("h1").startswith("No verdict yet")
        assert page.locator("#map circle").count() == len(samples)


def test_a_folder_without_a_run_is_refused(tmp_path, capsys):
    assert main(["report", str(tmp_path)]) == 2
    assert "not a run folder" in capsys.readouterr().err


def test_a_design_is_shown_with_its_limits_spread_ranks_and_front(tab, tmp_path):
    out, limit = reported(tmp_path / "out", model := notch_model()), "db(S21) < -8 @ 4.4GHz:4.6GHz"
    assert main(["optimize", str(out), limit, "--tolerance", "size=12%", "--at", "r=1"]) == 0
    goals = "--minimize", "db(S21) @ 4.5GHz", "--maximize", "r"
    assert main(["trade-off", str(out), limit, *goals, "--points", "4"]) == 0
    design = sweepless.optimize(model, limit, at={"r": 1}, tolerances={"size": "12%"})
    with opened(tab, out) as page:
        assert assert_shows(page, model, "S21", 1, 0) == pytest.approx(design.parameters)
        x, y = curve(page, "magnitude", ".barred")
        np.testing.assert_allclose([x[:2], y[:2]], [[4.4, 4.6], [-8, -8]], atol=0.02)
        size, level = curve(page, "along")
        exact = 20 * np.log10(np.abs(model.s(5.5e9, size=size.clip(0.7, 1.3), r=1)[:, 0, 1, 0]))
        np.testing.assert_allclose(level, exact, atol=0.1)
        assert page.locator("#designed-0 .spread").count() == 1
        assert page.locator("#sobol .ranked").first.text_content().startswith("size: ")
        assert page.locator("#front circle").count() == 4
        with page.expect_download() as caught:
            page.click("#histogram .csv")
        _, *rows = csv.reader(Path(caught.value.path()).read_text().splitlines())
        passed = sum(int(count) for _, margin, count in rows if float(margin) >= 0)
        assert 0.5 < passed / 2000 == design.monte_carlo.share < 1
    reported(out, notch_model(-60))
    assert 'id="designed"' not in (out / "report.html").read_text()
