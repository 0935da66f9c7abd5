import pytest

from kinematics.plurals import counted_as


@pytest.mark.parametrize(
    ("count", "text"), [(0, "0 steps"), (1, "1 step"), (2, "2 steps"), (-1, "-1 step")]
)
def test_only_one_is_singular(count, text):
    assert counted_as(count, "step") == text
