"""Errors that the user can correct."""

import difflib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

from kermack.text.messages import Message, Wording, quoted


class InputError(ValueError):
    """Bad input. Its text gives the place, the cause and the remedy."""

    def __init__(self, template: str, /, **values: Any) -> None:
        super().__init__(template)
        self.cause = Message(template, **values)
        self.place: Message | str | None = None
        self.excerpt: Message | str | None = None

    def at(self, place: Message | str, excerpt: Message | str | None = None) -> "InputError":
        """Name where the fault is, unless a more exact place is already known.

        Args:
            place: The file, with the line or the column where they are known.
            excerpt: The user's own text at that place, to show beneath the message.
        """
        if self.place is None:
            self.place, self.excerpt = place, excerpt
        return self

    def __str__(self) -> str:
        return self.said(Wording())

    def __repr__(self) -> str:
        return f"{type(self).__name__}({str(self)!r})"

    def said(self, wording: Wording) -> str:
        """The whole message, as `str` gives it in English.

        Args:
            wording: The language to say it in.
        """
        text = wording.say(self.cause)
        text = (
            f"{wording.format_field(self.place, '')}: {text}" if self.place else text[:1].upper() + text[1:]
        )
        return f"{text}\n{wording.format_field(self.excerpt, '')}" if self.excerpt else text


class RegionError(InputError):
    """A fault in one region's data. The other regions go on, and the report gives the cause."""


@contextmanager
def located(place: Message | str, excerpt: Message | str | None = None) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        error.at(place, excerpt)
        raise


def suggestion(name: str, choices: Iterable[str]) -> Message:
    """The nearest valid name if there is one, and otherwise the valid names."""
    by_lower_case = {choice.lower(): choice for choice in choices}
    near = difflib.get_close_matches(name.lower(), by_lower_case, n=1)
    if near:
        return Message('Did you mean "{name}"?', name=by_lower_case[near[0]])
    if not by_lower_case:
        return Message("There are none to choose from.")
    return Message("Choose from {choices}.", choices=quoted(by_lower_case.values()))


def require_between(name: str, value: float, low: float, high: float) -> None:
    if not low <= value <= high:
        raise InputError(
            "the value of {name} is {value}. Give one from {low} to {high}.",
            name=name,
            value=value,
            low=low,
            high=high,
        )


@contextmanager
def needs_extra(extra: str) -> Iterator[None]:
    """Around the imports of an optional part."""
    try:
        yield
    except ModuleNotFoundError as error:
        if (error.name or "").startswith("kermack"):
            raise
        raise InputError(
            'this needs the extra "{extra}", since {module} is missing. In a clone of Kermack, add it with: '
            'pip install ".[{extra}]"',
            extra=extra,
            module=error.name,
        ) from None
