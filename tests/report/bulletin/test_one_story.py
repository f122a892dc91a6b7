"""The sentence, the label, the table and the chart of each place, read back and set against each other."""

import base64
import gzip
import html
import io
import json
import re

import numpy as np
import pandas as pd
import pytest

import kermack
from kermack.report.bulletin.files import forecast_files
from kermack.text.languages import Language

FILES = {
    "states": ("brazil_states_covid.csv", "2020-07-04"),
    "towns": ("weekly/tabnet_dengue_mg_2023.csv", "2023-03-18"),
    "years": ("weekly/infodengue_fortaleza.csv", "2022-05-07"),
    "list": ("lists/sivep_srag_belo_horizonte.csv.gz", "2021-03-06"),
}
LEVELS = ["routine", "watch", "alert", "high alert"]
NUMBER = r"([\d,]+)"


def number(text):
    return float(text.replace(",", ""))


def unpacked(text):
    return json.loads(gzip.decompress(base64.b64decode(text)))


def text_of(markup):
    return " ".join(html.unescape(re.sub(r"<script.*?</script>|<[^>]+>", " ", markup, flags=re.S)).split())


@pytest.fixture(scope="module", params=FILES)
def bulletin(request, shared):
    """The rows of situation.csv, each with its part of the report, and forecast.csv."""
    name, origin = FILES[request.param]
    data = kermack.read(shared / "data" / name)
    if request.param == "towns":
        data = kermack.read(shared / "data" / name, regions=data.regions[::9])
    files = forecast_files(kermack.forecast(data, as_of=origin, track_record=False, runs=64), Language("en"))
    files = {name: b"".join(pieces) for name, pieces in files.items()}
    report = files["report.html"].decode()
    situation, quantiles = (pd.read_csv(io.BytesIO(files[f"{own}.csv"])) for own in ("situation", "forecast"))
    if packed := re.search(r'id="packed">(.*?)</script>', report):
        packed = json.loads(packed[1])
        pages = [page for pack in packed["pages"] for page in unpacked(pack)]
        found = {
            (name, text_of(re.search(r'<p class="lead">.*?</p>', page)[0])): (row, page)
            for (_, name, _, row), page in zip(unpacked(packed["rows"]), pages, strict=True)
        }
        situation[["row", "page"]] = [found[own.name, own.sentence] for own in situation.itertuples()]
    else:
        situation["row"] = situation["page"] = report[report.index("<main>") : report.index("</main>")]
        assert situation["sentence"].item() in text_of(situation["page"].item())
    return situation, quantiles.query("target == 'cases' and horizon == 4")


def test_the_label_follows_the_chance_and_is_the_same_everywhere(bulletin):
    for own in bulletin[0].itertuples():
        chance = own.p_growing
        if np.isnan(chance):
            assert (own.trend, np.isnan(own.rt), "% chance" in own.sentence) == ("unclear", True, False)
            continue
        bands = {"growing": 0.9, "likely growing": 0.75, "stable": 0.25, "likely falling": 0.1, "falling": -1}
        expected = next(name for name, least in bands.items() if chance > least)
        assert own.trend == expected or (own.trend, expected) == ("unclear", "stable")
        said = re.search(rf"the trend is {own.trend} \((\d+)% chance", own.sentence)
        assert int(said[1]) == pytest.approx(
            100 * (1 - chance if "falling" in own.trend else chance), abs=1.001
        )
        assert f"{own.trend} {said[1]}% chance" in text_of(own.row)


def test_the_sentence_the_table_and_the_chart_have_the_files_numbers(bulletin):
    situation, quantiles = bulletin
    ahead = quantiles.pivot(index="location", columns="output_type_id", values="value")[[0.5, 0.025, 0.975]]
    for own in situation.dropna(subset="estimate").itertuples():
        count = re.match(rf"(?:About )?{NUMBER} case", own.sentence)[1]
        assert number(count) == pytest.approx(own.estimate, rel=0.005)
        said = re.search(rf"about {NUMBER} in SE.*range of {NUMBER} to {NUMBER}\.$", own.sentence).groups()
        assert list(map(number, said)) == pytest.approx(ahead.loc[own.region].tolist(), rel=0.05, abs=0.5)
        assert f" {count} " in text_of(own.row)
        assert "{} {} to {}".format(*said) in text_of(own.row)
        chart = json.loads(re.search(r'<script type="application/json">(.*?)</script>', own.page)[1])[0]
        line = [value for value in chart["rows"]["median"] if value is not None]
        assert [line[0], line[-1]] == pytest.approx(
            [own.estimate, ahead.loc[own.region, 0.5]], rel=0.005, abs=0.5
        )
        assert max(line) <= chart["top"]


def test_no_sentence_points_away_from_its_forecast_without_saying_so(bulletin):
    situation, quantiles = bulletin
    ahead = quantiles.query("output_type_id == 0.5").set_index("location")["value"]
    for own in situation.dropna(subset="estimate").itertuples():
        direction = ("growing" in own.trend) - ("falling" in own.trend)
        against = direction * (ahead[own.region] - own.estimate) < -0.05 * own.estimate
        assert ("expects a turn" in own.sentence) == against
        assert not re.search("doubl|halv|--[a-z]", text_of(own.page))


def test_an_rt_rests_on_more_than_a_handful_and_a_level_has_its_reasons(bulletin):
    for own in bulletin[0].itertuples():
        assert np.isnan(own.rt) == ("Rt was" not in own.page)
        if own.rt > 0:
            assert own.rt_q025 < own.rt < own.rt_q975
            assert own.rt < 10
            assert not own.estimate < 12
            assert f"Rt was {own.rt:.2f} " in own.page
        if own.level in LEVELS:
            reasons = re.search(r"Reason for the level: (.*?)\.<", own.page)
            assert LEVELS.index(own.level) == (reasons[1].count(";") + 1 if reasons else 0)
            assert f'">{own.level}</span>' in own.row


def test_the_scenarios_words_are_those_of_its_line(bulletin):
    for own in bulletin[0].itertuples():
        part = re.search(r'<details class="projection">.*?</details>', own.page, re.S)
        said = part and re.search(rf"about {NUMBER} cases a day", part[0])
        if said:
            rows = json.loads(re.search(r'json">(.*?)</script>', part[0])[1])[0]["rows"]
            line = [value for value in rows["median"] if value is not None]
            drawn = max(line) if "peaks around" in part[0] else line[-1]
            assert number(said[1]) == pytest.approx(drawn, rel=0.06, abs=0.5)
