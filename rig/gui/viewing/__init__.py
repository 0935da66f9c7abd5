"""What a display shows of a plan or a run, worked out without any toolkit."""

from rig.gui.viewing.chart import Chart, chart, fold_span, live_span
from rig.gui.viewing.envelope import Lines
from rig.gui.viewing.moment import Moment, moment
from rig.gui.viewing.picture import Picture, picture, reach_map, refused_picture
from rig.gui.viewing.playback import Playback
from rig.gui.viewing.reel import Reel, live_reel, plan_reel, run_reel

__all__ = [
    "Chart",
    "Lines",
    "Moment",
    "Picture",
    "Playback",
    "Reel",
    "chart",
    "fold_span",
    "live_reel",
    "live_span",
    "moment",
    "picture",
    "plan_reel",
    "reach_map",
    "refused_picture",
    "run_reel",
]
