from collections import defaultdict

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tidewright.inputs.errors import InputError
from tidewright.search.expressions import Expression

VALUES = {"a": 3.0, "b": -4.0, "gone": np.nan}


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("a + b * 2 ** 2", -13),
        ("sqrt(a**2 + b**2) / 1e-1", 50),
        ("-a // 2 + 7 % a + abs(b)", 3),
        ("min(a, gone, 5) + max(b, gone)", -1),
        ("a / 0", np.nan),
        ("9 ** 9 ** 9 ** 9", np.nan),
    ],
)
def test_values(text, value):
    assert Expression(text).value(VALUES) == pytest.approx(value, nan_ok=True)


@pytest.mark.parametrize(
    ("text", "met", "margin"),
    [
        ("a >= 2.5", True, 0.5),
        ("b \u2265 \u22123", False, -1),
        ("a < 3", False, 0),
        ("0.1 * a <= 0.3", True, 0),
        ("-5 <= b <= 0", True, 1),
        ("gone >= 10", False, -np.inf),
        ("not gone >= 10", False, -np.inf),
        ("gone >= 10 or a < 5", True, 2),
        ("a == 3 and not b > 0", True, 0),
    ],
)
def test_limits_and_their_margins(text, met, margin):
    assert Expression(text, limit=True).test(VALUES) == (met, margin)


@pytest.mark.parametrize(
    "text",
    [
        "open('f') > 0",
        "a.real > 0",
        "a[0] > 0",
        "(lambda: 1)() > 0",
        "'a' > 0",
        "a",
        "a >= 12,5",
        "a = 3",
        "a in b",
        "-" * 5000 + "a > 0",
    ],
)
def test_anything_else_is_refused(text):
    with pytest.raises(InputError):
        Expression(text, limit=True)


@given(st.lists(st.sampled_from([*"ab12.()+-*/<>=,% ", "**", " or ", "not ", "min"]), max_size=9))
def test_any_text_is_a_limit_or_a_plain_error(parts):
    try:
        met, margin = Expression("a > " + "".join(parts), limit=True).test(defaultdict(lambda: 2.0))
    except InputError as error:
        assert str(error).startswith("'a >")
    else:
        assert margin >= 0 if met else margin <= 0
