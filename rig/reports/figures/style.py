"""The look that all figures share."""

import io
from pathlib import Path

from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from kinematics.progress import report
from rig.files import replacing
from rig.reports.figures.formats import check_figure_path
from rig.reports.figures.lettering import make_legible
from rig.reports.figures.wrapping import wrapped


def new_figure(width_in: float = 10.0, height_in: float = 6.0, dpi: int = 120) -> Figure:
    """An empty figure that lays itself out and needs no display."""
    return Figure(figsize=(width_in, height_in), dpi=dpi, layout="constrained")


def label(axes: Axes, x: str, y: str, title: str = "") -> None:
    """Name both axes, with their units, and add a light grid."""
    axes.set(xlabel=x, ylabel=y)
    axes.set_title(title, loc="left", parse_math=False)
    axes.grid(color="0.9", linewidth=0.6)
    axes.set_axisbelow(True)
    axes.spines[["top", "right"]].set_visible(False)


def headline(figure: Figure, *lines: str, size: float = 12, weight: str = "bold") -> None:
    """The title of a whole figure, of any length."""
    text = "\n".join(wrapped(line, figure.get_figwidth(), size) for line in lines)
    figure.suptitle(text, x=0.01, ha="left", size=size, weight=weight, parse_math=False)


def remark(axes: Axes, text: str) -> None:
    """Say in the middle of a panel why it is empty."""
    axes.text(0.5, 0.5, text, transform=axes.transAxes, ha="center", va="center", color="0.4")


def not_measured(axes: Axes) -> None:
    """Mark a panel that has no data for lack of an encoder, and take its scale away."""
    remark(axes, "Not measured: no encoder")
    axes.set_yticks([])


def verbatim(text: str) -> str:
    """Users' text for a label, in which dollar signs would otherwise start a formula."""
    return text.replace("$", r"\$")


def as_png(figure: Figure, dpi: float | None = None) -> bytes:
    make_legible(figure)
    picture = io.BytesIO()
    figure.savefig(picture, format="png", dpi=dpi or figure.dpi, metadata={"Software": None})
    return picture.getvalue()


def save_figure(figure: Figure, path: str | Path) -> None:
    """Write a figure in the format that its file name ends with."""
    check_figure_path(path)
    report("Figures drawn", 0, 1)
    make_legible(figure)
    # Journals refuse Matplotlib's usual Type 3 fonts. Type 42 is TrueType.
    with replacing(Path(path)) as stream, rc_context({"pdf.fonttype": 42}):
        figure.savefig(stream, format=Path(path).suffix[1:].lower())
