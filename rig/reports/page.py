"""Runs as one HTML page that needs no other file, no network and no script."""

import base64
from collections.abc import Iterable, Mapping, Sequence
from html import escape
from pathlib import Path

from kinematics.progress import counted
from kinematics.remedies import Command, Message
from rig.errors import InputError
from rig.files import write_text
from rig.printable import printable
from rig.reports import run_text
from rig.reports.doubts import with_doubts
from rig.runs import Run, RunInfo
from rig.runs.store import Store

MOST_RUNS = 50
"""Each run adds a figure of about a third of a megabyte."""

_LONGEST_WORD = 24
_SHORT_CELL = 16  # A cell such as "-0.019 ± 0.074" stays on one line.
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; color: #222; background: #fff;
       max-width: 72em; margin: 2em auto; padding: 0 1.5em; }
h2 { border-top: 1px solid #ccc; padding-top: 1em; margin-top: 1.5em; }
h3 { font-size: 1em; margin: 1.4em 0 .3em; }
img { width: 100%; height: auto; margin-top: 1em; }
figure { display: inline-block; vertical-align: top; margin: 0 1em 1em 0; max-width: 34em; }
figure img { width: auto; max-width: 100%; max-height: 26em; }
figcaption { overflow-wrap: anywhere; }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; }
th, td { text-align: left; vertical-align: top; padding: .2em 1.2em .2em 0;
         border-bottom: 1px solid #e6e6e6; white-space: pre-wrap; }
.long { overflow-wrap: anywhere; }
th, .short { white-space: nowrap; }
tr:not(:has(td)) th { white-space: pre-wrap; vertical-align: bottom; }
body > img { max-width: 50em; }
body > p { overflow-wrap: anywhere; }
.columns { display: flex; flex-wrap: wrap; gap: 0 3em; }
.columns > div { flex: 1 1 32em; }
.caveat { background: #fdf3dc; border-left: 4px solid #E69F00; padding: .5em 1em; }
.doubt { background: #fde4e1; border: 2px solid #b3261e; padding: .5em 1em; font-weight: bold; }
.fail { color: #b34700; font-weight: bold; }
summary { cursor: pointer; font-weight: bold; margin-top: 1.4em; }
@media print { section + section { break-before: page; } img, table { break-inside: avoid; } }
"""


def write_report(runs: Sequence[Run], path: str | Path, store: Store | None = None) -> None:
    """Write each run's figure, metrics, steps, facts and rig, after a table of them all.

    With their `store`, crease tests also get their results.
    """
    _check_size(len(runs))
    check_page_path(path)
    runs = [with_doubts(run, store) for run in runs] if store else runs
    several = len(runs) > 1
    parts = [html_table(run_text.RUN_HEADER, map(run_text.run_row, runs))] if several else []
    parts += [_section(run, store, heading=several) for run in counted("Runs drawn", runs)]
    write_page(path, f"{len(runs)} runs" if several else runs[0].title, parts)


def check_page_path(path: str | Path) -> None:
    if Path(path).suffix.lower() not in (".html", ".htm"):
        raise InputError(
            f"A report is a web page, so it cannot be written as {path}. End its name in .html."
        )


def write_page(path: str | Path, title: str, parts: Iterable[str]) -> None:
    """Write a page of these parts, which are HTML. The title is text."""
    body = "\n".join(parts)
    page = (
        '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">\n'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f"<title>{escape(title)}</title>\n<style>{_STYLE}</style>\n</head>\n<body>\n"
        f"<h1>{escape(title)}</h1>\n{body}\n</body>\n</html>\n"
    )
    write_text(Path(path), printable(page))


def load_for_report(store: Store, runs: Sequence[RunInfo]) -> list[Run]:
    """Too many runs are refused before any is loaded."""
    _check_size(len(runs))
    return [store.load(run.id) for run in counted("Runs read", runs)]


def _check_size(count: int) -> None:
    if not 1 <= count <= MOST_RUNS:
        raise InputError(
            f"A report can contain 1 to {MOST_RUNS} runs, not {count}. Name the runs that you "
            "want, or write a table of many runs with "
            + Message(Command("runs list", "--out runs.csv"), ".")
        )


def _section(run: Run, store: Store | None, *, heading: bool) -> str:
    # Matplotlib is slow to load, and lists do not need it.
    from rig.reports.figures.runs import run_figure
    from rig.reports.figures.style import as_png

    pictures, model = photos(run), run_text.CAVEATS.get(run.origin.mark)
    results = [
        _block("Metrics", run_text.METRIC_HEADER, run_text.metric_rows(run)),
        _block("Folds", run_text.FOLD_HEADER, run_text.fold_rows(run)),
        _block("Steps", run_text.STEP_HEADER, run_text.step_rows(run)),
    ]
    facts = [
        _block("Record", (), run_text.fact_rows(run)),
        _block("Attachments", run_text.FILE_HEADER, run_text.file_rows(run)),
        _block("Events", run_text.EVENT_HEADER, run_text.event_rows(run)),
        _block("Simulated carton at the end", (), run_text.carton_rows(run)),
    ]
    parts = [
        f"<h2>{escape(run.title)}</h2>" if heading else "",
        caveat(model) if model else "",
        *map(caveat, run.missing_protections.values()),
        f"<p><b>Status: {escape(run_text.verdict(run))}.</b> {escape(run.message)}</p>",
        doubt(unfelt) if (unfelt := run_text.no_flap_felt(run)) else "",
        *(_crease(run, store) if store and run.is_crease_test else ()),
        image(
            as_png(run_figure(run)), "png", f"{run.title}: the fingers, the steps and the drives"
        ),
        f'<div class="columns"><div>{"".join(results)}</div><div>{"".join(facts)}</div></div>',
        "<h3>Photos</h3>" if pictures else "",
        *pictures,
        _block("History", run_text.HISTORY_HEADER, run_text.history_rows(run)),
        settings_block(run_text.settings(run)),
    ]
    return "\n".join(["<section>", *filter(None, parts), "</section>"])


def _crease(run: Run, store: Store) -> list[str]:
    from rig.experiments.crease.stored import record_of, results_if_test
    from rig.reports import crease_text
    from rig.reports.figures.crease import crease_figure
    from rig.reports.figures.style import as_png

    if not (cycles := results_if_test(run, store)):
        return []
    title = crease_text.conditions(cycles[0])
    warning = crease_text.warning(cycles)
    return [
        doubt(warning, *crease_text.notes_of(cycles, doubts=True)) if warning else "",
        _block("Crease", crease_text.CYCLE_HEADER, crease_text.cycle_rows(cycles)),
        *map(caveat, crease_text.notes_of(cycles, doubts=False)),
        _block("Uncertainty budget", crease_text.BUDGET_HEADER, crease_text.budget_rows(cycles)),
        f"<p>{escape(crease_text.budget_advice(cycles))}</p>",
        image(as_png(crease_figure(record_of(run, store), cycles, run.title)), "png", title),
    ]


def photos(run: Run, prefix: str = "") -> list[str]:
    """A figure for each attachment that is a picture. Its caption is the prefix and its name."""
    from rig.reports.photos import preview  # Pillow is slow to load, and lists do not need it.

    return [
        f"<figure>{image(jpeg, 'jpeg', file.name)}"
        f"<figcaption>{escape(prefix + file.name)}</figcaption></figure>"
        for file in run.attachments
        if (jpeg := preview(file.data))
    ]


def caveat(text: str) -> str:
    return f'<p class="caveat">{escape(text)}</p>'


def doubt(*lines: str) -> str:
    """A reason not to trust a result, which must stand out from the routine caveats."""
    return f'<p class="doubt">{"<br>".join(map(escape, lines))}</p>'


def settings_block(settings: Mapping[str, object]) -> str:
    table = html_table((), [(key, str(v)) for key, v in settings.items() if v is not None])
    return f"<details><summary>Every setting of the rig</summary>\n{table}\n</details>"


def _block(title: str, header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    return f"<h3>{title}</h3>\n{html_table(header, rows)}\n" if rows else ""


def html_table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """Without a header, the first cell of each row names it."""
    lines = ["".join(_cell("th", name) for name in header)] if header else []
    for first, *rest in rows:
        lines.append(_cell("td" if header else "th", first) + "".join(_cell("td", c) for c in rest))
    return "\n".join(["<table>", *(f"<tr>{line}</tr>" for line in lines), "</table>"])


def _cell(tag: str, text: str) -> str:
    style = ' class="fail"' if text in ("FAIL", run_text.IN_DOUBT) else ""
    # A table squeezes any cell that may break within a word, so only a long word allows that.
    if any(len(word) > _LONGEST_WORD for word in text.split()):
        style = ' class="long"'
    elif " " in text and len(text) <= _SHORT_CELL and tag == "td" and not style:
        style = ' class="short"'
    return f"<{tag}{style}>{escape(text)}</{tag}>"


def image(picture: bytes, kind: str, description: str) -> str:
    data = base64.b64encode(picture).decode("ascii")
    return f'<img alt="{escape(description)}" src="data:image/{kind};base64,{data}">'
