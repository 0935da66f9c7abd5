"""The manual's pages as HTML, and a search through them.

A place is a file's path in the manual, with an optional `#anchor`.
"""

import posixpath
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from html import escape
from pathlib import Path

from markdown_it import MarkdownIt
from markdown_it.token import Token

import rig
from rig.reports.support import versions

INDEX = "README.md"
ABOUT = "about"
_SHIPPED = Path(__file__).parent / "manual"  # setup.py copies docs to here when it builds a wheel.
FOLDER = _SHIPPED if _SHIPPED.is_dir() else Path(__file__).parents[3] / "docs"

_MOST_RESULTS = 30
_EXCERPT = 180
_MARKDOWN = MarkdownIt("commonmark", {"html": False}).enable("table")


@dataclass(frozen=True)
class Section:
    """The text under one heading, with a line for each paragraph or table row."""

    place: str
    title: str
    lines: tuple[str, ...]


def resolve(link: str, page: str) -> str:
    """The place that a link on a page leads to."""
    file, mark, anchor = link.partition("#")
    target = posixpath.normpath(posixpath.join(posixpath.dirname(page), file)) if file else page
    return target + mark + anchor


def page_html(page: str) -> str:
    """A page with an anchor on each heading. Its links and pictures are given as places."""
    if page == ABOUT:
        return _about()
    if page.endswith(".png"):
        return f'<p><img src="{escape(page)}"></p>'
    try:
        tokens = _parse(page)
    except OSError:
        return f"<p>The page {escape(page)} is missing. Install the program again.</p>"
    for before, token in zip([None, *tokens], tokens, strict=False):
        for child in token.children or ():
            for name in {"href", "src"} & child.attrs.keys():
                child.attrs[name] = resolve(str(child.attrs[name]), page)
        if before and before.type == "heading_open":
            anchor = Token("html_inline", "", 0, content=f'<a name="{_anchor(token)}">')
            end = Token("html_inline", "", 0, content="</a>")
            token.children = [anchor, *(token.children or ()), end]
        if token.type == "table_open":
            token.attrs |= {"width": "100%", "cellpadding": 4}
    html = _MARKDOWN.renderer.render(tokens, _MARKDOWN.options, {})
    html = html.replace("\n</code></pre>", "</code></pre>")
    html = html.replace('<pre><code class="language-text">', '<pre class="drawing"><code>')
    return re.sub(r'<img src="([^"]*)"[^>]*>', r'<a href="\1">\g<0></a>', html)


def search(words: Sequence[str]) -> list[Section]:
    """The sections that have all these lower-case words, the best first."""

    def rank(section: Section) -> tuple[int, bool, int]:
        together = [_count(words, line) for line in section.lines]
        is_task = section.place.startswith("tasks/")
        return _count(words, section.title), is_task, together.count(len(words))

    found = [s for s in _sections() if _count(words, " ".join((s.title, *s.lines))) == len(words)]
    return sorted(found, key=rank, reverse=True)


def results_html(query: str) -> str:
    words = query.lower().split()
    found = search(words)
    if not found:
        return f"<p>No section of the manual contains “{escape(query)}”. Try fewer words.</p>"
    first = f" These are the first {_MOST_RESULTS}." if len(found) > _MOST_RESULTS else ""
    parts = [f"<p>Sections that contain “{escape(query)}”: {len(found)}.{first}</p>"]
    for section in found[:_MOST_RESULTS]:
        line = max(section.lines, key=lambda line: _count(words, line), default="")
        excerpt = line if len(line) <= _EXCERPT else line[:_EXCERPT].rpartition(" ")[0] + " …"
        link = f'<a href="{escape(section.place)}"><b>{escape(section.title)}</b></a>'
        parts.append(f"<p>{link}<br>{escape(excerpt)}</p>")
    return "".join(parts)


def _count(words: Sequence[str], text: str) -> int:
    text = text.lower()
    return sum(word in text for word in words)


def _parse(page: str) -> list[Token]:
    return _MARKDOWN.parse((FOLDER / page).read_text(encoding="utf-8"))


def _text(inline: Token) -> str:
    return "".join(" " if t.type == "softbreak" else t.content for t in inline.children or ())


def _anchor(heading: Token) -> str:
    """As GitHub makes it, so that the same links work there."""
    return re.sub(r"[^\w -]", "", _text(heading)).lower().replace(" ", "-")


@cache
def _sections() -> tuple[Section, ...]:
    pages = sorted(file.relative_to(FOLDER).as_posix() for file in FOLDER.rglob("*.md"))
    return tuple(section for page in pages if page != INDEX for section in _split(page))


def _split(page: str) -> Iterator[Section]:
    tokens = _parse(page)
    starts = [n for n, token in enumerate(tokens) if token.type == "heading_open"]
    for start, end in zip(starts, [*starts[1:], len(tokens)], strict=True):
        lines: list[list[str]] = []
        for token in tokens[start + 2 : end]:
            if token.type in ("paragraph_open", "tr_open", "fence", "code_block"):
                lines.append([token.content] if token.content else [])
            elif token.type == "inline" and token.content:
                lines[-1].append(_text(token))
        titles = dict.fromkeys(_text(tokens[n + 1]) for n in (starts[0], start))
        place = f"{page}#{_anchor(tokens[start + 1])}"
        yield Section(place, " › ".join(titles), tuple(map(" – ".join, lines)))


def _about() -> str:
    rows = versions()
    cells = "".join(f"<tr><td>{name}</td><td>{escape(v)}</td></tr>" for name, v in rows.items())
    return (
        f"<h1>Carton rig {rig.__version__}</h1>"
        "<p>A control and test-rig program for a small carton packer.</p>"
        "<p><b>No part of this software is a safety function.</b> "
        'Read <a href="reference/real-rig.md#safety">Safety</a> before you run a machine.</p>'
        "<p>Give these versions when you report a problem.</p>"
        f'<table cellpadding="4">{cells}</table>'
    )
