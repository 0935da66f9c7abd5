"""Menus for choosing signals."""

from collections.abc import Callable, Collection, Iterable
from functools import partial

from PySide6.QtWidgets import QMenu

from rig.gui.view_data import Key
from rig.reports.signals import QUANTITIES

_WHOLE_MACHINE = "controller"


def empty(menu: QMenu) -> None:
    """Remove a menu's entries and its submenus."""
    menu.clear()
    for submenu in menu.findChildren(QMenu):
        submenu.deleteLater()


def add_entry(
    menu: QMenu, text: str, chosen: Callable[[], object], *, ticked: bool | None = None
) -> None:
    entry = menu.addAction(text)
    entry.setCheckable(ticked is not None)
    entry.setChecked(bool(ticked))
    entry.triggered.connect(lambda: chosen())


def add_signals(
    menu: QMenu, keys: Iterable[Key], ticked: Collection[Key], chosen: Callable[[Key], object]
) -> None:
    """A submenu for each part of the machine, with its signals."""
    submenus: dict[str, QMenu] = {}
    for key in keys:
        if key.owner not in submenus:
            name = f"{key.owner} finger" if key.owner in ("right", "left") else key.owner_name
            submenus[key.owner] = QMenu(name or _WHOLE_MACHINE, menu)
            menu.addMenu(submenus[key.owner])
        heading = QUANTITIES[key.kind].heading
        add_entry(submenus[key.owner], heading, partial(chosen, key), ticked=key in ticked)
    menu.setEnabled(bool(submenus))
