"""What a class's name says about the ways in which it can change.

A name counts only if every word of it is known. "Não Floresta" and "Kein Wald" hold a word for
forest, and no list of negations would cover all languages.
"""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence

from ..dialog_words import parameter
from ..errors import InputError, listed
from ..feedback import Feedback
from . import Entry, Legend, code_named

# By the word that an analyst types. The first kind of which a name has a word is its kind.
KINDS = {
    "burned": "burned land",
    "built": "built-up land",
    "forest": "forest",
    "snow": "seasonal snow",
    "water": "water",
    "open": "open land",
    "other": "nothing special",
}
_WORDS = {  # without accents
    "burned": r"burn(ed|t|s)?|queimad[ao]s?|quemad[ao]s?|brulee?s?|brandflachen?",
    "built": r"built(up)?|urba[ni]\w*|developed|impervious|settlements?|artificial\w*|bati"
    r"|siedlung\w*|bebau\w+|construid[ao]s?|permukiman|建设用地|建成区|不透水面|人造地表"
    r"|застроика",
    "forest": r"forests?|forested|trees?|woodlands?|woods|mangroves?|mangue(zal)?|manglar(es)?"
    r"|florestas?|florestal|matas?|bosques?|selvas?|forets?|forest[ae]|bosc(o|hi)|bos|hutan"
    r"|(laub|nadel|misch|regen)?wald(er|flache)?|rainforests?|skog|orman|леса?|森林|有?林地",
    "snow": r"snow|neige|nieve|neve|schnee|снег|积雪",
    "water": r"waters?|flood\w*|inund\w+|lakes?|rivers?|reservoirs?|ponds?|sea|oceano?|lagoons?"
    r"|wetlands?|marsh(es)?|swamps?|ice|clouds?|shadows?|aguas?|eaux?|acqua|wasser|gewasser|rios?"
    r"|lagos?|вода|水体|水域",
    "open": r"pastures?|pastage(m|ns)|pastos?|pastizal(es)?|prairies?|grunland|grass\w*|crop\w*"
    r"|agr[io]\w+|cultiv\w+|cultures?|acker\w*|farm\w*|soy\w*|soja|clear(ed|ing)|deforest\w+"
    r"|desmata\w+|bare|barren|min(e|ing)|vegetation|草地|耕地|采伐地|裸地",
}
# Words that leave a kind as it is.
_NEUTRAL = (
    r"\d+|areas?|zon[ae]s?|lands?|covers?|covered|surfaces?|up|class|of|de|do|da|to|formacao"
    r"|formation|scars?|fabric|(dis)?continuous|low|medium|high|intensity|density|dens[aeo]s?"
    r"|closed|open|natural|nativ[aeo]s?|intact|stable|standing|primar\w+|se[cg][ou]ndar\w+|old"
    r"|growth|tropical|humid|moist|dry|rain|cloud|flooded|swamp|mixed|evergreen|deciduous"
    r"|conifer\w*|broad\w*|needle\w*|leaved|lowland|montane|riparian|seasonal|fresh"
)
_NOT = r"non?|not|nao|sin|sem|sans|hors|kein|nicht|ohne|bukan"
_LASTING = r"\b(perennial|perpetual|permanent)"
_STATES = r"\b(water|flood\w*|snow|ice|burn\w*|green|bare|dry|other)\b|^land$"


def kind_of(name: str) -> str:
    """A key of KINDS, or "" if the name does not tell."""
    letters = (c for c in unicodedata.normalize("NFKD", name) if not unicodedata.combining(c))
    text = "".join(letters).casefold()
    words = re.findall(r"[^\W_]+", text)

    def has(pattern: str) -> bool:
        return any(re.fullmatch(pattern, word) for word in words)

    if re.fullmatch(rf"({_NOT}|非)[\W_]*({_WORDS['forest']})", text.strip()):
        return "open"
    if has(_NOT):
        return ""
    for kind in ("burned", "built", "forest"):
        known = f"{_WORDS[kind]}|{_NEUTRAL}" + (f"|{_WORDS['forest']}" if kind == "burned" else "")
        if has(_WORDS[kind]) and all(re.fullmatch(known, word) for word in words):
            return kind
    # These kinds make no change likelier, so one word is enough.
    if has(_WORDS["snow"]):
        return "water" if re.search(_LASTING, text) else "snow"
    return next((kind for kind in ("water", "open") if has(_WORDS[kind])), "")


def kinds_of(legend: Legend, typed: Sequence[str] = (), known: Sequence[Entry] = ()) -> list[str]:
    """Each class's kind. `typed` are items such as "Bosque=forest", or just "none".

    They may also name a `known` class that this legend lacks.
    """
    if [text.casefold() for text in typed] == ["none"]:
        return ["other"] * len(legend)
    kinds = [kind_of(entry.name) for entry in legend.entries]
    pattern = rf"\s*(.+?)\s*=\s*({'|'.join(KINDS)})\s*(?:,|$)"  # a name may hold a comma
    if rest := re.sub(pattern, "", text := ", ".join(typed), flags=re.I):
        raise InputError(
            f"'{rest.strip()}' under {parameter('CLASS_KINDS')} cannot be read. Type a class, = "
            f"and one of {listed(KINDS)}, as in: 3=forest, Pasto=open. Or type: none"
        )
    for name, kind in re.findall(pattern, text, re.I):
        if (code := code_named(name, [*legend.entries, *known])) is None:
            raise InputError(
                f"'{name}' under {parameter('CLASS_KINDS')} is no class of the maps. Type a code, "
                f"or one of {listed(legend.names)}."
            )
        if code in legend.codes:  # a study area may lack the class
            kinds[legend.codes.index(code)] = kind.casefold()
    return kinds


def report_kinds(legend: Legend, kinds: Sequence[str], feedback: Feedback) -> None:
    """Says what is taken from the legend. It warns if there are names, but none is understood."""
    named = {kind: [n for n, own in zip(legend.names, kinds) if own == kind] for kind in KINDS}
    taken = [f"{listed(names, 8)} as {KINDS[kind]}" for kind, names in named.items() if names]
    summary = "; ".join(taken) or "none is known, so nothing is taken from the legend"
    is_foreign = not any(kinds) and any(entry.name for entry in legend.entries)
    (feedback.warn if is_foreign else feedback.info)(
        f"Kinds of class: {summary}. Forest is expected to shrink rather than grow, and "
        f"built-up land to grow. To say which is which, use "
        f"{parameter('CLASS_KINDS')}, as in: {legend.codes[0]}=forest"
    )


def are_states(legend: Legend) -> bool:
    """Whether all classes are defined by their look, and may come and go within weeks."""
    return all(re.search(_STATES, name.replace("_", " "), re.I) for name in legend.names)
