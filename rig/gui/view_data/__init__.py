"""What a display shows of a plan or a run, calculated without Qt."""

from rig.gui.view_data.chart import Chart, against, chart, measured_lines
from rig.gui.view_data.dataset import Dataset, live_dataset, plan_dataset, run_dataset
from rig.gui.view_data.envelope import Line
from rig.gui.view_data.panes import Key
from rig.gui.view_data.picture import Picture, picture, reach_map, refused_picture
from rig.gui.view_data.playback import Playback
from rig.gui.view_data.snapshot import Snapshot, snapshot

__all__ = [
    "Chart",
    "Dataset",
    "Key",
    "Line",
    "Picture",
    "Playback",
    "Snapshot",
    "against",
    "chart",
    "live_dataset",
    "measured_lines",
    "picture",
    "plan_dataset",
    "reach_map",
    "refused_picture",
    "run_dataset",
    "snapshot",
]
