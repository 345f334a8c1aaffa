"""Sorting the cards of a deck into its instances and what stands outside them."""

from ...errors import InputError, unknown
from ..cells import MAX_CELLS
from .cards import Card, key, shown
from .scope import Scope

_WITHIN = {"PART": None, "ASSEMBLY": None, "INSTANCE": "ASSEMBLY"}
# A cell of 20 nodes takes two lines, and brings about four nodes of its own.
_MAX_LINES = 8 * MAX_CELLS


def assemble(cards: list[Card]) -> Scope:
    """The outermost scope. An instance holds the cards of its part, and then its own."""
    top, parts = Scope(), dict[str, Scope]()
    opened: list[tuple[str, Scope]] = []
    for card in cards:
        within, scope = opened[-1] if opened else (None, top)
        with card.blamed():
            if card.keyword in _WITHIN:
                if within not in (None, _WITHIN[card.keyword]):
                    raise InputError(f"*END {within} is missing before this keyword")
                opened.append((card.keyword, _opened(card, top, parts)))
            elif card.keyword.removeprefix("END ") not in _WITHIN:
                scope.cards.append(card)
            elif card.keyword == f"END {within}":
                opened.pop()
            else:
                raise InputError("this keyword has no matching block to end")
    if opened:
        raise InputError(f"the deck is cut short: *END {opened[-1][0]} is missing")
    if not top.instances and len(parts) == 1:
        top.cards[:0] = parts.popitem()[1].cards
    top.instances = top.instances or parts
    if sum(len(card.rows) for s in top.instances.values() for card in s.cards) > _MAX_LINES:
        raise InputError(f"its instances come to more than the limit of {MAX_CELLS:,} cells")
    return top


def _opened(card: Card, top: Scope, parts: dict[str, Scope]) -> Scope:
    if card.keyword == "ASSEMBLY":
        return top
    name = card.find("NAME") or ""
    scope, known = Scope(shown(name)), parts if card.keyword == "PART" else top.instances
    if known.setdefault(key(name), scope) is not scope:
        raise InputError(f"the name '{scope.name}' is taken")
    if card.keyword == "INSTANCE":
        if (part := key(card.option("PART"))) not in parts:
            names = (other.name for other in parts.values())
            raise InputError(unknown("part", shown(card.option("PART")), names))
        scope.cards, scope.placement = [*parts[part].cards], card
    return scope
