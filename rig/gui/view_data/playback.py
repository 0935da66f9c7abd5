"""A play head on a dataset."""


class Playback:
    """A time from 0 to `end` that moves at `speed` while it is `playing`."""

    def __init__(self, end: float = 0.0, t: float = 0.0, speed: float = 1.0) -> None:
        self.end, self.speed = end, speed
        self.playing = False
        self.seek(t)

    def seek(self, t: float) -> None:
        self.t = min(max(t, 0.0), self.end)

    def toggle(self) -> None:
        """Pause or play. From the end, it plays from the start."""
        self.playing = not self.playing
        if self.playing and self.t >= self.end:
            self.t = 0.0

    def advance(self, seconds: float) -> None:
        """Move on by this much real time."""
        if self.playing:
            self.seek(self.t + seconds * self.speed)
            self.playing = self.t < self.end
