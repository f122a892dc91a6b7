"""English and Brazilian Portuguese: sentences, numbers and dates."""

import datetime
from functools import cache, lru_cache
from importlib import resources
from typing import Any

from babel import Locale, dates, numbers
from babel.messages.pofile import read_po

from kermack.text.codes import LOCALES, known_code
from kermack.text.messages import Wording


class Language(Wording):
    def __init__(self, code: str) -> None:
        self.code = code = known_code(code)
        self.locale = Locale.parse(LOCALES[code])
        self.tag = "en" if code == "en" else "pt-BR"
        self.decimal_mark = numbers.get_decimal_symbol(self.locale)
        self.thousands_mark = numbers.get_group_symbol(self.locale)
        self._marks = str.maketrans({".": self.decimal_mark, ",": self.thousands_mark})

    def translate(self, template: str) -> str:
        return template if self.code == "en" else translations(self.code).get(template, template)

    def number(self, value: Any, spec: str = "") -> str:
        text = format(value, spec) if spec else super().number(value)
        return text if self.code == "en" else text.translate(self._marks)

    def format_field(self, value: Any, format_spec: str) -> str:
        if isinstance(value, datetime.date):
            return _date_text(value, self.code)
        return super().format_field(value, format_spec)


@lru_cache(maxsize=4096)
def _date_text(date: datetime.date, code: str) -> str:
    return dates.format_date(date, "d MMM y" if code == "en" else "dd/MM/y", LOCALES[code])


@cache
def translations(code: str) -> dict[str, str]:
    """A language is a folder with a catalogue for each part of the product."""
    found: dict[str, str] = {}
    for part in sorted((resources.files("kermack.text") / "locale" / code).iterdir(), key=str):
        with part.open("rb") as file:
            found |= {
                str(entry.id): str(entry.string) for entry in read_po(file) if entry.id and entry.string
            }
    return found
