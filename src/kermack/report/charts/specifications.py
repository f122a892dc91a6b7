"""Charts as Vega-Lite specifications, kept apart from their data so that a page can reuse them."""

import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from babel import dates

from kermack._types import Floats
from kermack.data.calendar import Calendar
from kermack.report.tables import LARGEST_WHOLE
from kermack.text.languages import Language

Spec = dict[str, Any]
Rows = dict[str, list[float | None]]

# Blue and orange stay apart for colour-blind readers, and in grey print.
BLUE, ORANGE, GREY, INK = "#1f5f99", "#b8520a", "#aab3bb", "#1d2830"
GREEN = "#00916e"
PALE = "#f3d9b8"  # for what is expected but not yet reported
# Okabe and Ito's hues, darker where they would be faint on white.
PALETTE = (BLUE, ORANGE, GREEN, "#c46a9e", "#d99a00", "#56b4e9", INK, "#8c8c8c")
_MILLISECONDS_PER_DAY = 86_400_000
_POWERS_OF_TEN = 10.0 ** np.arange(23)
_KEY_SHAPES = {"area": "square", "line": "M-1,-0.22H1V0.22H-1Z"}
_ROUNDING = 1.005  # rows keep three digits, so a value at the top of the axis may be given as just above it


@dataclass(frozen=True)
class Chart:
    spec: Spec  # reads the data set "rows", and the parameter "top" as the end of its y axis
    rows: Mapping[str, list[float | None]]
    top: float
    title: str = ""  # for a saved picture, with the place and the date as its subtitle
    subtitle: str = ""


def columns(calendar: Calendar, *parts: Mapping[str, Any]) -> Rows:
    """Stack tables that each have days under "x", and some of the other fields."""
    return columns_of_each(calendar, 1, *parts)[0]


def columns_of_each(calendar: Calendar, charts: int, *parts: Mapping[str, Any]) -> list[Rows]:
    """The same for several charts. A field is (chart, row), or else the same in all of them."""
    names = [name for name in dict.fromkeys(name for part in parts for name in part) if name != "x"]
    days = np.hstack([np.broadcast_to(part["x"], (charts, np.shape(part["x"])[-1])) for part in parts])
    stacked, first = np.full((charts, len(names), days.shape[1]), np.nan), 0
    for part in parts:
        end = first + np.shape(part["x"])[-1]
        for row, name in enumerate(names):
            if name in part:
                stacked[:, row, first:end] = part[name]
        first = end
    days = days * (_MILLISECONDS_PER_DAY if calendar.dated else 1)
    times = (days.astype(np.int64) if (days % 1 == 0).all() else days).tolist()
    return [
        {"x": x, **dict(zip(names, own, strict=True))}
        for x, own in zip(times, _compact(stacked), strict=True)
    ]


def _compact(values: Floats) -> list[list[list[float | None]]]:
    """To three digits, or to a whole number if that keeps more."""
    found, is_known = np.empty(values.shape, object), np.isfinite(values)
    known = values[is_known]
    digits = np.log10(np.clip(np.abs(known), 1e-20, 100))
    factors = _POWERS_OF_TEN.take(2 - np.floor(digits).astype(np.intp))
    rounded = np.rint(known * factors) / factors
    is_whole = (rounded == np.rint(rounded)) & (np.abs(rounded) < LARGEST_WHOLE)
    places = np.flatnonzero(is_known)
    found.ravel()[places[is_whole]] = rounded[is_whole].astype(np.int64)  # which JSON writes with no ".0"
    found.ravel()[places[~is_whole]] = rounded[~is_whole]
    return list(found.tolist())


def style(say: Language) -> Spec:
    def names(words: Mapping[int, str], order: Iterable[int]) -> list[str]:
        return [words[index].rstrip(".") for index in order]

    sunday_first, months = [6, *range(6)], range(1, 13)
    return {
        "font": "system-ui, Helvetica, Arial, sans-serif",
        "view": {"stroke": None},
        "axis": {
            "labelFontSize": 11,
            "labelColor": "#4d5a64",
            "titleColor": "#4d5a64",
            "titleFontSize": 11,
            "titleFontWeight": "normal",
            "gridColor": "#e6eaed",
            "domainColor": GREY,
            "tickColor": GREY,
        },
        "locale": {
            "number": {
                "decimal": say.decimal_mark,
                "thousands": say.thousands_mark,
                "grouping": [3],
                "currency": ["", ""],
            },
            "time": {
                "dateTime": "%c",
                "date": "%d/%m/%Y",
                "time": "%H:%M",
                "periods": ["", ""],
                "days": names(dates.get_day_names("wide", locale=say.locale), sunday_first),
                "shortDays": names(dates.get_day_names("abbreviated", locale=say.locale), sunday_first),
                "months": names(dates.get_month_names("wide", locale=say.locale), months),
                "shortMonths": names(dates.get_month_names("abbreviated", locale=say.locale), months),
            },
        },
    }


class Layers:
    """The marks of a chart over time, which share its two axes."""

    def __init__(
        self, say: Language, calendar: Calendar, y_title: str, log: bool = False, x_title: str | None = None
    ) -> None:
        self._say, self._log = say, log
        self._x: Spec = {"field": "x", "axis": {"grid": False, "tickCount": 5, "labelSeparation": 8}}
        if calendar.dated:
            self._x |= {"type": "temporal", "scale": {"type": "utc"}, "title": None}
            # Ticks on 1 January show the year, since a chart can span several.
            label = "utcFormat(datum.value, utcmonth(datum.value) == 0 && utcdate(datum.value) == 1 ? '%Y' : '%-d %b')"
            self._x["axis"] |= {"labelExpr": label}
        else:
            self._x |= {
                "type": "quantitative",
                "scale": {"zero": False, "nice": False},
                "title": x_title or say("Day"),
            }
        scale: Spec = {"type": "log", "domainMin": 1} if log else {"domainMin": 0}
        self._y: Spec = {
            "type": "quantitative",
            "title": y_title,
            "scale": scale | {"domainMax": {"expr": "top"}, "nice": False},
            "axis": {"tickCount": 4 if log else 5, "format": ",~f", "grid": True, "labelSeparation": 6},
        }
        if log:
            self._y["axis"]["values"] = [10**power for power in range(14)]
        self._unit = _MILLISECONDS_PER_DAY if calendar.dated else 1
        self._layers: list[Spec] = []
        self._filters: list[Spec] = []
        self._fields: dict[str, None] = {}
        self._keys = 0

    def epi_weeks(self, ends: list[int]) -> "Layers":
        """Ticks on these Saturdays, named as epidemiological weeks. A week belongs to its Wednesday's year."""
        week = f"ceil(utcdayofyear(datum.value - {3 * _MILLISECONDS_PER_DAY}) / 7)"
        date = "%b %Y" if ends[-1] - ends[0] > 300 else "%-d %b"
        self._x["axis"] |= {
            "values": [end * _MILLISECONDS_PER_DAY for end in ends],
            "tickCount": len(ends),
            "labelExpr": f"['SE ' + {week}, utcFormat(datum.value, '{date}')]",
            "labelFlush": False,
        }
        return self

    def only(self, field: str) -> "Layers":
        """The marks that follow take only the rows that have this field."""
        self._filters = [{"filter": f"isValid(datum.{field})"}]
        return self

    def band(self, low: str, high: str, opacity: float, colour: str = BLUE) -> "Layers":
        return self._add({"type": "area", "color": colour, "opacity": opacity}, low, high)

    def fan(self, colour: str = BLUE, points: bool = False) -> "Layers":
        self.band("q025", "q975", 0.14, colour).band("q25", "q75", 0.26, colour)
        return self.line("median", colour, point={"color": colour, "size": 28} if points else False)

    def line(self, field: str, colour: str = BLUE, **mark: Any) -> "Layers":
        return self._add({"type": "line", "color": colour, "strokeWidth": 2, **mark}, field)

    def bars(self, field: str, days: int, colour: str = GREY) -> "Layers":
        self._add({"type": "rect", "color": colour}, field)
        half = 0.42 * days * self._unit
        self._layers[-1]["transform"] = [
            {"filter": f"isValid(datum.{field})"},
            {"calculate": f"datum.x - {half}", "as": "left"},
            {"calculate": f"datum.x + {half}", "as": "right"},
        ]
        self._layers[-1]["encoding"] |= {
            "x": self._x | {"field": "left"},
            "x2": {"field": "right"},
            "y2": {"datum": 0},
        }
        return self

    def whiskers(self, low: str, high: str) -> "Layers":
        return self._add({"type": "rule", "color": INK, "strokeWidth": 1.2}, low, high)

    def rule(self, value: float, label: str = "") -> "Layers":
        mark = {"type": "rule", "color": INK, "strokeDash": [4, 3]}
        self._layers.append({"data": {"values": [{}]}, "mark": mark, "encoding": {"y": {"datum": value}}})
        if label:
            text = {"type": "text", "text": label, "align": "right", "x": "width", "dy": -8, "color": INK}
            self._layers.append(self._layers[-1] | {"mark": text})
        return self

    def legend(self, names: list[str], colours: list[str], dashes: list[list[int]]) -> "Layers":
        """For lines that were drawn with these looks."""
        direction = "horizontal" if len("".join(names)) + 6 * len(names) < 48 else "vertical"
        key = {"orient": "top", "direction": direction, "title": None, "labelFontSize": 12, "labelLimit": 320}
        key |= {"symbolStrokeWidth": 3, "symbolSize": 300, "symbolOpacity": 1}
        encoding = {
            channel: {"field": "name", "scale": {"domain": names, "range": looks}, "legend": key}
            for channel, looks in (("stroke", colours), ("strokeDash", dashes))
        }
        rows = [{"name": name} for name in names]
        self._layers.append(
            {"data": {"values": rows}, "mark": {"type": "line", "opacity": 0}, "encoding": encoding}
        )
        return self

    def key(self, entries: list[tuple[str, str, str]]) -> "Layers":
        """A legend. Each entry is a name, a colour, and "area" or "line"."""
        names, colours, kinds = (list(column) for column in zip(*entries, strict=True))
        legend = {"orient": "top", "title": None, "labelFontSize": 11, "labelLimit": 180, "offset": 8}
        legend |= {"symbolOpacity": 1, "symbolSize": 150, "symbolStrokeWidth": 0, "columnPadding": 12}
        encoding = {
            channel: {"field": "name", "scale": {"domain": names, "range": looks}, "legend": legend}
            for channel, looks in (("fill", colours), ("shape", [_KEY_SHAPES[kind] for kind in kinds]))
        }
        mark = {"type": "point", "opacity": 0, "aria": False}
        self._layers.append(
            {"data": {"values": [{"name": name} for name in names]}, "mark": mark, "encoding": encoding}
        )
        self._keys = len(names)
        return self

    def spec(self) -> Spec:
        return {
            "usermeta": {"keys": self._keys},
            "data": {"name": "rows"},
            "params": [{"name": "top", "value": 1}],
            "width": 440,
            "height": 220,
            "autosize": {"type": "fit", "contains": "padding"},
            "background": "transparent",
            "layer": [*self._layers, *self._cut_marks()],
            "config": style(self._say),
        }

    def _cut_marks(self) -> list[Spec]:
        """Arrowheads wherever the axis cuts something off, and how far it goes.

        A row with the field "open" has no upper limit at all.
        """
        if not self._fields:
            return []
        highest = ", ".join(f"datum[{json.dumps(field)}] || 0" for field in self._fields)
        measured = {"calculate": f"max(0, {highest})", "as": "highest"}
        is_cut = f"datum.highest > {_ROUNDING} * top || datum.open > 0"
        where_cut = {"x": self._x, "opacity": {"condition": {"test": is_cut, "value": 1}, "value": 0}}
        arrows = {"type": "point", "shape": "triangle-up", "filled": True, "size": 30, "color": INK, "y": 3}
        off, reaching = (
            json.dumps(text) for text in (self._say("Off the scale"), self._say("Off the scale, up to"))
        )
        label: list[Spec] = [
            {
                "aggregate": [
                    {"op": "max", "field": "highest", "as": "highest"},
                    {"op": "valid", "field": "open", "as": "open"},
                ]
            },
            {"filter": "isValid(datum.highest)"},
            {
                "calculate": f"datum.open ? {off} : {reaching} + ' ' + format(datum.highest, ',.2~r')",
                "as": "label",
            },
        ]
        words = {
            "type": "text",
            "align": "right",
            "x": "width",
            "dx": -4,
            "y": 15,
            "fontSize": 10,
            "color": INK,
        }
        return [
            {"transform": [measured], "mark": arrows | {"aria": False}, "encoding": where_cut},
            {
                "transform": [measured, {"filter": is_cut}, *label],
                "mark": words,
                "encoding": {"text": {"field": "label"}},
            },
        ]

    def _add(self, mark: Spec, *fields: str) -> "Layers":
        self._fields[fields[-1]] = None
        encoding = {"x": self._x, "y": self._y | {"field": fields[0]}}
        if len(fields) == 2:
            encoding["y2"] = {"field": fields[1]}
        layer: Spec = {"mark": mark | {"clip": True, "aria": False}, "encoding": encoding}
        if self._log:  # zero has no place on a log scale, so it is drawn at the foot of the axis
            layer["transform"] = [
                {"calculate": f"isValid(datum.{field}) ? max(datum.{field}, 1) : null", "as": field}
                for field in fields
            ]
        if self._filters:
            layer["transform"] = [*self._filters, *layer.get("transform", [])]
        self._layers.append(layer)
        return self
