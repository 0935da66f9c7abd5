"""Runs as one HTML page that needs no other file, no network and no script."""

import base64
from collections.abc import Iterable, Sequence
from html import escape
from pathlib import Path

from kinematics.progress import counted
from kinematics.remedies import Command, Message
from rig.errors import InputError
from rig.files import write_text
from rig.printable import printable
from rig.reports import run_text
from rig.runs import Run
from rig.runs.store import Store

MOST_RUNS = 50
"""Each run adds a figure of about a third of a megabyte."""

_LONGEST_WORD = 24
_SHORT_CELL = 12  # A cell such as "≤ 0.25" stays on one line.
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
.columns { display: flex; flex-wrap: wrap; gap: 0 3em; }
.columns > div { flex: 1 1 32em; }
.caveat { background: #fdf3dc; border-left: 4px solid #E69F00; padding: .5em 1em; }
.fail { color: #b34700; font-weight: bold; }
summary { cursor: pointer; font-weight: bold; margin-top: 1.4em; }
@media print { section + section { break-before: page; } img, table { break-inside: avoid; } }
"""


def write_report(runs: Sequence[Run], path: str | Path, store: Store | None = None) -> None:
    """Write each run's figure, metrics, steps, facts and rig, after a table of them all.

    With their `store`, crease tests also get their results.
    """
    _check_size(len(runs))
    if Path(path).suffix.lower() not in (".html", ".htm"):
        raise InputError(
            f"A report is a web page, so it cannot be written as {path}. End its name in .html."
        )
    title = runs[0].title if len(runs) == 1 else f"{len(runs)} runs"
    overview = html_table(run_text.RUN_HEADER, map(run_text.run_row, runs)) if len(runs) > 1 else ""
    sections = "\n".join(
        _section(run, store, heading=len(runs) > 1) for run in counted("Runs drawn", runs)
    )
    page = (
        '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">\n'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f"<title>{escape(title)}</title>\n<style>{_STYLE}</style>\n</head>\n<body>\n"
        f"<h1>{escape(title)}</h1>\n{overview}\n{sections}\n</body>\n</html>\n"
    )
    write_text(Path(path), printable(page))


def report_runs(store: Store, names: Sequence[int | str], tag: str | None = None) -> list[Run]:
    """The named runs and those with a tag, each once. Too many are refused before any is loaded."""
    tagged = store.list(tag=tag) if tag else []
    if tag and not tagged:
        raise InputError(
            Message(f"No run has the tag {tag!r}. ", Command("runs list"), " shows the tags.")
        )
    numbers = dict.fromkeys(info.number for info in [*map(store.info, names), *tagged])
    _check_size(len(numbers))
    return [store.load(number) for number in numbers]


def _check_size(count: int) -> None:
    if not 1 <= count <= MOST_RUNS:
        raise InputError(
            f"A report can contain 1 to {MOST_RUNS} runs, not {count}. Name the runs that you "
            "want, or write a table of many runs with "
            + Message(Command("runs list", "--out runs.csv"), ".")
        )


def _section(run: Run, store: Store | None, *, heading: bool) -> str:
    # Matplotlib and Pillow are slow to load, and lists need neither.
    from rig.reports.figures.runs import run_figure
    from rig.reports.figures.style import as_png
    from rig.reports.photos import preview

    photos = [
        f"<figure>{_image(jpeg, 'jpeg', file.name)}"
        f"<figcaption>{escape(file.name)}</figcaption></figure>"
        for file in run.attachments
        if (jpeg := preview(file.data))
    ]
    caveat = run_text.CAVEATS.get(run.origin.mark)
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
        f'<p class="caveat">{caveat}</p>' if caveat else "",
        *(f'<p class="caveat">{escape(text)}</p>' for text in run.missing_protections.values()),
        f"<p><b>Status: {escape(run_text.verdict(run))}.</b> {escape(run.message)}</p>",
        *(_crease(run, store) if store and run.is_crease_test else ()),
        _image(
            as_png(run_figure(run)), "png", f"{run.title}: the fingers, the steps and the drives"
        ),
        f'<div class="columns"><div>{"".join(results)}</div><div>{"".join(facts)}</div></div>',
        "<h3>Photos</h3>" if photos else "",
        *photos,
        _block("History", run_text.HISTORY_HEADER, run_text.history_rows(run)),
        "<details><summary>Every setting of the rig</summary>",
        html_table((), [(k, str(v)) for k, v in run_text.settings(run).items() if v is not None]),
        "</details>",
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
    return [
        _block("Crease", crease_text.CYCLE_HEADER, crease_text.cycle_rows(cycles)),
        *(f'<p class="caveat">{escape(note)}</p>' for note in crease_text.cycle_notes(cycles)),
        _block("Uncertainty budget", crease_text.BUDGET_HEADER, crease_text.budget_rows(cycles)),
        f"<p>{escape(crease_text.budget_advice(cycles))}</p>",
        _image(as_png(crease_figure(record_of(run, store), cycles, run.title)), "png", title),
    ]


def _block(title: str, header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    return f"<h3>{title}</h3>\n{html_table(header, rows)}\n" if rows else ""


def html_table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """Without a header, the first cell of each row names it."""
    lines = ["".join(_cell("th", name) for name in header)] if header else []
    for first, *rest in rows:
        lines.append(_cell("td" if header else "th", first) + "".join(_cell("td", c) for c in rest))
    return "\n".join(["<table>", *(f"<tr>{line}</tr>" for line in lines), "</table>"])


def _cell(tag: str, text: str) -> str:
    style = ' class="fail"' if text == "FAIL" else ""
    # A table squeezes any cell that may break within a word, so only a long word allows that.
    if any(len(word) > _LONGEST_WORD for word in text.split()):
        style = ' class="long"'
    elif " " in text and len(text) <= _SHORT_CELL and tag == "td":
        style = ' class="short"'
    return f"<{tag}{style}>{escape(text)}</{tag}>"


def _image(picture: bytes, kind: str, description: str) -> str:
    data = base64.b64encode(picture).decode("ascii")
    return f'<img alt="{escape(description)}" src="data:image/{kind};base64,{data}">'
