"""The numbers and names of one instance, or of the deck outside all instances."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from ...errors import InputError, unknown
from .cards import Card, key, shown

_NOUNS = {"NSET": "node", "ELSET": "element"}


@dataclass
class Group:
    """A set or a surface. Its members are nodes if `nodal`, and else elements or faces."""

    name: str
    nodal: bool
    public: bool = False
    members: set[Any] = field(default_factory=set)


@dataclass
class Scope:
    """`labels` leads from the deck's numbers to places in the lists of the whole model."""

    name: str = ""
    cards: list[Card] = field(default_factory=list)
    placement: Card | None = None
    instances: dict[str, "Scope"] = field(default_factory=dict)
    labels: dict[str, dict[int, int]] = field(default_factory=lambda: defaultdict(dict))
    groups: dict[str, dict[str, Group]] = field(default_factory=lambda: defaultdict(dict))

    def having(self, *keywords: str) -> Iterator[Card]:
        return (card for card in self.cards if card.keyword in keywords)

    def define(self, kind: str, name: str, card: Card, nodal: bool) -> Group:
        """The group of that name, to which a card adds."""
        group = self.groups[kind].setdefault(key(name), Group(shown(name), nodal))
        if group.nodal != nodal:
            raise InputError(f"'{group.name}' cannot hold both nodes and faces")
        group.public |= "INTERNAL" not in card.options
        return group

    def instance(self, name: str) -> "Scope":
        if key(name) not in self.instances:
            known = (scope.name for scope in self.instances.values())
            raise InputError(unknown("instance", shown(name), known))
        return self.instances[key(name)]

    def group(self, kind: str, name: str) -> Group:
        """A group of this scope, or one of an instance."""
        scope, local = self._owner(key(name))
        alone = [*self.instances.values()] if len(self.instances) == 1 else []
        for where, wanted in ((self, key(name)), (scope, local), *((one, local) for one in alone)):
            if wanted in where.groups[kind]:
                return where.groups[kind][wanted]
        known = [group.name for group in scope.groups[kind].values()]
        raise InputError(unknown("surface" if kind == "SURFACE" else "set", shown(name), known))

    def members(self, kind: str, entry: str) -> set[int]:
        """What a number or the name of a set stands for. An unlisted number stands for nothing."""
        scope, local = self._owner(key(entry))
        if not local.isdecimal() or (
            int(local) not in scope.labels[kind] and local in scope.groups[kind]
        ):
            return self.group(kind, entry).members
        found = scope.labels[kind].get(int(local))
        return set() if found is None else {found}

    def listed(self, kind: str, entry: str) -> set[int]:
        """The same, where an unlisted number is a fault."""
        found = self.members(kind, entry)
        if not found and self._owner(key(entry))[1].isdecimal():
            raise InputError(f"{_NOUNS[kind]} {entry} is not listed")
        return found

    def _owner(self, name: str) -> tuple["Scope", str]:
        """Split INSTANCE.NAME. Both halves may hold full stops of their own."""
        stop = len(name)
        while (stop := name.rfind(".", 0, stop)) > 0:
            if name[:stop] in self.instances:
                return self.instances[name[:stop]], name[stop + 1 :]
        return self, name
