import pytest

from jjlib import report


@pytest.mark.parametrize(
    ("value", "corrected", "verdict"),
    [
        (0.1, None, "confirmed"),
        (2, 0.1, "confirmed with a correction"),
        (2, 3, "not reproduced"),
        (float("nan"), None, "not reproduced"),
    ],
)
def test_a_verdict_follows_from_the_numbers(value, corrected, verdict):
    assert report.Claim("", "", "", value, "< 1", corrected).verdict == verdict
