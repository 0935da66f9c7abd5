"""A run as an animated GIF, in real time."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import BinaryIO, NamedTuple

import numpy as np
from PIL import GifImagePlugin, Image, ImageChops

from kinematics.progress import counted
from rig.errors import InputError
from rig.files import replacing
from rig.reports.motion import frame_times
from rig.reports.video_frames import Painter, palette
from rig.runs import Run

_STEP_MS = 40  # A GIF counts in hundredths of a second, and browsers slow any frame under 20 ms.
_MOST_FRAMES = 600
_PAUSE_MS = 1000
_LONGEST_MS = 600_000  # A frame's delay is stored in 16 bits, so a longer one is split.


class Video(NamedTuple):
    """What was written. `duration` includes the pause on the last frame."""

    frames: int
    duration: float
    width: int
    height: int


def check_video_path(path: str | Path) -> None:
    """Refuse a file name that does not end in .gif."""
    if Path(path).suffix.lower() != ".gif":
        raise InputError(f"A video is written as a GIF, not as {path}. End its name in .gif.")


def write_video(run: Run, path: str | Path) -> Video:
    """Write a run from the front and from the side. Each frame is shown at its own time."""
    check_video_path(path)
    if not len(run.samples):
        raise InputError(f"Run {run.number} has no samples to animate. Choose another run.")
    sampled, times = frame_times(run, _STEP_MS / 1000, _MOST_FRAMES)
    delays = [*np.rint(1000 * np.diff(times)).astype(int).tolist(), _PAUSE_MS]
    painter = Painter(run, sampled)
    frames = map(painter.frame, counted("Frames drawn", range(len(times))))
    with replacing(path) as stream:
        _write_gif(stream, frames, delays, run.title)
    return Video(len(delays), sum(delays) / 1000, *painter.size)


def _write_gif(
    stream: BinaryIO, frames: Iterable[Image.Image], delays: Sequence[int], title: str
) -> None:
    """Write each frame's changed area at once. `Image.save` would keep all in memory."""
    colours, before = palette(), None
    for frame, delay in zip(frames, delays, strict=True):
        box = (0, 0, *frame.size)
        if before is not None:
            box = ImageChops.difference(frame, before).getbbox() or (0, 0, 1, 1)
        patch = frame.crop(box).quantize(palette=colours, dither=Image.Dither.NONE)
        if before is None:
            facts = {"loop": 0, "comment": title.replace("×", "x")}
            stream.writelines(GifImagePlugin.getheader(patch, info=facts)[0])
        for shown in range(0, delay, _LONGEST_MS):
            part = min(delay - shown, _LONGEST_MS)
            stream.writelines(GifImagePlugin.getdata(patch, box[:2], duration=part, disposal=1))
        before = frame
    stream.write(b";")
