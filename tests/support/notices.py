"""Checks of a notice's code and values, which stay when its words change."""

from contextlib import contextmanager

import pytest

from graphfission import GraphFissionWarning, InputError


@contextmanager
def refused_as(code, *shown, **values):
    """``shown`` are the ids, cells or numbers that the message must quote."""
    with pytest.raises(InputError) as caught:
        yield
    check(caught.value.notice, code, shown, values)


@contextmanager
def warned_of(code, *shown, **values):
    with pytest.warns(GraphFissionWarning) as caught:
        yield
    notices = [warning.message.notice for warning in caught if warning.category is GraphFissionWarning]
    assert {notice.code for notice in notices} == {code}
    check(notices[0], code, shown, values)


def check(notice, code, shown, values):
    assert (notice.code, {key: notice.values.get(key) for key in values}) == (code, values), notice
    assert [part for part in shown if part not in str(notice)] == [], notice
