"""The form of a round invariant: which local states and earlier messages are possible at the start of a round."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import NamedTuple, TypeVar

from tacheck.protocols.abstraction.atoms import Atom
from tacheck.protocols.abstraction.classes import Classes
from tacheck.protocols.abstraction.control import Values
from tacheck.protocols.abstraction.spans import Images

Key = TypeVar("Key")
#: Atoms of earlier rounds that are true. Each has an entry in `Knowledge.quorums`.
Needs = frozenset[Atom]
NO_NEEDS: Needs = frozenset()


class Knowledge(NamedTuple):
    #: The states in which a process can start, each with what is true if one does. The others are empty.
    states: Mapping[Values, Needs]
    #: The flags that can be set, each with what is true if it is. The others are false.
    flags: Mapping[Atom, Needs]
    #: What is true in any case.
    certain: Needs
    #: Each process that helped to make the atom true is in one of these states, unless it has stayed behind.
    quorums: Mapping[Atom, frozenset[Values]]
    #: Whether the event that the property forbids may have happened.
    broken: bool = False

    def joined(self, other: Knowledge) -> Knowledge:
        """What is known of a round that starts in one way or the other."""
        quorums = dict(self.quorums)
        for atom, states in other.quorums.items():
            quorums[atom] = states.union(quorums.get(atom, ()))
        return Knowledge(
            _common([*self.states.items(), *other.states.items()]),
            _common([*self.flags.items(), *other.flags.items()]),
            self.certain & other.certain,
            quorums,
            self.broken or other.broken,
        )

    def advanced(self, classes: Classes, images: Images, following: Classes) -> Knowledge:
        """The same in the classes of the next round."""

        def spread(values: Values) -> list[Values]:
            return classes.spread(values, images, following)

        states = {values: spread(values) for values in self.states}
        atoms = {
            atom: [Atom(atom.template, filled, images[atom.span][0]) for filled in spread(atom.arguments)]
            for atom in {*self.flags, *self.certain}.union(*self.states.values(), *self.flags.values())
        }

        def moved(needs: Needs) -> Needs:
            """An atom that speaks of the future becomes one of several, so none of them is known to be true."""
            return frozenset(atoms[atom][0] for atom in needs if len(atoms[atom]) == 1)

        quorums: dict[Atom, frozenset[Values]] = {}
        for atom, members in self.quorums.items():
            if len(atoms.get(atom, ())) == 1:
                after = frozenset(one for values in members for one in states[values])
                quorums[atoms[atom][0]] = after.union(quorums.get(atoms[atom][0], ()))
        return Knowledge(
            _common((one, moved(needs)) for values, needs in self.states.items() for one in states[values]),
            _common((one, moved(needs)) for flag, needs in self.flags.items() for one in atoms[flag]),
            moved(self.certain),
            quorums,
            self.broken,
        )


def _common(entries: Iterable[tuple[Key, Needs]]) -> dict[Key, Needs]:
    found: dict[Key, Needs] = {}
    for key, needs in entries:
        found[key] = found.get(key, needs) & needs
    return found
