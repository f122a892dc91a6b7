import io

import pandas as pd
import pytest
from helpers import exponential, frame, sir
from playwright.sync_api import expect

import kermack
from kermack.report.bulletin import files
from kermack.report.tables import csv_bytes
from kermack.text.languages import Language

HOSTILE = '</script><img src=x onerror="document.title=1">{{ 7 * 7 }}'


@pytest.fixture(scope="module")
def result():
    rates = {"Up": (0.06, 900), "Flat": (0.0, 5000), "Down": (-0.04, 100), HOSTILE: (0.0, 0)}
    return kermack.forecast(
        pd.concat(
            frame(exponential(rate, last=last), region=name, population=10**7)
            for name, (rate, last) in rates.items()
        )
    )


@pytest.fixture
def open_report(browser, result, tmp_path):
    """Fails the test if the page logs anything or asks for any other file."""
    context, trouble = browser.new_context(offline=True), []

    def opened(lang="en", width=1200, shown=result):
        kermack.save(shown, tmp_path, lang=lang)
        address, page = (tmp_path / "report.html").as_uri(), context.new_page()
        page.set_viewport_size({"width": width, "height": 800})
        page.on("console", lambda message: trouble.append(message.text))
        page.on("pageerror", trouble.append)
        page.on("request", lambda request: request.url != address and trouble.append(request.url))
        page.goto(address)
        return page

    yield opened
    context.close()
    assert trouble == []


def test_the_table_ranks_by_attention_and_sorts(open_report):
    page = open_report()
    page.wait_for_selector("#places[data-ready]")
    rows = page.locator(".overview tbody tr")
    expect(rows.locator("th").nth(1)).to_have_text("Up")
    expect(rows.filter(has_text="Flat")).to_contain_text("stable")
    page.get_by_role("button", name="Rt").click()
    expect(rows.locator("th")).to_have_text(["All 4 regions", "Up", "Flat", "Down", HOSTILE])
    page.get_by_role("button", name="Rt").click()
    expect(rows.locator("th")).to_have_text(["All 4 regions", HOSTILE, "Down", "Flat", "Up"])


def test_a_place_opens_with_its_sentence_and_its_charts(open_report, result):
    page = open_report()
    page.locator(".named").get_by_role("link", name="Up").click()
    place = page.get_by_role("dialog")
    expect(place.locator(".lead")).to_have_text(result.situation.set_index("region")["sentence"]["Up"])
    expect(place.locator(".chart svg")).to_have_count(2, timeout=30_000)
    place.locator(".projection summary").click()
    place.get_by_label("Log scale").check()
    expect(place.locator("[aria-label*='for a log scale']")).to_have_count(1)
    with page.expect_download() as saved:
        place.get_by_role("button", name="SVG").first.click()
    picture = saved.value.path().read_text("utf-8")
    assert all(
        words in picture for words in ("Weekly cases", "Up · as known on 13 Mar 2021", "Forecast, 50%")
    )
    place.get_by_role("button", name="Close").click()
    page.locator(".overview").get_by_role("link", name=HOSTILE).click()
    expect(place.locator("h2")).to_contain_text(HOSTILE)


def test_portuguese_fits_a_phone(open_report):
    page = open_report("pt", 360)
    expect(page.locator(".chart svg")).to_have_count(2, timeout=30_000)
    expect(page.locator(".overview tbody tr").filter(has_text="Up")).to_contain_text("5.301")
    expect(page.locator(".act h2")).to_have_text("Onde agir")
    assert page.evaluate("document.documentElement.scrollWidth") <= 360


def test_a_backtest_report_draws_every_chart(open_report):
    towns = pd.concat([frame(exponential(0.02, 150)), frame(exponential(0, 150), region=HOSTILE)])
    page = open_report("pt", 360, kermack.backtest(towns, start="2021-02-06", end="2021-05-01"))
    expect(page.locator(".chart svg")).to_have_count(4, timeout=30_000)
    expect(page.locator("h3", has_text=HOSTILE)).to_have_count(1)
    assert page.evaluate("document.documentElement.scrollWidth") <= 360


def test_fit_and_serology_reports_draw_every_chart(open_report):
    model = sir(
        name=HOSTILE,
        parameters={"beta": "uniform(low=0, high=1)", "gamma": "uniform(low=0, high=1)"},
        observations=[{"column": "cases", "of": "infection"}],
    )
    survey = pd.DataFrame({"age": [2, 8, 20], "pos": [2, 6, 9], "tot": 10})
    for shown, charts in (
        (kermack.fit(model, frame([3, 5, 4, 8, 9]), draws=100), 11),
        (kermack.sero(survey), 1),
    ):
        page = open_report("pt", 360, shown)
        expect(page.locator(".chart svg")).to_have_count(charts, timeout=30_000)
        assert page.evaluate("document.documentElement.scrollWidth") <= 360


def test_tables_that_are_written_in_parts_are_whole(result, monkeypatch):
    monkeypatch.setattr(files, "_REGIONS_AT_ONCE", 3)
    written = files.forecast_files(result, Language("en"))
    for name, table in (("rt", result.rt), ("projection", result.projection)):
        found, whole = (
            pd.read_csv(io.BytesIO(text)) for text in (b"".join(written[f"{name}.csv"]), csv_bytes(table))
        )
        pd.testing.assert_frame_equal(found, whole, rtol=0, atol=1e-6)


def test_names_stay_text_in_a_spreadsheet():
    names = ["=1+1", "@x", "-2+3", 'a, "b"', "São Paulo"]
    written = csv_bytes(pd.DataFrame({"region": names, "value": [-1.0, 2.5, None, 4, 5]}))
    assert pd.read_csv(io.BytesIO(written))["region"].tolist() == ["'=1+1", "'@x", "'-2+3", *names[3:]]
    assert b",-1\n" in written
