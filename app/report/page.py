"""One self-contained HTML page from headline numbers, tables and Plotly figures.

It knows nothing of runs. All text handed to it is plain text, and is escaped here. Text inside a
figure is Plotly's markup, so users' words go through `style.plain` first.
"""

import json
import os
from collections.abc import Mapping, Sequence
from functools import partial
from html import escape
from importlib.resources import files
from importlib.util import find_spec
from pathlib import Path
from string import Template
from typing import Any, NamedTuple

import pandas as pd

from ...data.errors import InputError

SIGNATURE = '<meta name="generator" content="kinfold">'


class Finding(NamedTuple):
    label: str
    value: str
    remark: str


class Section(NamedTuple):
    """A heading and a paragraph, over any of findings, a table of text and a figure."""

    title: str
    text: str
    figure: Any = None  # a Plotly figure, or the same as a dict
    findings: Sequence[Finding] = ()
    table: pd.DataFrame | None = None
    narrow: bool = False  # it may share a row with its neighbour


Sections = Mapping[str, Section]


def build_page(
    title: str, subtitle: str, sections: Sections, tabs: Mapping[str, Sections] | None = None
) -> str:
    """`sections` always show. Below them the reader picks one of `tabs`, by its label."""
    body = _sections(sections)
    if tabs:
        options = "".join(f"<option>{escape(label)}</option>" for label in tabs)
        body += f'<nav><label>In detail <select id="tabs">{options}</select></label></nav>'
        for index, tab in enumerate(tabs.values()):
            body += f'<div class="tab"{" hidden" if index else ""}>{_sections(tab)}</div>'
    return Template(_asset("page.html")).substitute(
        signature=SIGNATURE,
        title=escape(title),
        subtitle=escape(subtitle),
        body=body,
        style=_asset("page.css"),
        plotly=_plotly_js(),
        script=_asset("page.js"),
    )


def check_destination(path: Path) -> None:
    """An earlier page may be replaced, and no other file."""
    if path.is_dir():
        raise InputError("this is a folder. Name a file, such as report.html.", str(path))
    if path.is_file():
        with path.open("rb") as file:
            head = file.read(500)
        if head and SIGNATURE.encode() not in head:
            cause = "this is not a report of kinfold's, and is left alone. Choose another --out."
            raise InputError(cause, str(path))
    elif path.exists():
        raise InputError("this is not an ordinary file. Choose another --out.", str(path))


def save_page(page: str, path: Path) -> None:
    """Write a page whole or not at all."""
    check_destination(path)
    draft = path.with_name(f".{path.name}.{os.getpid()}.part")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            draft.write_text(page, encoding="utf-8")
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"cannot be written: {error.strerror}", str(path)) from None


def _asset(name: str) -> str:
    return files(__package__).joinpath(name).read_text(encoding="utf-8")


def _plotly_js() -> str:
    """From the package's folder: its Python is slow to import, and the page needs none of it."""
    package = find_spec("plotly")
    if package is None or package.origin is None:
        raise ModuleNotFoundError("a report needs the package plotly", name="plotly")
    return (Path(package.origin).parent / "package_data/plotly.min.js").read_text(encoding="utf-8")


def _json(figure: Any) -> str:
    if not isinstance(figure, dict):
        return figure.to_json()
    write = partial(json.dumps, separators=(",", ":"), default=lambda array: array.tolist())
    try:
        return write(figure, allow_nan=False)
    except ValueError:  # JSON has no NaN, and Plotly takes null for it
        return write(json.loads(write(figure), parse_constant=lambda _: None))


def _sections(sections: Sections) -> str:
    return f'<div class="sections">{"".join(map(_section, sections, sections.values()))}</div>'


def _section(name: str, section: Section) -> str:
    html = f"<h2>{escape(section.title)}</h2><p>{escape(section.text)}</p>"
    if section.findings:
        cards = "".join(
            f"<div><dt>{escape(label)}</dt>"
            f'<dd class="value" style="--characters: {len(value)}">{escape(value)}</dd>'
            f"<dd>{escape(remark)}</dd></div>"
            for label, value, remark in section.findings
        )
        html += f"<dl>{cards}</dl>"
    if section.table is not None:
        html += f'<div class="table">{_table(section.table)}</div>'
    if section.figure is not None:
        # With no "<" in it, nothing in the data can end the element.
        data = _json(section.figure).replace("<", "\\u003c")
        html += f'<figure><script type="application/json">{data}</script></figure>'
    width = ' class="narrow"' if section.narrow else ""
    return f'<section data-name="{escape(name)}"{width}>{html}</section>\n'


def _table(frame: pd.DataFrame) -> str:
    """The index heads the rows. A single column needs no header."""
    header = "".join(f"<th>{escape(str(name))}</th>" for name in frame.columns)
    rows = "".join(
        f'<tr><th scope="row">{escape(str(name))}</th>'
        f"{''.join(f'<td>{escape(str(cell))}</td>' for cell in cells)}</tr>"
        for name, *cells in frame.itertuples()
    )
    if frame.shape[1] == 1:
        return f'<table class="facts">{rows}</table>'
    return f"<table><thead><tr><td></td>{header}</tr></thead>{rows}</table>"
