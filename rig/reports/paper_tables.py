"""A table with its caption, set for a paper: as LaTeX, or as HTML that Word can open."""

from collections.abc import Sequence
from html import escape
from pathlib import Path

from rig.files import write_text
from rig.printable import printable
from rig.reports.page import html_table

PAPER_FORMATS = (".tex", ".html")

_LATEX = str.maketrans(
    {sign: f"\\{sign}" for sign in "&%$#_{}"}
    | {sign: f"{{{sign}}}" for sign in "[*"}  # After a row's end, they would belong to it.
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {"<": "$<$", ">": "$>$", "|": "$|$", "\n": " "}
    | {"±": r"$\pm$", "×": r"$\times$", "·": r"$\cdot$", "°": r"$^\circ$"}
)
_STYLE = """
body { font: 11pt "Times New Roman", serif; }
table { border-collapse: collapse; border-top: 1pt solid; border-bottom: 1pt solid; }
th { font-weight: normal; border-bottom: .5pt solid; }
th, td { padding: 2pt 6pt; text-align: right; }
"""


def write_paper_table(
    path: Path, caption: str, header: Sequence[str], rows: Sequence[Sequence[str]]
) -> None:
    """Write one of PAPER_FORMATS, whichever the file's name ends with."""
    set_table = _latex if path.suffix.lower() == ".tex" else _html
    write_text(path, printable("\n".join([*set_table(caption, header, rows), ""])))


def _latex(caption: str, header: Sequence[str], rows: Sequence[Sequence[str]]) -> list[str]:
    def line(cells: Sequence[str]) -> str:
        return " & ".join(cell.translate(_LATEX) for cell in cells) + r" \\"

    # Units get a line of their own, which keeps the table narrow.
    names, _, units = zip(*(name.partition(" (") for name in header), strict=True)
    return [
        r"% Needs \usepackage{booktabs}.",
        r"\begin{table*}",
        r"\centering\footnotesize\setlength{\tabcolsep}{4pt}",
        rf"\caption{{{caption.translate(_LATEX)}}}",
        rf"\begin{{tabular}}{{{'r' * len(header)}}}",
        r"\toprule",
        line(names),
        line([unit and f"({unit}" for unit in units]),
        r"\midrule",
        *map(line, rows),
        r"\bottomrule",
        r"\end{tabular}",
        r"\end{table*}",
    ]


def _html(caption: str, header: Sequence[str], rows: Sequence[Sequence[str]]) -> list[str]:
    return [
        '<!DOCTYPE html>\n<html lang="en">\n<meta charset="utf-8">\n<title>Table</title>',
        f"<style>{_STYLE}</style>",
        f"<p>{escape(caption)}</p>",
        html_table(header, rows),
        "</html>",
    ]
