"""What a display shows of a plan or a run, worked out without any toolkit."""

from rig.gui.viewing.chart import Chart, chart, fold_span, live_span
from rig.gui.viewing.dataset import Dataset, live_dataset, plan_dataset, run_dataset
from rig.gui.viewing.envelope import Lines
from rig.gui.viewing.picture import Picture, picture, reach_map, refused_picture
from rig.gui.viewing.playback import Playback
from rig.gui.viewing.snapshot import Snapshot, snapshot

__all__ = [
    "Chart",
    "Dataset",
    "Lines",
    "Picture",
    "Playback",
    "Snapshot",
    "chart",
    "fold_span",
    "live_dataset",
    "live_span",
    "picture",
    "plan_dataset",
    "reach_map",
    "refused_picture",
    "run_dataset",
    "snapshot",
]
