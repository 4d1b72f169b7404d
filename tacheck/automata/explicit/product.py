"""The product of the state space and a Büchi automaton, searched for accepting runs (Vardi and Wolper, 1986)."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from tacheck.automata.explicit.state_space import Flags, StateSpace
from tacheck.automata.explicit.tableau import Tableau
from tacheck.automata.model.automaton import Automaton
from tacheck.automata.semantics.steps import Values
from tacheck.core.budget import Budget, OutOfStates
from tacheck.core.counterexample import Run
from tacheck.core.formula import Compare, Formula, compare, comparisons, map_comparisons
from tacheck.core.graphs import LassoSearch

#: A configuration, and the obligations that remain after it.
_State = tuple[int, int]

#: There may be infinitely many initial states. Past this fraction of the state limit, more are added only now and then.
_ROOT_SHARE = 16


class Ending(NamedTuple):
    """How an accepting run ends: at rest in a state, or looping in a fair component."""

    state: _State
    #: The states among which it loops. Empty if it rests, whether or not the automaton allows that.
    component: list[_State]

    @property
    def configuration(self) -> int:
        return self.state[0]

    @property
    def settled(self) -> bool:
        """Whether the obligations are met already, however the run goes on."""
        return not self.state[1]


class Product:
    def __init__(
        self, automaton: Automaton, parameters: Values, goals: Iterable[tuple[Formula, bool]], budget: Budget
    ) -> None:
        goals = list(goals)
        # Keep even comparisons that fold away at this size: replay needs a loop in which all of them are constant.
        atoms = [_at_size(atom, parameters) for formula, _ in goals for atom in comparisons(formula)]
        self.space = StateSpace(automaton, parameters, atoms, budget)
        self.tableau = Tableau([(_at_size(formula, parameters), value) for formula, value in goals], budget)
        self.budget = budget
        self._letters: dict[int, int] = {}

    def letter(self, configuration: int) -> int:
        if configuration not in self._letters:
            self._letters[configuration] = self.tableau.letter(self.space.values(configuration))
        return self._letters[configuration]

    def successors(self, state: _State) -> Iterator[tuple[int, _State]]:
        for rule, configuration in self.space.moves(state[0]):
            for obligations in self.tableau.advance(state[1], self.letter(configuration)):
                yield rule, (configuration, obligations)

    def pending(self, state: _State) -> int:
        return state[1] & self.tableau.eventualities


class ProductSearch:
    """One breadth-first search of a product for accepting runs, from given starts and obligations."""

    def __init__(self, product: Product, starts: Iterable[Values], obligations: int) -> None:
        self._product, self._starts, self._obligations = product, starts, obligations
        self._search: LassoSearch[_State, int] = LassoSearch(
            product.pending, product.budget.tick, product.budget.count_state
        )
        #: Uncapped values for each first configuration that the search has seen.
        self._initial: dict[int, tuple[tuple[str, int], ...]] = {}

    def endings(self) -> Iterator[Ending]:
        """The endings that rest, the nearest first, then those that loop."""
        product = self._product
        try:
            for state in self._reachable():
                if product.tableau.met_at_rest(state[1], product.letter(state[0])):
                    yield Ending(state, [])
        except OutOfStates:
            yield from self._loops()  # a loop in the part that was explored is as real as any
            raise
        yield from self._loops()

    def run(self, ending: Ending) -> Run:
        path = self._search.lasso(ending.component) if ending.component else self._search.path(ending.state)
        space = self._product.space
        initial = dict.fromkeys(space.automaton.locations + space.automaton.shared, 0)
        initial.update(self._initial[path.root[0]])
        return space.run(initial, path.labels, path.cycle)

    def _loops(self) -> list[Ending]:
        """A loop is entered once for each set of flags that it can leave to the next round."""
        endings = []
        for states in self._search.fair_components():
            entries: dict[Flags, _State] = {}
            for state in states:
                entries.setdefault(self._product.space.next_flags(state[0]), state)
            endings += [Ending(entry, list(dict.fromkeys([entry, *states]))) for entry in entries.values()]
        return endings

    def _reachable(self) -> Iterator[_State]:
        """Each reachable state once, in breadth-first order."""
        product, search, budget = self._product, self._search, self._product.budget
        nodes, roots, more, spent_on_roots = iter(search), self._roots(), True, 0
        while more or search.queue:
            if more and (not search.queue or spent_on_roots * _ROOT_SHARE <= budget.max_states + budget.states):
                before = budget.states
                group = next(roots, None)
                more = group is not None
                yield from filter(search.add, group or ())
                spent_on_roots += budget.states - before
            else:
                state = next(nodes)
                yield from search.expand(state, product.successors(state), keep=product.space.cyclic)

    def _roots(self) -> Iterator[list[_State]]:
        product = self._product
        for values in self._starts:
            configuration = product.space.number(values)
            options = []
            if configuration not in self._initial:
                self._initial[configuration] = tuple([item for item in values.items() if item[1]])
                options = product.tableau.advance(self._obligations, product.letter(configuration))
            if not options:
                product.budget.count_state()  # infinitely many starts may have no successor
            yield [(configuration, obligations) for obligations in options]


def _at_size(formula: Formula, parameters: Values) -> Formula:
    """Unlike `substitute`, leave `2*x == 3` undecided, as replay does for the rest of a finite run."""

    def change(atom: Compare) -> Formula:
        term = atom.term.substitute(parameters)
        return Compare(term, atom.relation) if term.terms else compare(term, atom.relation)

    return map_comparisons(formula, change)
