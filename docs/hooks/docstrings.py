"""Set kinfold's docstrings as Markdown.

They have NumPy's sections, but an entry is `name : meaning`, since the signature has the type.
"""

import re

import griffe

_HEADING = re.compile(r"^(\w[\w ]*)\n-{3,}\n", re.MULTILINE)
_ENTRY = re.compile(r"^(\w+(?:, \w+)*) : (.*(?:\n +.*)*)", re.MULTILINE)
_SESSION = re.compile(r"^>>> .*(?:\n.+)*", re.MULTILINE)


class AsMarkdown(griffe.Extension):
    def on_instance(self, *, obj: griffe.Object, **_: object) -> None:
        if obj.docstring:
            text = _HEADING.sub(r"**\1**\n\n", obj.docstring.value)
            text = _ENTRY.sub(_list_item, text)
            obj.docstring.value = _SESSION.sub(r"```pycon\n\g<0>\n```", text)


def _list_item(entry: re.Match[str]) -> str:
    names = ", ".join(f"`{name}`" for name in entry[1].split(", "))
    return f"- {names}: {' '.join(entry[2].split())}"
