"""Repairs to one series of reported counts."""

from kermack.data.repairs import corrections, gaps, lumps, tail
from kermack.data.repairs.reports import Reports


def repair(reports: Reports) -> None:
    """The order matters: each step takes away something that would mislead the next."""
    corrections.cancel_reversals(reports)
    gaps.fill_missing(reports)
    lumps.set_aside_opening_balance(reports)
    corrections.spread_back(reports)
    gaps.share_accumulated(reports)
    lumps.set_aside_backlogs(reports)
    tail.drop_unreported(reports)
    tail.drop_incomplete(reports)
    lumps.warn_of_last_week(reports)


def take_as_given(reports: Reports) -> None:
    gaps.missing_as_zero(reports)
    corrections.note_negatives(reports)
