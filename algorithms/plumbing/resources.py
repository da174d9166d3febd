"""What the plugin's folder holds for the dialogs: translations, icons and the manual."""

from __future__ import annotations

import os
import re
from functools import lru_cache
from html import escape
from pathlib import Path
from typing import NamedTuple

from qgis.core import QgsApplication
from qgis.PyQt.QtCore import QCoreApplication
from qgis.PyQt.QtGui import QIcon, QTextDocument

ROOT = os.path.abspath(os.path.join(os.path.dirname(__file__), "..", ".."))


def tr(text: str) -> str:
    """The text in the user's language."""
    # pylupdate files the calls of a plain function under this context.
    return str(QCoreApplication.translate("@default", text))


def icon_path(name: str) -> str:
    """The file of one of the plugin's icons."""
    return os.path.join(ROOT, "icons", f"{name}.svg")


def icon(name: str) -> QIcon:
    """One of the plugin's icons."""
    return QIcon(icon_path(name))


class Group(NamedTuple):
    """A group of the Toolbox. Its id is also the name of its folder and of its icon."""

    id: str  # also the name of its folder and its icon
    title: str


# The Toolbox sorts groups by their titles, hence the numbers.
START = Group("start", tr("1. Start here"))
FAST = Group("fast", tr("2. Fast sub-pixel mapping"))
SPATIOTEMPORAL = Group("spatiotemporal", tr("3. Spatio-temporal mapping"))
SINGLE = Group("single", tr("4. Single-date mapping"))
FUSION = Group("fusion", tr("5. Image fusion"))
PREPARE = Group("prepare", tr("6. Prepare"))
ASSESS = Group("assess", tr("7. Change and accuracy"))
GROUPS = (START, FAST, SPATIOTEMPORAL, SINGLE, FUSION, PREPARE, ASSESS)


_SOURCE = Path(ROOT, "help")
_STYLE = """<meta charset="utf-8"><style>
body { font-family: "Segoe UI", Helvetica, Arial, sans-serif; color: #1f2328; background: #fff;
       max-width: 56em; margin: 2em auto; padding: 0 1em; line-height: 1.5; }
table { border-collapse: collapse; } tr:first-child { background: #f4f6f8; }
td { border: 1px solid #d8dde3; padding: 0.3em 0.6em; } td p { margin: 0; }
pre { padding: 0.8em; background: #f4f6f8; overflow-x: auto; }
h1, h2, h3 { margin-top: 1.4em; } img { max-width: 100%; }
</style>"""


def page_url(page: str) -> str:
    """The address of a page of the manual. `page` is a path within help/, without its ending."""
    try:
        return (_rendered() / f"{page}.html").as_uri()
    except OSError:
        return (_SOURCE / f"{page}.md").as_uri()


@lru_cache(maxsize=1)
def _rendered() -> Path:
    folder = Path(QgsApplication.qgisSettingsDirPath(), "subpixel_mapper_help").absolute()
    for source in _SOURCE.rglob("*.md"):
        target = folder / source.relative_to(_SOURCE).with_suffix(".html")
        target.parent.mkdir(parents=True, exist_ok=True)
        target.write_text(_html(source), encoding="utf-8")
    return folder


def _html(source: Path) -> str:
    # Qt would make a paragraph of each line of code, so code blocks pass it by.
    parts = re.split(r"(?s)```\w*\n(.*?)```", source.read_text(encoding="utf-8"))
    document, blocks = QTextDocument(), iter(parts[1::2])
    # It also drops emphasis from the very start of a list item.
    document.setMarkdown("CODEBLOCK".join(parts[::2]).replace("- **", "- \u200b**"))
    body = document.toHtml().split("<body", 1)[1].split(">", 1)[1]
    # Qt writes its own look into every element. Only emphasis and code carry meaning.
    marks = {"font-family": "code", "font-weight": "b", "font-style": "i"}

    def meaning(span: re.Match[str]) -> str:
        tag = next((tag for style, tag in marks.items() if style in span[1]), "span")
        return f"<{tag}>{span[2]}</{tag}>"

    body = re.sub(r'<span style="([^"]*)">(.*?)</span>', meaning, body)
    body = re.sub(r' (style|border|cellspacing|cellpadding)="[^"]*"', "", body)
    body = re.sub(r'href="([^":#]+)\.md(#[^"]*)?"', r'href="\1.html"', body)
    body = re.sub(
        r'src="([^"]+)"',
        lambda image: f'src="{(source.parent / image[1]).resolve().as_uri()}"',
        body,
    )
    body = re.sub("<p>CODEBLOCK</p>", lambda _: f"<pre>{escape(next(blocks))}</pre>", body)
    home = "../" * (len(source.relative_to(_SOURCE).parts) - 1) + "index.html"
    return (
        f"<!DOCTYPE html>\n<html><head><title>Sub-pixel Mapper</title>{_STYLE}</head>"
        f'<body><p><a href="{home}">Sub-pixel Mapper manual</a></p>{body}'
    )
