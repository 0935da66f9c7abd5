"""The operator window. It draws `rig.gui.viewing` and commands `rig.gui.station`; it has no public API."""
