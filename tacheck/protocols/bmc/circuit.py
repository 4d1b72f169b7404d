"""Boolean circuits with constant folding and structural hashing, and their CNF (Plaisted and Greenbaum, 1986).

A literal is a number, and its negation is the opposite number. Clauses are written only for the cone of influence of
a goal, and for each gate only in the polarity in which it occurs. So what a property does not depend on costs nothing.
"""

from collections.abc import Iterable, Sequence

from tacheck.core.budget import Budget

TRUE, FALSE = 1, -1

Clause = Sequence[int]
#: Up to this many literals, "at most one" is a clause for each pair.
_PAIRWISE = 5
#: The limit on the gates of one circuit plus the steps taken to build them: a few seconds and 200 MB.
_MOST_WORK = 1_000_000
_TICK_EVERY = 500


class TooLarge(Exception):
    """The circuit would exceed its size limit."""


class Circuit:
    def __init__(self, budget: Budget) -> None:
        self._budget = budget
        self.size = TRUE
        self._spent = 0
        self._conjunctions: dict[int, tuple[int, ...]] = {}
        self._ites: dict[int, tuple[int, int, int]] = {}
        self._known_conjunctions: dict[tuple[int, ...], int] = {}
        self._known_ites: dict[tuple[int, int, int], int] = {}
        #: The side constraints of each input. Its default value satisfies them, so they are written only on demand.
        self._attached: dict[int, list[Clause]] = {}
        #: The inputs that default to true outside the cone of influence. All others default to false.
        self._defaults: set[int] = set()
        self._written: set[int] = {TRUE, FALSE}

    @property
    def work(self) -> int:
        return self.size + self._spent

    def spend(self) -> None:
        """Charge one step to the time and size limits. Each loop that grows with the input calls this."""
        self._spent += 1
        if self._spent % _TICK_EVERY == 0:
            self._budget.tick()
            if self.work > _MOST_WORK:
                raise TooLarge

    def input(self) -> int:
        self.size += 1
        return self.size

    def both(self, left: int, right: int) -> int:
        if left in (TRUE, right):
            return right
        if right == TRUE:
            return left
        if left == FALSE or right == FALSE or left == -right:
            return FALSE
        return self._conjunction((left, right) if left < right else (right, left))

    def either(self, left: int, right: int) -> int:
        return -self.both(-left, -right)

    def every(self, literals: Iterable[int]) -> int:
        """The conjunction. It consumes the literals only up to the first that is false."""
        parts = set()
        for literal in literals:
            if literal == FALSE or -literal in parts:
                return FALSE
            if literal != TRUE:
                parts.add(literal)
        if len(parts) > 1:
            return self._conjunction(tuple(sorted(parts)))
        return parts.pop() if parts else TRUE

    def some(self, literals: Iterable[int]) -> int:
        return -self.every(-literal for literal in literals)

    def ite(self, condition: int, then: int, otherwise: int) -> int:
        if condition == TRUE or then == otherwise:
            return then
        if condition == FALSE:
            return otherwise
        if abs(then) == TRUE:
            return self.either(condition, otherwise) if then == TRUE else self.both(-condition, otherwise)
        if abs(otherwise) == TRUE:
            return self.either(-condition, then) if otherwise == TRUE else self.both(condition, then)
        parts = (condition, then, otherwise)
        if parts not in self._known_ites:
            gate = self._known_ites[parts] = self.input()
            self._ites[gate] = parts
        return self._known_ites[parts]

    def unary_counter(self, literals: Iterable[int]) -> list[int]:
        """A sequential counter (Sinz, 2005): output k says that at least k of the literals are true."""
        reached = [TRUE]
        for literal in literals:
            if literal != FALSE:
                raised = [self.both(literal, lower) for lower in reached]
                reached = [TRUE, *map(self.either, [*reached[1:], FALSE], raised)]
        return reached

    def guarded(self, condition: int) -> int:
        """A new input that can be true only if the condition is."""
        if condition == FALSE:
            return FALSE
        literal = self.input()
        self.require(literal, condition)
        return literal

    def require(self, literal: int, *options: int) -> None:
        """If this input is true, so is one of the options."""
        if TRUE not in options:
            clause = [-literal, *[option for option in options if option != FALSE]]
            self._attached.setdefault(literal, []).append(clause)

    def one_of(self, count: int) -> list[int]:
        """New literals, of which exactly one is true."""
        if count == 1:
            return [TRUE]
        if count == 2:
            literal = self.input()
            return [-literal, literal]
        literals = [self.input() for _ in range(count)]
        clauses = [literals, *self._at_most_one(literals)]
        self._attached.update(dict.fromkeys(literals, clauses))
        self._defaults.add(literals[0])
        return literals

    def one_if(self, trigger: int, conditions: Sequence[int]) -> list[int]:
        """A literal for each condition, which implies it. One is true if the input `trigger` is, and none otherwise."""
        if len(conditions) == 1:
            self.require(trigger, conditions[0])
            return [trigger]
        literals = [self.guarded(condition) for condition in conditions]
        self.require(trigger, *literals)
        self._attached[trigger] += self._at_most_one(literals)
        for literal in literals:
            self.require(literal, trigger)
        return literals

    def clauses(self, literals: Iterable[int]) -> list[Clause]:
        """The clauses by which these literals imply their definitions, without those that earlier calls returned."""
        clauses: list[Clause] = []
        pending, written = list(literals), self._written
        while pending:
            literal = pending.pop()
            if literal in written:
                continue
            written.add(literal)
            gate = abs(literal)
            if gate in self._conjunctions:
                parts = self._conjunctions[gate]
                if literal > 0:
                    clauses += [(-gate, part) for part in parts]
                    pending += parts
                else:
                    negated = [-part for part in parts]
                    clauses.append([gate, *negated])
                    pending += negated
            elif gate in self._ites:
                condition, then, otherwise = self._ites[gate]
                if literal < 0:
                    then, otherwise = -then, -otherwise
                clauses += [(-literal, -condition, then), (-literal, condition, otherwise), (-literal, then, otherwise)]
                pending += (condition, -condition, then, otherwise)
            else:
                written.add(-literal)
                attached = self._attached.pop(gate, [])
                clauses += attached
                pending += [part for clause in attached for part in clause]
                attached.clear()  # the inputs of one choice share the list
        return clauses

    def evaluate(self, true: set[int]) -> list[bool]:
        """The value of each positive literal, given the inputs that the solver made true."""
        values = [False, True]
        for gate in range(2, self.size + 1):
            if gate in self._conjunctions:
                values.append(all(values[abs(part)] == (part > 0) for part in self._conjunctions[gate]))
            elif gate in self._ites:
                condition, then, otherwise = self._ites[gate]
                part = then if values[abs(condition)] == (condition > 0) else otherwise
                values.append(values[abs(part)] == (part > 0))
            else:
                values.append(gate in (true if gate in self._written else self._defaults))
        return values

    def _conjunction(self, parts: tuple[int, ...]) -> int:
        gate = self._known_conjunctions.get(parts)
        if gate is None:
            gate = self._known_conjunctions[parts] = self.size = self.size + 1
            self._conjunctions[gate] = parts
        return gate

    def _at_most_one(self, literals: Sequence[int]) -> list[Clause]:
        if len(literals) <= _PAIRWISE:
            return [(-left, -right) for index, left in enumerate(literals) for right in literals[:index]]
        clauses: list[Clause] = []
        earlier = literals[0]
        for literal in literals[1:]:
            clauses.append((-earlier, -literal))
            earlier = self.either(earlier, literal)
        return clauses
