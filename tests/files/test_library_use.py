"""The reader inside another program: its warning filters, and its own words for the options."""

import pickle
import sys
import warnings

import numpy as np
import pytest

from tclust.base import word_options
from tclust.io import TableError
from tests.files.samples import ROWS, text, workbook

# Enough rows for pandas to parse them in several chunks.
N = 300_000
NUMBERS = "1.5,2.5,7\n3.5,0.5,9\n" * (N // 2)


@pytest.mark.parametrize(
    "content", [text(), workbook(data=ROWS), "x,y,z\n" + NUMBERS], ids=["text", "xlsx", "large"]
)
def test_the_reader_leaves_the_warning_filters_alone(read, monkeypatch, content):
    callers = []

    def noting_callers(function):
        def wrapper(*args, **kwargs):
            callers.append(sys._getframe(1).f_globals["__name__"])
            return function(*args, **kwargs)

        return wrapper

    for name in ("catch_warnings", "filterwarnings", "simplefilter"):
        monkeypatch.setattr(warnings, name, noting_callers(getattr(warnings, name)))
    read(content)
    assert not [name for name in callers if name.startswith("tclust")]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("body", "columns", "last_row"),
    [
        (NUMBERS + "n.d.,1,2\n4,5,6\n", "xyz", [4, 5, 6]),
        ("n.d.,1,2\n" + NUMBERS, "xyz", [3.5, 0.5, 9]),
        (NUMBERS + "4,5,6.5\n", "xyz", [4, 5, 6.5]),
        ("a,1.5,2.5\n" * N + ",4,5\n" * N, "yz", [4, 5]),
        (",1.5,2.5\n" * N + "a,4,5\n", "yz", [4, 5]),
        (",1.5,2.5\n" * N + "True,4,5\n", "yz", [4, 5]),
        (",1.5,2.5\n" * N + "3,4,5\n", "xyz", [3, 4, 5]),
    ],
    ids=range(7),
)
def test_a_long_column_may_change_its_type_without_a_warning(read, body, columns, last_row):
    table = read("x,y,z\n" + body, missing="n.d.", drop_missing=True)
    assert table.columns == list(columns)
    np.testing.assert_array_equal(table.values[-1], last_row)


def test_a_caller_words_the_options_but_not_the_users_text(read):
    with pytest.raises(TableError, match="Pass --drop-missing to") as caught:
        read("x,--exclude {y}\n1.5,2\n2.5,\n3.5,1\n")
    for error in (caught.value, pickle.loads(pickle.dumps(caught.value))):
        message = word_options(error, lambda options: f"<{', '.join(options)}>")
        assert "column '--exclude {y}'. Pass <drop_missing> to" in message
        assert "or <exclude> to leave" in message
