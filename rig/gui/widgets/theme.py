"""The window's light and dark looks."""

from dataclasses import dataclass
from pathlib import Path

from PySide6.QtCore import Qt
from PySide6.QtGui import QColor, QPalette, QPen
from PySide6.QtWidgets import QApplication, QWidget

from rig.reports.figures.colours import BLUE, GREEN, ORANGE, PURPLE, SKY, VERMILION

AXIS_NAMES = ("right θ1", "right θ4", "left θ1", "left θ4", "turntable")
FLAP_NAMES = ("right flap", "left flap")
BOARD = "#B8935F"
_TICK = Path(__file__).with_name("tick.svg").as_posix()


@dataclass(frozen=True)
class Theme:
    """Colours by their use. `series` has one for each of AXIS_NAMES and then FLAP_NAMES."""

    window: str
    paper: str
    raised: str
    line: str
    text: str
    faint: str
    accent: str
    good: str
    warning: str
    danger: str
    series: tuple[str, ...]

    def pale(self, colour: str, strength: float) -> QColor:
        """A colour mixed with the paper's colour. It is opaque, which is far quicker to draw."""
        ink, paper = QColor(colour), QColor(self.paper)
        pairs = (ink.red(), paper.red()), (ink.green(), paper.green()), (ink.blue(), paper.blue())
        red, green, blue = (round(under + strength * (over - under)) for over, under in pairs)
        return QColor(red, green, blue)


THEMES = {
    "light": Theme(
        window="#EEF0F3",
        paper="#FFFFFF",
        raised="#FAFBFC",
        line="#CDD2D9",
        text="#1B2027",
        faint="#5F6873",
        accent=BLUE,
        good="#007A59",
        warning="#9A6200",
        danger="#C0271B",
        series=(VERMILION, BLUE, ORANGE, SKY, GREEN, "#B0508A", "#555555"),
    ),
    "dark": Theme(
        window="#1F2329",
        paper="#14171B",
        raised="#262A31",
        line="#434A55",
        text="#E6E9ED",
        faint="#9BA4B0",
        accent=SKY,
        good="#3DCB9F",
        warning="#F0B13C",
        danger="#FF7B6E",
        series=("#F5742A", "#3D9BE9", "#F0D042", "#B5E2FA", "#1FBF92", PURPLE, "#BBBBBB"),
    ),
}


def theme_named(name: str) -> Theme:
    """One of THEMES, or for any other name whichever the desktop uses."""
    dark = QApplication.styleHints().colorScheme() == Qt.ColorScheme.Dark
    return THEMES.get(name) or THEMES["dark" if dark else "light"]


def pen(
    colour: str | QColor, width: float = 1.0, style: Qt.PenStyle = Qt.PenStyle.SolidLine
) -> QPen:
    """A pen whose width is in pixels at any zoom."""
    made = QPen(QColor(colour), width, style, Qt.PenCapStyle.RoundCap, Qt.PenJoinStyle.RoundJoin)
    made.setCosmetic(True)
    return made


def apply_theme(window: QWidget, theme: Theme) -> None:
    """Give the application a theme's palette, and a window its style sheet."""
    role = QPalette.ColorRole
    palette = QPalette(QColor(theme.raised), QColor(theme.window))
    for roles, colour in (
        ((role.Base, role.ToolTipBase), theme.paper),
        ((role.Text, role.WindowText, role.ButtonText, role.ToolTipText), theme.text),
        ((role.PlaceholderText,), theme.faint),
        ((role.BrightText,), theme.danger),  # For what has failed, in tables.
        ((role.Highlight, role.Accent), BLUE),
        ((role.HighlightedText,), "white"),
        ((role.AlternateBase,), theme.pale(theme.text, 0.035).name()),
    ):
        for one in roles:
            palette.setColor(one, QColor(colour))
    for one in (role.Text, role.WindowText, role.ButtonText, role.PlaceholderText):
        palette.setColor(QPalette.ColorGroup.Disabled, one, theme.pale(theme.text, 0.5))
    palette.setColor(QPalette.ColorGroup.Disabled, role.HighlightedText, QColor(theme.text))
    for one in (role.Highlight, role.Accent):
        palette.setColor(QPalette.ColorGroup.Disabled, one, QColor(theme.line))
    QApplication.setPalette(palette)
    window.setStyleSheet(_style_sheet(theme))


def _style_sheet(t: Theme) -> str:
    tones = {"good": t.good, "warning": t.warning, "danger": t.danger, "info": t.accent}
    off = t.pale(t.text, 0.38).name()
    toned = "".join(
        f"""
        QLabel[tone="{tone}"] {{ color: {colour}; }}
        QLabel#lamp[tone="{tone}"], QLabel#mark[tone="{tone}"] {{
            color: {colour}; border: 2px solid {colour}; background: {t.paper}; }}
        QFrame#notice[tone="{tone}"] {{
            border: 1px solid {colour}; background: {t.pale(colour, 0.12).name()}; }}"""
        for tone, colour in tones.items()
    )
    return f"""
        QLabel[tone="faint"] {{ color: {t.faint}; }}
        QLabel#heading {{ font-weight: bold; }}
        QLabel#lamp, QLabel#mark {{ font-weight: bold; border-radius: 16px; }}
        QLabel#lamp {{ border: 2px solid {t.line}; color: {t.faint}; }}
        QFrame#notice {{ border-radius: 4px; }}
        QFrame#card {{ background: {t.paper}; border: 1px solid {t.line}; border-radius: 4px; }}
        QLineEdit[tone="danger"] {{ border: 2px solid {t.danger}; border-radius: 2px; }}
        QMenu {{ background: {t.raised}; border: 1px solid {t.line}; padding: 3px; }}
        QMenu::item:selected {{ background: {BLUE}; color: white; }}
        QCheckBox::indicator, QTreeView::indicator {{ width: 12px; height: 12px;
            border: 1px solid {off}; background: {t.paper}; }}
        QCheckBox::indicator:checked, QTreeView::indicator:checked {{
            border-color: {t.accent}; background: {BLUE}; image: url("{_TICK}"); }}
        QCheckBox::indicator:checked:disabled, QTreeView::indicator:checked:disabled {{
            border-color: {off}; background: {off}; }}
        QPushButton:checked, QToolButton:checked {{ background: {BLUE}; color: white;
            border: 1px solid {t.accent}; border-radius: 3px; padding: 1px 3px; }}
        QToolButton#title {{ font-weight: bold; color: {t.text}; border: none; padding: 1px 2px; }}
        QToolButton#title:hover, QToolButton#title:focus {{ color: {t.accent}; }}
        QToolButton#title::menu-indicator {{ image: none; }}
        QTabBar::tab {{ padding: 4px 8px; background: {t.window}; border: 1px solid {t.line};
            border-top-left-radius: 4px; border-top-right-radius: 4px; margin-right: -1px; }}
        QTabBar::tab:selected {{ background: {t.raised}; border-bottom: 2px solid {t.accent}; }}
        QSplitter::handle {{ background: {t.window}; }}
        QHeaderView::section {{ background: {t.paper}; color: {t.faint}; padding: 2px 4px;
            border: none; border-bottom: 1px solid {t.line}; }}
        QToolButton#command, QToolButton#run, QToolButton#stop {{ padding: 0 10px;
            background: {t.raised}; color: {t.text};
            border: 1px solid {t.line}; border-radius: 4px; }}
        QToolButton#run {{ background: #007A59; color: white; font-weight: bold; border: none; }}
        QToolButton#stop {{ background: #C0271B; color: white; font-weight: bold; border: none;
            font-size: 14pt; }}
        QToolButton#command:hover {{ border-color: {t.accent}; }}
        QToolButton#command:pressed {{ background: {t.line}; }}
        QToolButton#run:hover {{ background: #00664A; }}
        QToolButton#stop:hover {{ background: #A31D13; }}
        QToolButton#command:disabled, QToolButton#run:disabled, QToolButton#stop:disabled {{
            background: transparent; color: {off}; border: 1px solid {t.line}; }}
        {toned}"""
