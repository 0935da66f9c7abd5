"""A machine on a thread of its own, for a front end that must never keep it waiting."""

from rig.gui.station.feed import Feed
from rig.gui.station.replay import replay_on_simulator
from rig.gui.station.station import Station
from rig.gui.station.status import Action, Status

__all__ = ["Action", "Feed", "Station", "Status", "replay_on_simulator"]
