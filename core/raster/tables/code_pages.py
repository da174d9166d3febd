"""Reads text in the encodings in which Windows and spreadsheets save it."""

from __future__ import annotations

import codecs
import locale
import re
from contextlib import suppress

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"), (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"), (codecs.BOM_UTF16_BE, "utf-16"),
)  # fmt: skip
# Each code page, with a pattern that all non-ASCII words must match when decoded by it. The first
# that fits is taken.
_PAGES = (
    ("cp1251", "[А-ЯЁІЇЄҐ]?[а-яёіїєґ]+"),
    ("cp1252", ".*[a-zA-Z].*|.|\\W+"),
    ("euc_kr", "[\uac00-\ud7a3]+"),
    ("gb2312", ".+"),
    ("cp1251", "[А-ЯЁІЇЄҐ]+"),
    ("cp932", ".+"),
    ("big5", ".+"),
)


def decoded(content: bytes) -> tuple[str, str]:
    """The text, and its code page if that had to be guessed."""
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return content.decode(encoding, errors="replace"), ""
    if content.count(0) > len(content) / 4:
        is_little = content[1::2].count(0) > content[::2].count(0)
        return content.decode("utf-16-le" if is_little else "utf-16-be", "replace"), ""
    text = content.decode(errors="replace")
    damaged = text.count("\ufffd")
    if 5 * damaged <= sum(not letter.isascii() for letter in text):  # UTF-8, but for a stray byte
        return text, ""
    own = locale.getpreferredencoding(False)
    if re.fullmatch(r"cp(874|9\d\d|125[013-8])", own):  # this machine's own Windows code page
        with suppress(UnicodeDecodeError):
            return content.decode(own), own
    for page, word in _PAGES:
        with suppress(UnicodeDecodeError):
            text = content.decode(page)
            found = [w for w in re.split(r"[\x00-@\[-`{-\x7f]+", text) if not w.isascii()]
            if all(re.fullmatch(word, w) for w in found) and _is_plausible(page, found):
                return text, page
    return content.decode("cp1252", errors="replace"), "cp1252"


def _is_plausible(page: str, words: list[str]) -> bool:
    if page == "cp1251":  # a lone letter is more likely à or é
        return max(map(len, words)) > 2
    if page == "euc_kr":  # about half of Chinese text also decodes as Korean syllables
        return sum(map(len, words)) > 7 and len(set("".join(words))) > 7
    return page != "cp1252" or not any(
        re.search(r"[^\x00-\x7f]{3}|[\u0152-\u0192\u2018-\u2026]\w", w) for w in words
    )
