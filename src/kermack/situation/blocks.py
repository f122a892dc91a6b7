"""Work on the regions of a file, a block at a time, in which one region's failure leaves out only that one."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import TypeVar

import numpy as np

from kermack._types import Progress
from kermack.data.incidence import Incidence
from kermack.runtime.executors import map_anywhere
from kermack.text.errors import InputError, RegionError
from kermack.text.messages import Message

Result = TypeVar("Result")
_LARGEST_BLOCK, _FEWEST_BLOCKS = 96, 8


def attempted(
    work: Callable[[str], Result], regions: Iterable[str]
) -> tuple[dict[str, Result], dict[str, RegionError]]:
    results, failed = {}, {}
    for region in regions:
        try:
            results[region] = work(region)
        except RegionError as error:
            failed[region] = error
    return results, failed


def blocks_of(regions: Sequence[str]) -> list[Sequence[str]]:
    size = min(_LARGEST_BLOCK, len(regions) // _FEWEST_BLOCKS + 1)
    return [regions[first : first + size] for first in range(0, len(regions), size)]


def for_each_block(
    data: Incidence,
    work: Callable[[Sequence[str]], Mapping[str, Result | RegionError]],
    threads: int | None,
    progress: Progress | None,
    key: Callable[[], object] | None = None,
) -> tuple[dict[str, Result], dict[str, Message]]:
    """The results, and the regions left out with the reason. It is an error if none is left."""
    column = data.table["region"].cat
    rows = dict(
        zip(column.categories, np.bincount(column.codes, minlength=len(column.categories)), strict=True)
    )
    blocks = blocks_of([region for region in data.regions if rows.get(region)])

    def in_regions(done: int, total: int) -> None:
        if progress:
            progress(len(data.regions) * done // total, len(data.regions))

    outcomes: dict[str, Result | RegionError] = dict.fromkeys(
        data.regions, RegionError("nothing had been reported by this date.")
    )
    for block in map_anywhere(work, blocks, threads, in_regions, key):
        outcomes |= block
    skipped = {region: own.cause for region, own in outcomes.items() if isinstance(own, RegionError)}
    if len(skipped) == len(outcomes):
        region = max(skipped, key=lambda name: rows.get(name, 0))
        has_several = np.count_nonzero(list(rows.values())) > 1
        place = (
            Message('{file}, region "{region}"', file=data.place, region=region)
            if has_several
            else data.place
        )
        raise InputError("{cause}", cause=skipped[region]).at(place)
    return {region: own for region, own in outcomes.items() if not isinstance(own, RegionError)}, skipped
