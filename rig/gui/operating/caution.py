"""A warning before a move that would end the chance to finish a stopped carton."""

from collections.abc import Callable

from rig.gui.station import Station
from rig.gui.widgets.banner import Banner
from rig.gui.widgets.controls import button


class Caution(Banner):
    """`anyway` accepts the loss, for that carton alone."""

    def __init__(self, station: Station) -> None:
        anyway = button("", self._accept)
        super().__init__(anyway, button("Cancel", lambda: self.hide()))
        self.anyway, self._station = anyway, station
        self._asked: int | None = None
        self._accepted: int | None = None
        self._then: Callable[[], object] | None = None

    def allows(self, move: str, then: Callable[[], object] | None = None) -> bool:
        """Whether a move may be made now. If not, warn, and offer to call `then` all the same."""
        carton = self._station.status.carton
        if carton is None or not carton.held or carton.run == self._accepted:
            return True
        self._asked, self._then = carton.run, then
        self.anyway.setText(f"{move} anyway" if then else "Allow jogging")
        text = (
            f"{move} takes the rollers off the flaps. The flaps will spring open, and the carton "
            'cannot be finished after that. To keep it, press "Finish this carton".'
        )
        self.say("Nothing has moved", text, "warning")
        return False

    def _accept(self) -> None:
        self._accepted = self._asked
        self.hide()
        if self._then:
            self._then()
