"""Make pages that are written for a repository's viewer read the same on the site."""

import html
import re

from latex2mathml.converter import convert
from mkdocs.exceptions import PluginError
from mkdocs.plugins import event_priority
from mkdocs.structure.pages import Page

_EQUATION = re.compile(r'(<(span|div) class="arithmatex">)\\[(\[](.*?)\\[)\]](</\2>)', re.DOTALL)


def on_page_markdown(markdown: str, **_: object) -> str:
    """Python-Markdown would print the backslash of a bar in a table's code."""

    def unescape(row: re.Match[str]) -> str:
        return re.sub(r"`[^`]*`", lambda code: code[0].replace(r"\|", "|"), row[0])

    return re.sub(r"^\|.*", unescape, markdown, flags=re.MULTILINE)


@event_priority(50)
def on_page_content(content: str, page: Page, **_: object) -> str:
    """LaTeX becomes MathML, which browsers set with no script and no network."""

    def as_mathml(found: re.Match[str]) -> str:
        start, tag, latex, end = found.groups()
        mathml = convert(html.unescape(latex), display="block" if tag == "div" else "inline")
        if "\\" in mathml:
            raise PluginError(f"{page.file.src_uri}: unknown command in the equation {latex}")
        return start + mathml + end

    return _EQUATION.sub(as_mathml, content)
