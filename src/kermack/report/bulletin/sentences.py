"""The bulletin's sentences, beyond each place's own."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import pandas as pd

from kermack._types import Floats
from kermack.data.calendar import Calendar
from kermack.data.incidence import SERIES_NAMES, Incidence
from kermack.data.places import brazil
from kermack.situation.attention import AttentionRule
from kermack.situation.standing import Standing
from kermack.situation.wording import TREND_NAMES, name_for, rounded, week_name
from kermack.situation.wording import about as about
from kermack.situation.wording import day_name as day_name
from kermack.situation.wording import span as span
from kermack.text.languages import Language
from kermack.text.messages import Message, template

_FLAG = r"(?<![\w-])--[a-z]"
_ASIDE_WITH_FLAG = re.compile(rf" \([^()]*{_FLAG}[^()]*\)")
_BETWEEN_SENTENCES = re.compile(r"(?<=[.?]) (?=[A-ZÀ-Ý])")
_RISE = 1.1  # times its start, plus a case, for a line to be said to rise
_NOTABLE_CHANCE = 0.1
_ONE_DECIMAL_BELOW, _ONE_PERCENT = 10, 0.01
_TREND_COUNTS = {
    "growing": template("growing or likely growing in {count}"),
    "stable": template("stable in {count}"),
    "falling": template("falling or likely falling in {count}"),
    "unclear": template("unclear in {count}"),
    None: template("no current figures in {count}"),
}


def without_flags(text: str) -> str:
    """A note less its advice on the command line, which is for whoever runs it. `run.json` has it whole."""
    if "--" not in text:
        return text
    sentences = _BETWEEN_SENTENCES.split(_ASIDE_WITH_FLAG.sub("", text))
    return " ".join(sentence for sentence in sentences if not re.search(_FLAG, sentence))


def for_readers(say: Language, notes: Iterable[Message]) -> list[str]:
    return [text for note in notes if (text := without_flags(say.say(note)))]


def rate_text(say: Language, per_100k: float) -> str:
    if 0 < per_100k < 0.05:
        return f"< {say.number(0.1)}"
    return say.number(per_100k, ",.1f" if 0 < per_100k < _ONE_DECIMAL_BELOW else ",.0f")


def reasons(say: Language, calendar: Calendar, standing: Standing) -> list[str]:
    """The signs that give a place its level. One that goes by an earlier week names it."""
    signs, growth, sizes = standing.signs, [], []
    if signs and signs.growing:
        trend = say.say(TREND_NAMES[standing.trend])
        growth.append(
            say("{trend} over several weeks", trend=trend) if standing.week_goes_against_trend else trend
        )
    if signs and signs.high_rate and (rate := standing.per_100k_judged):
        sizes.append(say("{rate} per 100,000", rate=rate_text(say, rate)))
    if signs and signs.above_usual and standing.usual:
        series = SERIES_NAMES[standing.series]
        sizes.append(
            say("above the usual limit of {limit:,.0f} {series}", limit=standing.usual.high, series=series)
        )
    if standing.count_judged != standing.count and (usable := standing.last_usable_week):
        week = week_name(say, calendar, usable[0])
        sizes = [say("{reason} in {week}", reason=reason, week=week) for reason in sizes]
    return growth + sizes


def rule_text(say: Language, rule: AttentionRule, series: str, has_usual: bool, has_rate: bool) -> str:
    parts = [
        say(
            "The level counts three signs: growth, a week of {rate} or more per 100,000, and a count above the "
            "usual range for the season. One is a watch, two an alert and three a high alert. A week with under "
            "{least} {series} is routine.",
            rate=rule.alert_rate,
            least=rule.alert_cases,
            series=SERIES_NAMES[series],
        ),
        "" if has_rate else say("The population is unknown here, so the rate cannot raise a level."),
        "" if has_usual else say("With under three earlier years, there is no usual range to raise a level."),
    ]
    return " ".join(filter(None, parts))


def headline(say: Language, standings: Sequence[Standing]) -> str:
    count = Counter(own.trend.removeprefix("likely ") if own.is_current else None for own in standings)
    counts = "; ".join(say(text, count=count[trend]) for trend, text in _TREND_COUNTS.items() if count[trend])
    return say("The trend in the {regions} regions: {counts}.", regions=len(standings), counts=counts)


def region_name(say: Language, data: Incidence, region: str) -> str:
    if region == "all":
        return data.names.get(region) or say("All")
    parts = data.parents if region in data.totals else ()
    states = sum(brazil.find_state(part) is not None for part in parts if _is_within(data, part, region))
    full_name = say("Brazil") if states == len(brazil.STATES) else data.names.get(region, region)
    return full_name if full_name == region or brazil.is_brazil(region) else f"{full_name} ({region})"


def _is_within(data: Incidence, part: str, whole: str) -> bool:
    parent = data.parents.get(part)
    return parent is not None and (parent == whole or _is_within(data, parent, whole))


class Record(NamedTuple):
    weeks: int
    wis: float
    baseline_wis: float
    held: int
    outcomes: int


def records(scored: pd.DataFrame | None, series: str, by: str) -> dict[str, Record]:
    if scored is None:
        return {}
    groups = scored[scored["target"] == series].groupby(by, observed=True)
    sums = groups[["wis", "baseline_wis", "cover95"]].sum()
    table = pd.concat([groups["origin"].nunique(), sums, groups.size()], axis=1)
    return {str(key): Record(*own) for key, *own in table.itertuples()}


def track_record(say: Language, own: Record | None, series: str) -> str | None:
    if own is None or not own.baseline_wis:
        return None
    excess = own.wis / own.baseline_wis - 1
    comparison = say("{share:,.0%} more" if excess > 0 else "{share:,.0%} less", share=abs(excess))
    if abs(excess) < _ONE_PERCENT:
        comparison = say("barely more" if excess > 0 else "barely less")
    return say(
        "Tried on the last {weeks} weeks of {series}, this method erred {comparison} than a simple forecast that "
        "repeats the last week, where too wide a range also counts as an error. "
        "Its 95% ranges held {held} of {count} outcomes.",
        weeks=own.weeks,
        series=SERIES_NAMES[series],
        comparison=comparison,
        held=own.held,
        count=own.outcomes,
    )


def rises(line: Floats) -> bool:
    return bool(len(line) and line.max() > _RISE * line[0] + 1)


def scenario(
    say: Language, calendar: Calendar, first_day: int, line: Floats, series: str, rising: float
) -> str:
    """What the drawn line does. `rising` is the share of the runs that rise."""
    if not len(line):
        return say("The scenario cannot be followed without the population.")
    top = int(line.argmax())

    def at(day: int) -> dict[str, object]:
        return {
            "size": about(say, line[day]),
            "series": name_for(series, rounded(line[day])),
            "date": day_name(say, calendar, first_day + day),
        }

    if not rises(line):
        text = say(
            "If nothing changes, there is no new peak, and about {size} {series} a day on {date}.",
            **at(len(line) - 1),
        )
        if rising >= _NOTABLE_CHANCE:
            text += " " + say("That is the middle line: {chance:.0%} of the runs do rise.", chance=rising)
        return text
    if line[-1] * _RISE >= line[top]:
        return say(
            "If nothing changes, the line rises to about {size} {series} a day on {date}, where it stops.",
            **at(len(line) - 1),
        )
    return say("If nothing changes, the line peaks around {date}, at about {size} {series} a day.", **at(top))
