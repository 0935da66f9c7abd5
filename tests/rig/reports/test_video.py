import math
from pathlib import Path

import numpy as np
import pytest
from PIL import Image, ImageColor, ImageDraw, ImageSequence

from rig import Carton, Program, Store
from rig.reports import video
from rig.reports.figures.colours import GREY, SIGNALS
from rig.reports.motion import Motion, frame_times
from rig.runs.store import Event
from rig.telemetry import SAMPLE
from tests.rig.any_rig import BENCH
from tests.rig.curves.test_paths import roller
from tests.rig.runs.store.made_up import BOARD, perfect_events, perfect_samples, plan_for, record


@pytest.fixture
def written(monkeypatch):
    """All the text that is drawn."""
    texts, draw = [], ImageDraw.ImageDraw.text

    def text(self, at, words, *more):
        texts.append(words)
        draw(self, at, words, *more)

    monkeypatch.setattr(ImageDraw.ImageDraw, "text", text)
    return texts


def frames_of(path):
    with Image.open(path) as gif:
        return [
            (np.array(f.convert("RGB")), f.info["duration"]) for f in ImageSequence.Iterator(gif)
        ]


def centre(picture, colour):
    """The middle of the solid patches of a colour above the line of time, as x + iz in pixels."""
    near = np.abs(picture[60:-104].astype(int) - ImageColor.getrgb(colour)).max(axis=2) < 12
    solid = np.lib.stride_tricks.sliding_window_view(near, (4, 4)).all(axis=(2, 3))
    rows, columns = np.nonzero(solid)
    return columns.mean() - 1j * rows.mean()


def test_each_frame_shows_the_roller_where_it_was_at_that_time(cli, written):
    run = record(Store(), Program(BENCH).go_to(150 + 330j).plan())
    result = cli("runs", "video", 1, "--out", "run.gif", "--json").json
    frames = frames_of("run.gif")
    starts = np.cumsum([0, *(delay / 1000 for _, delay in frames)])
    assert (len(frames), starts[-1]) == pytest.approx((result["frames"], result["duration_s"]))
    assert starts[-2] == pytest.approx(run.samples["t_s"][-1], abs=0.04)
    assert frames[0][0].shape == (result["height_px"], result["width_px"], 3)
    assert frames[0][0][0, 0].tolist() == [255, 255, 255]
    rows = np.searchsorted(run.samples["t_s"], starts[:-1] - 1e-6).clip(max=len(run.samples) - 1)
    true = roller(*(run.samples["counts"][rows] * BENCH.count_angles).T[:2]) - (580 + 280j)
    drawn = np.array([centre(frame, SIGNALS[5]) - centre(frame, GREY) for frame, _ in frames])
    assert np.abs(drawn - true * abs(drawn[0] / true[0])).max() < 2
    assert result["simulated"] and "SIMULATED" in written
    assert cli("runs", "video", 1, "--out", "run.gif").code == 2


def test_a_long_run_keeps_true_time_with_its_frames_where_it_moves(tmp_path, monkeypatch):
    program = Program(BENCH, Carton(350, 190, 230)).fold(math.radians(90)).wait(300).release()
    run = record(Store(), program.plan())
    sampled, times = frame_times(run, 0.04, 300)
    busy = np.abs(np.diff(np.interp(sampled, run.traces.t, run.traces.measured[:, 0]))) > 1e-3
    assert len(times) <= 300 and np.median(np.diff(times)[busy]) == pytest.approx(0.04)
    assert np.abs(sampled - times).max() <= 0.04
    monkeypatch.setattr(video, "_MOST_FRAMES", 12)
    monkeypatch.setattr(video, "_LONGEST_MS", 50_000)
    video.write_video(run, tmp_path / "long.gif")
    delays = [delay for _, delay in frames_of(tmp_path / "long.gif")]
    assert sum(delays) / 1000 == pytest.approx(run.plan.duration + 1, abs=0.05)
    assert max(delays) == 50_000


def test_a_stopped_run_on_hardware_says_both(tmp_path, written):
    plan = plan_for()
    events = [event for event in perfect_events(plan) if event.t_s < 0.3]
    events.append(Event(0.3, "fault", "jam", "The aligner jammed" + " badly" * 40 + ". Free it."))
    run = record(Store(), plan, perfect_samples(plan)[:60], events, origin=BOARD, status="faulted")
    video.write_video(run, tmp_path / "run.gif")
    assert "HARDWARE" in written and "simulated" not in " ".join(written).lower()
    assert written[-2].startswith("Fault: The aligner jammed") and written[-2].endswith("…")
    assert 0 < Motion.of(run).pose(0.3).rods["aligner"] < 1


def test_what_cannot_be_a_video_is_refused(cli):
    record(Store(), samples=np.zeros(0, SAMPLE), events=[], status="aborted")
    for arguments, cause in ((["--out", "a.mp4"], "in .gif"), ([], "no samples"), ([7], "7")):
        refusal = cli("runs", "video", *arguments)
        assert refusal.code == 2 and cause in refusal.err
    assert not list(Path().glob("*.gif"))
