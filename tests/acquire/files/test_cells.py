import math
from datetime import UTC, datetime

import numpy as np
import pytest

from acquire.files.cells import arrays
from acquire.files.cells.numbers import decimal_marks, parse_number
from acquire.files.cells.times import AmbiguousDateError, parse_time, proven_order

AFTERNOON = datetime(2026, 6, 13, 14, 5, 9, 250_000, UTC)
SPELLINGS = [
    "2026-06-13 14:05:09.25",
    "2026-06-13T14:05:09.250Z",
    "2026-06-13T16:05:09,25+02:00",
    "2026-06-13 19:35:09.25 +0530",
    "2026-06-13 07:05:09.25 UTC-7",
    "2026/6/13 2:05:09.25 PM",
    "2026-06-13 14:05:09:250",
    "13.06.2026 14:05:09.25",
    "6/13/2026, 2:05:09.25 p.m.",
    "13-Jun-2026 14:05:09.25",
    "Saturday, June 13th, 2026 14:05:09.25",
    "20260613140509.25",
    "20260613T140509.25Z",
    "1781359509.25",
    "1781359509250",
]


@pytest.mark.parametrize("text", SPELLINGS)
def test_each_spelling_is_the_same_instant_alone_and_in_a_column(text):
    time = parse_time(text, proven_order([text]))
    assert time.replace(tzinfo=time.tzinfo or UTC) == AFTERNOON
    column = arrays.TimeReader(None).read(arrays.texts_of([text] * 3))
    assert column.values.tolist() == [AFTERNOON.timestamp()] * 3


def test_midnight_and_noon():
    assert parse_time("2026-12-31 24:00:00") == datetime(2027, 1, 1)
    assert parse_time("2026-12-31 12:10 AM") == datetime(2026, 12, 31, 0, 10)
    assert parse_time("2026-12-31 12:10 PM") == datetime(2026, 12, 31, 12, 10)


@pytest.mark.parametrize("text", ["01/02/2026 10:00", "01.02.2026", "13/06/26", "09-May-01"])
def test_day_and_month_are_never_guessed(text):
    with pytest.raises(AmbiguousDateError):
        parse_time(text, proven_order([text]))


def test_one_date_proves_the_order_of_the_rest_unless_another_contradicts_it():
    assert proven_order(["01/02/2026", "13/02/2026"]) == "dmy"
    assert proven_order(["01/02/2026", "02/13/2026"]) == "mdy"
    assert proven_order(["13/02/2026", "02/13/2026"]) is None


@pytest.mark.parametrize(
    "text",
    ["2026-02-30", "2026-06-13 24:30", "2026-06-13 13:00 PM", "45:00.1", "46184.5", "2026061314"],
)
def test_what_is_no_time_is_refused(text):
    with pytest.raises(ValueError, match=text):
        parse_time(text)


@pytest.mark.parametrize(
    ("text", "marks", "number"),
    [
        ("+1.5E-3", ".", 0.0015),
        ("0.25D+01", ".", 2.5),
        ("−2,5", ",", -2.5),
        ("１２.５", ".", 12.5),
        ("1,250", ",", 1.25),
        ("1.250", "", 1.25),
        ("1,250.5", ".", 1250.5),
        ("1.250,5", ",", 1250.5),
        ("1\xa0250,5", ",", 1250.5),
        ("-INF", ".", -math.inf),
        ("NAN", ".", math.nan),
        ("#N/A", ".", math.nan),
    ],
)
def test_each_spelling_is_the_same_number_alone_and_in_a_column(text, marks, number):
    np.testing.assert_equal(parse_number(text, marks), number)
    np.testing.assert_equal(arrays.numbers(arrays.texts_of([text]), marks).values, [number])


@pytest.mark.parametrize(
    ("text", "marks"),
    [("1,250", "."), ("1,250", ""), ("1.250", ","), ("1_0", "."), ("10²", "."), ("0x10", ".")],
)
def test_a_number_that_could_be_two_or_is_none_is_refused(text, marks):
    with pytest.raises(ValueError, match="write"):
        parse_number(text, marks)
    assert list(arrays.numbers(arrays.texts_of(["1", text]), marks).failures) == [1]


def test_only_a_cell_that_cannot_be_thousands_proves_a_decimal_mark():
    assert decimal_marks(["1,250", "12", "a, b"]) == ""
    assert decimal_marks(["1,250", "0,250"]) == decimal_marks(["1.250,5"]) == ","
