"""Work on many items as arrays, where only those that are alike can be stacked."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Sequence
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")


def in_groups(
    work: Callable[[list[Item]], Sequence[Result]],
    items: Sequence[Item],
    key: Callable[[Item], Hashable],
    order: Callable[[Item], int] = lambda _: 0,
) -> list[Result]:
    """A result for each item. `work` is given those with the same key together, sorted by `order`."""
    groups: dict[Hashable, list[int]] = defaultdict(list)
    for index in sorted(range(len(items)), key=lambda index: order(items[index])):
        groups[key(items[index])].append(index)
    results: dict[int, Result] = {}
    for indices in groups.values():
        results.update(zip(indices, work([items[index] for index in indices]), strict=True))
    return [results[index] for index in range(len(items))]
