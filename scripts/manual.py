"""Renders the manual as web pages, which the zip carries so that Help works offline."""

from __future__ import annotations

import re
from collections.abc import Iterator
from pathlib import Path

from markdown import markdown  # type: ignore[import-untyped]

HELP = Path(__file__).resolve().parents[1] / "help"
_PAGE = """<!DOCTYPE html>
<html><head><meta charset="utf-8"><title>Sub-pixel Mapper</title><style>
body {{ font-family: "Segoe UI", Helvetica, Arial, sans-serif; color: #1f2328; background: #fff;
       max-width: 56em; margin: 2em auto; padding: 0 1em; line-height: 1.5; }}
table {{ border-collapse: collapse; }} th {{ background: #f4f6f8; text-align: left; }}
td, th {{ border: 1px solid #d8dde3; padding: 0.3em 0.6em; vertical-align: top; }}
pre {{ padding: 0.8em; background: #f4f6f8; overflow-x: auto; }}
h1, h2, h3 {{ margin-top: 1.4em; }} img {{ max-width: 100%; }}
</style></head><body><p><a href="{up}index.html">Sub-pixel Mapper manual</a></p>
{body}
</body></html>
"""
_ALGORITHM = r"(?m)^#+ .*\(`([a-z]+)`\)$"  # its heading ends in its id


def web_pages() -> Iterator[tuple[Path, str]]:
    """The path of each page within help/, and its HTML."""
    for source in sorted(HELP.rglob("*.md")):
        path = source.relative_to(HELP)
        up = "../" * (len(path.parts) - 1)
        link = "" if path.stem == "parameters" else rf"\n\n[Parameters]({up}parameters.html#\1)"
        text = re.sub(_ALGORITHM, rf"\g<0> {{#\1}}{link}", source.read_text(encoding="utf-8"))
        text = re.sub(r"(\]\([\w./-]+)\.md\)", r"\1.html)", text)
        body = markdown(text, extensions=["tables", "fenced_code", "attr_list"])
        yield path.with_suffix(".html"), _PAGE.format(up=up, body=body)
