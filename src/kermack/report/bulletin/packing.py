"""The rows and the pages of all places, compressed, for the report to unpack when a reader asks for them."""

import base64
import gzip
import json
from collections.abc import Callable, Sequence
from typing import NamedTuple

from markupsafe import Markup

from kermack.report.bulletin.place_view import PLACES_AT_ONCE, RegionView, Views
from kermack.report.page import ChartStore
from kermack.runtime.forking import map_from_both_ends

_COMPRESSION = 6
Macro = Callable[[RegionView], str]


class _Pack(NamedTuple):
    rows: list[object]
    pages: str
    specs: dict[str, str]  # those of `ChartStore`, which another process may have added to


def packed_places(views: Views, charts: ChartStore, row: Macro, page: Macro) -> Markup:
    """As JSON. A place's number is its position in the rows and in the pages."""
    places, parents = list(views.places.values()), views.standings.tree.parents

    def pack_from(first: int) -> _Pack:
        some = places[first : first + PLACES_AT_ONCE]
        rows: list[object] = [
            [views.numbers.get(parents.get(own.key, ""), -1), own.name, _orders(own), row(own)]
            for own in some
        ]
        return _Pack(rows, _packed([page(own) for own in some]), charts.specs)

    firsts = range(0, len(places), PLACES_AT_ONCE)
    packs = [pack_from(0)]  # which works out what they all share
    packs += map_from_both_ends(pack_from, firsts[1:])
    for pack in packs:
        charts.specs |= pack.specs
    rows = _packed([own for pack in packs for own in pack.rows])
    return Markup(json.dumps({"rows": rows, "pages": [pack.pages for pack in packs], "size": PLACES_AT_ONCE}))


def _orders(place: RegionView) -> dict[str, float]:
    names = ("level", "last_week", "rate", "change", "trend", "rt", "expected")
    cells = {name: getattr(place, name) for name in names} | place.others
    return {name: round(float(cell.order), 6) for name, cell in cells.items()}


def _packed(values: Sequence[object]) -> str:
    text = json.dumps(values, ensure_ascii=False, separators=(",", ":"))
    return base64.b64encode(gzip.compress(text.encode(errors="replace"), _COMPRESSION, mtime=0)).decode()
