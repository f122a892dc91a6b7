"""How a place stands, in one sentence and in one row of `situation.csv`."""

import math
from collections.abc import Iterable
from functools import lru_cache

import numpy as np
import pandas as pd

from kermack.data.calendar import A_SATURDAY, Calendar
from kermack.data.incidence import SERIES_NAMES
from kermack.situation.rt.trend import FALLING, RISING
from kermack.situation.season import epi_week
from kermack.situation.standing import Standing, Weeks
from kermack.text.languages import Language
from kermack.text.messages import Note, some, template

TREND_NAMES = {
    "growing": Note("growing"),
    "likely growing": Note("likely growing"),
    "stable": Note("stable"),
    "likely falling": Note("likely falling"),
    "falling": Note("falling"),
    "unclear": Note("unclear"),
}
LEVEL_NAMES = {
    "routine": Note("routine"),
    "watch": Note("watch"),
    "alert": Note("alert"),
    "high alert": Note("high alert"),
}
_TREND_CLAUSES = {
    "growing": template("the trend is growing ({chance})"),
    "likely growing": template("the trend is likely growing ({chance})"),
    "stable": template("the trend is stable ({chance})"),
    "likely falling": template("the trend is likely falling ({chance})"),
    "falling": template("the trend is falling ({chance})"),
    "unclear": template("the trend is unclear ({chance})"),
}
DOUBTS = {
    "few_cases": Note("the count is too low to tell the trend"),
    "mostly_prior": Note("the count is too low to tell the trend"),
    "short": Note("it is too early to tell the trend"),
    "too_early": Note("it is too early to tell the trend"),
    "after_zeros": Note("the trend is unclear, since reports resumed after a run of zeros"),
    "incomplete": Note("the trend is unclear, since the last counts look incomplete"),
}
_ONE = {"cases": Note("case"), "deaths": Note("death"), "admissions": Note("admission")}
_NUMBERS = ("reported", "estimate", "per_100k", "p_growing", "rt", "rt_q025", "rt_q975")
_NAMES_SHOWN = 4
_SMALL_PERCENT = 0.005  # which rounds to none


def rounded(value: float, digits: int = 2) -> float:
    """To a whole number with few digits, since a forecast does not know its last ones."""
    places = digits - 1 - math.floor(math.log10(value)) if value >= 1 else 0
    return round(float(value), min(places, 0))


@lru_cache(maxsize=4096)
def about(say: Language, value: float, digits: int = 2) -> str:
    return say.number(rounded(value, digits), ",.0f")


def name_for(series: str, count: float | None) -> Note:
    return (_ONE if count == 1 else SERIES_NAMES)[series]


def span(say: Language, low: float, high: float, digits: int = 2) -> str:
    return say("{low} to {high}", low=about(say, low, digits), high=about(say, high, digits))


@lru_cache(maxsize=1024)
def day_name(say: Language, calendar: Calendar, day: int) -> str:
    label = calendar.label(day)
    return say("day {number:d}", number=label) if isinstance(label, int) else say.format_field(label, "")


def ends_epi_week(calendar: Calendar, day: int) -> bool:
    return calendar.dated and (day - A_SATURDAY) % 7 == 0


@lru_cache(maxsize=64)
def week_name(say: Language, calendar: Calendar, end: int) -> str:
    """To follow "in"."""
    date = day_name(say, calendar, end)
    if ends_epi_week(calendar, end):
        return say("SE {week:d} (to {date})", week=epi_week(end).week, date=date)
    return say("the week to {date}", date=date)


def count_text(say: Language, standing: Standing) -> str:
    """A nowcast is rounded, and a count that is known is not."""
    count = standing.count or 0
    return about(say, count, 3) if standing.is_nowcast else say.number(count, ",.0f")


def chance_text(say: Language, trend: str, p_growing: float | None) -> str:
    """Of the direction that is called. It is rounded toward even, so that it never crosses its label's limit."""
    if p_growing is None:
        return ""
    likelier = min(math.floor(100 * max(p_growing, 1 - p_growing) + 1e-9), 99) / 100
    if trend in (*RISING, *FALLING):
        return say("{chance:.0%} chance", chance=likelier)
    return say("{chance:.0%} chance of growth", chance=likelier if p_growing > 0.5 else 1 - likelier)


def change_text(say: Language, change: float) -> str:
    if abs(change) < _SMALL_PERCENT:
        return say("the same as the week before")
    if change > 0:
        return say("{share:,.0%} more than the week before", share=change)
    return say("{share:.0%} fewer than the week before", share=-change)


def sentence(say: Language, calendar: Calendar, standing: Standing) -> str:
    """What happened, which way it is going and how sure that is, and what is expected."""
    if standing.weeks is None:
        return say("There are no estimates, because {cause}", cause=standing.cause)
    happened = _happened(say, calendar, standing, standing.weeks)
    if standing.doubt == "stale":
        return say("The data are stale: the last report gave {happened}.", happened=happened)
    parts = (happened, _trend(say, standing), _expected(say, calendar, standing))
    text = "; ".join(part for part in parts if part)
    text = f"{text[0].upper()}{text[1:]}."
    if standing.may_be_backlog:
        text += " " + say(
            "Warning: so sudden a rise may be a backlog of older reports. Check that before relying on the trend "
            "or the forecast."
        )
    if standing.left_out:
        names = some((say.format_field(name, "") for name in standing.left_out), _NAMES_SHOWN)
        text += " " + say(
            "Places left out for stale data: {count} ({names}).", count=len(standing.left_out), names=names
        )
    return text


def _happened(say: Language, calendar: Calendar, standing: Standing, weeks: Weeks) -> str:
    count = standing.count if standing.is_current else float(np.nan_to_num(weeks.reported[-1]))
    values = {
        "count": count_text(say, standing) if standing.is_current else count,
        "series": name_for(standing.series, count),
        "week": week_name(say, calendar, int(weeks.ends[-1])),
    }
    if standing.is_current and standing.estimate is None:
        text = say("{count} {series} reported so far in {week}, which may be incomplete", **values)
        if usable := standing.last_usable_week:
            week = week_name(say, calendar, usable[0])
            text = say("{text}, after {count} in {week}", text=text, count=usable[1], week=week)
    elif standing.is_current and standing.is_nowcast:
        text = say(
            "about {count} {series} ({range}; {reported} reported) in {week}",
            range=span(say, weeks.low[-1], weeks.high[-1], 3),
            reported=standing.reported,
            **values,
        )
    elif standing.reported in (None, count):
        text = say("{count} {series} in {week}", **values)
    else:
        text = say(
            "about {count} {series} ({reported} before corrections) in {week}",
            reported=standing.reported,
            **values,
        )
    return text if standing.change is None else f"{text}, {change_text(say, standing.change)}"


def _trend(say: Language, standing: Standing) -> str:
    if standing.doubt:
        return say.say(DOUBTS[standing.doubt])
    clause = say(_TREND_CLAUSES[standing.trend], chance=chance_text(say, standing.trend, standing.p_growing))
    if standing.estimate is None:
        return say("in the earlier weeks, {trend}", trend=clause)
    return (
        say("over several weeks, though, {trend}", trend=clause)
        if standing.week_goes_against_trend
        else clause
    )


def _expected(say: Language, calendar: Calendar, standing: Standing) -> str:
    ahead = standing.ahead
    if ahead is None:
        return ""
    values = {
        "count": about(say, ahead.median),
        "range": span(say, ahead.low, ahead.high),
        "week": week_name(say, calendar, ahead.day),
    }
    if standing.doubt == "incomplete":
        return say(
            "the forecast, which may be too low, is about {count} in {week}, with a 95% range of {range}",
            **values,
        )
    if standing.forecast_turns:
        return say(
            "the forecast expects a turn, to about {count} in {week}, with a 95% range of {range}", **values
        )
    if standing.forecast_levels_off:
        return say(
            "the forecast expects it to level off, at about {count} in {week}, with a 95% range of {range}",
            **values,
        )
    if standing.forecast_leaves_stability:
        change = say("a rise") if standing.forecast_direction > 0 else say("a fall")
        return say(
            "the forecast expects {change}, to about {count} in {week}, with a 95% range of {range}",
            change=change,
            **values,
        )
    return say("the forecast is about {count} in {week}, with a 95% range of {range}", **values)


def situation_table(say: Language, calendar: Calendar, standings: Iterable[Standing]) -> pd.DataFrame:
    """Names and sentences are in the language given. What a reader is not shown is blank."""
    table = pd.DataFrame(
        {
            "region": own.region,
            "name": say.format_field(own.name, ""),
            "reported": own.reported,
            "estimate": own.estimate,
            "per_100k": own.per_100k,
            "trend": own.trend,
            "p_growing": own.p_growing,
            "rt": own.rt and own.rt.median,
            "rt_date": own.rt and calendar.label(own.rt.day),
            "rt_q025": own.rt and own.rt.low,
            "rt_q975": own.rt and own.rt.high,
            "level": own.level,
            "sentence": sentence(say, calendar, own),
        }
        for own in standings
    )
    kinds = dict.fromkeys(_NUMBERS, "float64") | {"rt_date": "datetime64[s]" if calendar.dated else "float64"}
    return table.astype(kinds).round(dict.fromkeys(_NUMBERS, 6) | {"per_100k": 2})
