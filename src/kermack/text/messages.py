"""Sentences kept as a template and its values, so that they can be shown in any language."""

import string
from collections.abc import Iterable
from functools import lru_cache
from numbers import Integral, Real
from typing import Any, Self

from kermack.text.addresses import without_credentials


class Message:
    """A `str.format` template with its values. Values are data: they are never read as templates."""

    def __init__(self, template: str, /, **values: Any) -> None:
        self.template = template
        self.values = values

    def __str__(self) -> str:
        return Wording().say(self)

    def __repr__(self) -> str:
        return f"{type(self).__name__}({str(self)!r})"


class Note(Message):
    """Something that was assumed, repaired or left out. `region` is None if it concerns all."""

    region: str | None = None

    @property
    def is_warning(self) -> bool:
        return self.template.startswith("Warning")

    def about(self, region: str) -> Self:
        note = type(self)(self.template, **self.values)
        note.region = region
        return note


@lru_cache(maxsize=4096)
def _parsed(text: str) -> list[tuple[str, str | None, str]]:
    return [(before, name, spec or "") for before, name, spec, _ in string.Formatter().parse(text)]


class Wording(string.Formatter):
    """Fills in messages in plain English. Subclasses translate them."""

    def __call__(self, template: str, /, **values: Any) -> str:
        return self.say(Message(template, **values))

    def translate(self, template: str) -> str:
        return template

    def say(self, message: Message) -> str:
        template, values = message.template, message.values
        if not values and "{" not in template and "}" not in template:
            return self.translate(template)
        filled = ""
        for text, name, spec in _parsed(self.translate(template)):
            filled += text + self.format_field(values[name], spec) if name else text
        return filled

    def number(self, value: Any, spec: str = "") -> str:
        if not spec:
            whole = isinstance(value, (int, Integral)) or float(value).is_integer()
            spec = ",.0f" if whole and abs(value) < 1e15 else ",.6g"
        return format(value, spec)

    def format_field(self, value: Any, format_spec: str) -> str:
        if isinstance(value, str):  # first, since asking whether it is a `Real` takes long
            return without_credentials(format(value, format_spec))
        if isinstance(value, (float, int)):
            return self.number(value, format_spec)
        if isinstance(value, Message):
            return self.say(value)
        if isinstance(value, list):
            return ", ".join(self.format_field(item, format_spec) for item in value)
        if isinstance(value, Real):
            return self.number(value, format_spec)
        return without_credentials(format(value, format_spec))


def template(text: str) -> str:
    """Marks for translation a template that becomes a message elsewhere."""
    return text


def some(items: Iterable[Any], most: int = 8) -> list[Any]:
    """The first few items, and an ellipsis if there are more."""
    listed = list(items)
    return listed if len(listed) <= most else [*listed[:most], "…"]


def quoted(names: Iterable[Any], most: int = 12) -> list[str]:
    return some((f'"{name}"' for name in names), most)
