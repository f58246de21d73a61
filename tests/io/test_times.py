"""The times of events and the labels of periods go through one parser."""

import pandas as pd
import pytest

from graphfission.graph.periods import read_periods
from graphfission.io.events.time_windows import Clock
from support.notices import refused_as

DATES = pd.Series(pd.to_datetime(["2016-05-09 13:30", "2016-05-28 13:30", "2016-06-02 13:30"]))


@pytest.mark.parametrize("clock", ["", " %H:%M", " %I:%M:%S %p"])
@pytest.mark.parametrize(
    "date", ["%Y-%m-%d", "%Y/%m/%d", "%m/%d/%Y", "%d.%m.%Y", "%d-%b-%Y", "%d %B %Y", "%B %d, %Y"]
)
def test_events_and_periods_read_the_same_dates(date, clock):
    text = DATES.dt.strftime(date + clock)
    assert list(Clock().read(text)) == list(DATES if clock else DATES.dt.normalize())
    periods = read_periods(text[::-1])
    assert list(periods.labels) == list(text)
    assert periods.times / periods.times[-1] == pytest.approx([0, 19 / 24, 1])


def test_both_refuse_a_day_that_may_be_the_month():
    text = pd.Series(["03/04/2016", "05/06/2016"])
    with refused_as("day-or-month", first="%m/%d/%Y", second="%d/%m/%Y"):
        Clock().read(text)
    with refused_as("periods-ambiguous"):
        read_periods(text)


def test_a_year_or_a_month_alone_is_no_time():
    text = pd.Series(["2021", "2021-07", "2021-7-1", "2021-07-02", "2021-07-03"])
    assert list(Clock().read(text).isna()) == [True, True, False, False, False]


def test_digits_that_read_in_two_ways_need_their_format():
    text = pd.Series(["2021090105", "2021123123"])
    with refused_as("digits-as-times"):
        Clock(timezone="UTC").read(text)
    assert Clock("%Y%m%d%H").read(text)[0] == pd.Timestamp("2021-09-01 05:00")
    assert Clock("unix seconds", "UTC").read(text)[0].year == 2034


@pytest.mark.parametrize(
    "labels",
    [
        ["12/20/21", "12/27/21", "1/3/22"],
        ["Nov-20", "Dec-20", "Jan-21"],
        ["01nov2020", "01dec2020", "05jan2021"],
        ["2020-KW52", "2020-KW53", "2021-KW01"],
        ["2019/20 Q3", "2019/20 Q4", "2020/21 Q1"],
    ],
)
def test_more_spellings_of_periods(labels):
    assert list(read_periods(pd.Series(labels[::-1])).labels) == labels


@pytest.mark.parametrize(
    "labels",
    [["Nov-20", "Nov-27", "Dec-04"], ["Nov-20", "Nov-21", "Nov-22"], ["21/03/01", "21/03/02", "21/03/03"]],
)
def test_two_digits_that_may_be_a_day_are_no_year(labels):
    with refused_as("periods-unordered"):
        read_periods(pd.Series(labels))
