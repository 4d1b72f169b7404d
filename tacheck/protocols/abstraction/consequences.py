"""Dataflow analysis of one abstract round: what is known at its end, given the steps that can happen in it.

- *States.* A process leaves the round in a state that the live edges lead to.
- *Needs.* A process got to its state by some path of live edges, so the atoms that all such paths ask for are true.
  An atom that Byzantine senders cannot meet alone has a correct sender, so what all its senders need is true too.
  Both follow by induction on time, which is why the largest solution of these equations may be taken.
- *Quorums.* The senders of an atom can only be in states that follow the sending.
"""

from collections.abc import Callable, Iterable, Sequence

from tacheck.core.graphs import components, reachable, successors
from tacheck.protocols.abstraction.atoms import Atom, Cube, Sent
from tacheck.protocols.abstraction.classes import bare
from tacheck.protocols.abstraction.control import Stage, Values
from tacheck.protocols.abstraction.flow import Edge, Flow
from tacheck.protocols.abstraction.invariant import Knowledge, Needs

#: Sets of atoms and of states are bits of a number here. This one has them all.
EVERYTHING = -1


class Consequences:
    def __init__(self, flow: Flow, before: Knowledge, live: Iterable[Edge], unaided: Callable[[int], bool]) -> None:
        self._flow, self._before, self._unaided = flow, before, unaided
        self._now = flow.evaluator.classes.now
        live = list(live)
        self.reached = reachable([flow.starts[values] for values in before.states], [edge[:2] for edge in live])
        self.edges = [edge for edge in live if edge.source in self.reached]
        self._leaving = {
            node: flow.states[node].values for node in sorted(self.reached) if flow.states[node].stage is Stage.LEFT
        }
        self._bits: dict[Atom, int] = {}
        self._sending: dict[frozenset[Sent], list[Edge]] = {}
        for edge in self.edges:
            self._sending.setdefault(edge.sends, []).append(edge)
        self._senders: dict[Atom, list[Edge]] = {}

    def after(self, flags: Sequence[Atom], facts: Cube, *, broken: bool) -> Knowledge:
        """`flags`: the atoms of this round that can become true and that a later round may read."""
        before = self._before
        own = [one for cube in {facts, *[edge.cube for edge in self.edges]} for one in cube if isinstance(one, Atom)]
        of_node, of_atom = self._needs([*flags, *own])
        states: dict[Values, int] = {}
        for node, values in self._leaving.items():
            states[values] = states.get(values, EVERYTHING) & of_node[node]
        certain = before.certain.union(*[self._atoms(of_atom[one]) for one in facts if isinstance(one, Atom)])
        after = Knowledge(
            {values: self._atoms(bits) for values, bits in states.items()},
            {**before.flags, **{flag: self._atoms(of_atom[flag]) for flag in flags}},
            certain,
            {},
            before.broken or broken,
        )
        return after._replace(quorums=self._quorums(certain.union(*after.states.values(), *after.flags.values())))

    def senders(self, atom: Atom) -> list[Edge]:
        if atom not in self._senders:
            fitting = self._flow.fitting(atom)
            groups = [edges for sends, edges in self._sending.items() if not fitting.isdisjoint(sends)]
            self._senders[atom] = [edge for edges in groups for edge in edges]
        return self._senders[atom]

    def _needs(self, atoms: Iterable[Atom]) -> tuple[dict[int, int], dict[Atom, int]]:
        flow, before = self._flow, self._before
        of_node = dict.fromkeys(self.reached, EVERYTHING)
        for values, needs in before.states.items():
            of_node[flow.starts[values]] = self._mask(needs)
        of_atom = {atom: EVERYTHING if atom.span == self._now else self._mask(before.flags[atom]) for atom in atoms}
        current = [atom for atom in of_atom if atom.span == self._now]
        cubes = {edge.cube: [one for one in edge.cube if isinstance(one, Atom)] for edge in self.edges}
        while True:
            flow.evaluator.budget.tick()
            earlier = dict(of_node), dict(of_atom)
            of_cube = {cube: _union(of_atom[atom] for atom in members) for cube, members in cubes.items()}
            for source, target, cube, _, _ in self.edges:
                of_node[target] &= of_node[source] | of_cube[cube]
            for atom in current:
                shared = 0 if self._unaided(atom.template) else EVERYTHING
                for edge in self.senders(atom) if shared else ():
                    shared &= of_node[edge.source] | of_cube[edge.cube]
                of_atom[atom] = shared | self._mask([atom])
            if (of_node, of_atom) == earlier:
                return of_node, of_atom

    def _mask(self, atoms: Iterable[Atom]) -> int:
        return _union(self._bits.setdefault(atom, 1 << len(self._bits)) for atom in atoms)

    def _atoms(self, mask: int) -> Needs:
        """What needs everything cannot happen, and it is safe to know nothing of it. Later rounds know no parents."""
        atoms = [] if mask < 0 else [atom for atom, bit in self._bits.items() if mask & bit]
        return frozenset(atom._replace(arguments=tuple(map(bare, atom.arguments))) for atom in atoms)

    def _quorums(self, atoms: Iterable[Atom]) -> dict[Atom, frozenset[Values]]:
        flow, before = self._flow, self._before
        bits = {values: 1 << index for index, values in enumerate(dict.fromkeys(self._leaving.values()))}
        following = successors([*{edge[:2] for edge in self.edges}, *[(node, node) for node in self.reached]])
        ends: dict[int, int] = {}
        for component in components(following, flow.evaluator.budget.tick):
            here = [bits[self._leaving[node]] for node in component if node in self._leaving]
            further = [ends.get(target, 0) for node in component for target in following[node]]
            ends |= dict.fromkeys(component, _union(here + further))
        found = {}
        for atom in atoms:
            if atom.span == self._now:
                nodes = [edge.target for edge in self.senders(atom)]
            else:
                nodes = [flow.starts[values] for values in before.quorums[atom]]
            mask = _union(ends[node] for node in nodes)
            found[atom] = frozenset(values for values, bit in bits.items() if mask & bit)
        return found


def _union(masks: Iterable[int]) -> int:
    found = 0
    for mask in masks:
        found |= mask
    return found
