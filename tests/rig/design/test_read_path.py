import numpy as np
import pytest

from rig.design import read_path
from rig.errors import InputError
from rig.files import ReadOptions

POINTS = [0, 4 + 7j]


@pytest.mark.parametrize(
    ("text", "message", "options", "cranks_deg"),
    [
        ("x,y,theta2\n0,0,20\n4,7,55", "is this the crank", {"columns": {"crank": "C"}}, [20, 55]),
        ("x,y,q (deg)\n0,0,20\n4,7,55", "is this the crank", {"columns": {"crank": "none"}}, None),
        ("x,y,angle,phi\n0,0,1,20\n4,7,2,55", "both be", {"columns": {"crank": "phi"}}, [20, 55]),
        ("x,y,theta\n0,0,0.3491\n4,7,0.9599", "degrees or radians", {"units": ["rad"]}, [20, 55]),
        (
            "0,0,0\n0.1,4,7",
            "3 columns of numbers with no headings",
            {"columns": {"x": "B", "y": "C"}},
            None,
        ),
        ("x,y,z\n0,5,0\n4,5,7", "z varies more than y", {"columns": {"y": "z"}}, None),
        ("x_M,y_M\n0,0\n4,7", "metres, or the name of a point", {"units": ["mm"]}, None),
    ],
)
def test_a_doubt_is_refused_until_an_option_settles_it(
    tmp_path, text, message, options, cranks_deg
):
    (path := tmp_path / "path.csv").write_text(text, "utf-8")
    with pytest.raises(InputError, match=message):
        read_path(path)
    points, cranks = read_path(path, ReadOptions(**options))
    assert points.tolist() == POINTS
    assert (cranks if cranks is None else np.degrees(cranks).round(2).tolist()) == cranks_deg


def test_a_constant_z_and_other_columns_are_ignored(tmp_path):
    (path := tmp_path / "path.txt").write_text("Point No  X  Y  Z\n1  0  0  3\n2  4  7  3", "utf-8")
    points, cranks = read_path(path)
    assert (points.tolist(), cranks) == (POINTS, None)
