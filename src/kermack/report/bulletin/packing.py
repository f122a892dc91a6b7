"""The rows and the pages of all places, compressed, for the report to unpack when a reader asks for them."""

import base64
import gzip
import json
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor

from markupsafe import Markup

from kermack.report.bulletin.place_view import RegionView, Views

_PAGES_IN_A_PACK = 64
_COMPRESSION = 6
Macro = Callable[[RegionView], str]


def packed_places(views: Views, row: Macro, page: Macro) -> Markup:
    """As JSON. A place's number is its position in the rows and in the pages."""
    places, parents = list(views.places.values()), views.standings.tree.parents
    rows = [
        [views.numbers.get(parents.get(own.key, ""), -1), own.name, _orders(own), row(own)] for own in places
    ]
    with ThreadPoolExecutor(1) as compressor:  # which can use the other core
        packs = [
            compressor.submit(_packed, [page(own) for own in places[first : first + _PAGES_IN_A_PACK]])
            for first in range(0, len(places), _PAGES_IN_A_PACK)
        ]
        pages = [pack.result() for pack in packs]
    return Markup(json.dumps({"rows": _packed(rows), "pages": pages, "size": _PAGES_IN_A_PACK}))


def _orders(place: RegionView) -> dict[str, float]:
    names = ("level", "last_week", "rate", "change", "trend", "rt", "expected")
    cells = {name: getattr(place, name) for name in names} | place.others
    return {name: round(float(cell.order), 6) for name, cell in cells.items()}


def _packed(values: Sequence[object]) -> str:
    text = json.dumps(values, ensure_ascii=False, separators=(",", ":"))
    return base64.b64encode(gzip.compress(text.encode(errors="replace"), _COMPRESSION, mtime=0)).decode()
