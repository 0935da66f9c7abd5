"""A table with its caption, set for a paper: as LaTeX, or as HTML that Word can open."""

import re
import unicodedata
from collections.abc import Sequence
from html import escape
from itertools import zip_longest
from pathlib import Path

from rig.files import write_text
from rig.printable import printable
from rig.reports.page import html_table

PAPER_FORMATS = (".tex", ".html")

# pdfLaTeX has these only in formulas.
_SYMBOLS = (
    "± pm × times · cdot ≥ geq ≤ leq ≠ neq ≈ approx ∼ sim ∞ infty → rightarrow ← leftarrow "
    "α alpha β beta γ gamma δ delta ε varepsilon ζ zeta η eta θ theta ι iota κ kappa λ lambda "
    "μ mu µ mu ν nu ξ xi π pi ρ rho σ sigma τ tau υ upsilon φ varphi χ chi ψ psi ω omega "
    "Γ Gamma Δ Delta Θ Theta Λ Lambda Ξ Xi Π Pi Σ Sigma Φ Phi Ψ Psi Ω Omega"
)
_LATEX = str.maketrans(
    {sign: f"\\{sign}" for sign in "&%$#_{}"}
    | {sign: f"{{{sign}}}" for sign in "[*"}  # After a row's end, they would belong to it.
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {"<": "$<$", ">": "$>$", "|": "$|$", "\n": " "}
    | {"°": r"$^\circ$", "℃": r"$^\circ$C", "−": "$-$", "\t": " "}
    | {sign: f"$\\{name}$" for sign, name in re.findall(r"(\S) (\w+)", _SYMBOLS)}
    | {sign: f"$^{{{c}}}$" for sign, c in zip("⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻", "0123456789+-", strict=True)}
    | {sign: f"$_{{{c}}}$" for sign, c in zip("₀₁₂₃₄₅₆₇₈₉", "0123456789", strict=True)}
)
_BEYOND_LATIN = re.compile("[^\0-\u017f–—‘’“”…‰€]|[ĦħĸĿŀŉŦŧſ]")
_CHINESE_GUARD = (
    r"\ifdefined\CJKfamily\else\errmessage{This table needs XeLaTeX and the package xeCJK}\fi"
)
_TEXT_WIDTH_PT = 345  # Of LaTeX's plain article.
_LETTER_PT, _GAP_PT = 4, 8  # A mean letter of the table, and the space between two columns.
_BREAKS = re.compile(r" (?=± |\(n = |per )")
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
    # Units get a line of their own, which keeps the table narrow.
    names, _, units = zip(*(name.partition(" (") for name in header), strict=True)
    units = tuple(unit and f"({unit}" for unit in units)
    columns = zip(names, units, *rows, strict=True)
    wide = sum(_LETTER_PT * max(map(len, cells)) + _GAP_PT for cells in columns) > _TEXT_WIDTH_PT

    def line(cells: Sequence[str]) -> str:
        """In a wide table, each interval goes below its mean."""
        parts = zip_longest(*map(_BREAKS.split, cells), fillvalue="") if wide else [cells]
        return " ".join(" & ".join(map(_latex_text, part)) + r" \\" for part in parts)

    table = [
        r"\begin{table*}",
        rf"\centering\footnotesize\setlength{{\tabcolsep}}{{{3 if wide else 4}pt}}",
        rf"\caption{{{_latex_text(caption)}}}",
        rf"\begin{{tabular}}{{{'r' * len(header)}}}",
        r"\toprule",
        line(names),
        line(units),
        r"\midrule",
        ("\n\\addlinespace\n" if wide else "\n").join(map(line, rows)),
        r"\bottomrule",
        r"\end{tabular}",
        r"\end{table*}",
    ]
    return [*_needs("".join(table)), *table]


def _latex_text(text: str) -> str:
    return unicodedata.normalize("NFC", printable(text)).translate(_LATEX)


def _needs(latex: str) -> list[str]:
    """The first lines of a table, which say how to compile it."""
    foreign = set(_BEYOND_LATIN.findall(latex))
    wide = {sign for sign in foreign if unicodedata.east_asian_width(sign) in "WF"}
    lines = [r"% Needs \usepackage{booktabs}."]
    if wide:  # Without that package, XeLaTeX would leave the characters out and go on.
        lines += [r"% Needs XeLaTeX (xelatex), and \usepackage{xeCJK} for Chinese.", _CHINESE_GUARD]
    if others := " ".join(sorted(foreign - wide)):
        lines.append(rf"% Needs XeLaTeX, \usepackage{{fontspec}} and a main font that has {others}")
    if not (foreign or latex.isascii()):
        lines.append(r"% Needs \usepackage[T1]{fontenc}.")
    return lines


def _html(caption: str, header: Sequence[str], rows: Sequence[Sequence[str]]) -> list[str]:
    return [
        '<!DOCTYPE html>\n<html lang="en">\n<meta charset="utf-8">\n<title>Table</title>',
        f"<style>{_STYLE}</style>",
        f"<p>{escape(caption)}</p>",
        html_table(header, rows),
        "</html>",
    ]
