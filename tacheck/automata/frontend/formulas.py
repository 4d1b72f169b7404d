"""Translate the syntax tree of a guard or property into a `Formula`, checking what may be mentioned where."""

from tacheck.automata.frontend.division import EXACT_IN_TACO, as_fraction, quotients, without_quotient
from tacheck.automata.frontend.loops import interpolate, interpolate_name, is_number, iterations
from tacheck.automata.frontend.multi_round import is_round, order, rename_apart
from tacheck.automata.frontend.scope import DEFINE, FLAG, FORMULA, LOCATION, ROUND, SHARED, TIME
from tacheck.automata.frontend.terms import BUILT_IN_FORMULAS, FIRST, TermReader
from tacheck.automata.model.flags import is_set
from tacheck.core.formula import (
    FALSE,
    TRUE,
    At,
    Bool,
    Exists,
    Forall,
    Formula,
    always,
    compare,
    comparisons,
    conjoin,
    disjoin,
    eventually,
    implies,
    names,
    negate,
)
from tacheck.core.limits import MAX_DEPTH
from tacheck.core.terms import Linear
from tacheck.text.tree import TOO_DEEP, Node, operands, unbracketed

_OPERATORS = {"eq": "==", "ne": "!=", "lt": "<", "le": "<=", "gt": ">", "ge": ">="}
_JUNCTIONS = {"and": conjoin, "or": disjoin, "all": conjoin, "any": disjoin}
_CONNECTIVES = {"implies", "iff", "leads_to", "not", "always", "eventually", "at", "forall", "exists"}


class FormulaReader(TermReader):
    def formula(self, node: Node, depth: int = 0) -> Formula:
        node = unbracketed(node)
        if depth >= MAX_DEPTH:
            raise node.error(TOO_DEEP)
        if node.kind in _OPERATORS:
            return self._comparison(node)
        result = self._compound(node, depth + 1)
        if result.depth > MAX_DEPTH:
            raise node.error(TOO_DEEP)
        return result

    def body(self, declaration: Node, depth: int) -> object:
        body = declaration.args[1]
        if declaration.kind == "formula":
            return self.formula(body, depth)
        if declaration.kind == "define" and unbracketed(body).kind in {
            *_OPERATORS,
            *_JUNCTIONS,
            *_CONNECTIVES,
        }:
            raise declaration.error("`define` names a term, but this is a formula", "write `formula` instead")
        return super().body(declaration, depth)

    def compare(self, left: Linear, operator: str, right: Linear, node: Node) -> Formula:
        difference = left - right
        rounds = difference.names & {FIRST, *self.rounds} if ROUND in self.mentions else None
        if rounds:
            if "first" in difference.names:
                raise self._shadowed("first", node, "a round")
            result = order(_from_one(difference), operator) if rounds == difference.names else None
            if result is None:
                raise node.error("a round can only be compared with another round or a number, as in `r + 1 < s`")
            return result
        if not quotients(difference):
            return compare(self.within_limits(difference, node), operator)
        self.scope.allowance.spend(len(quotients(difference)) * len(difference.terms), node)
        result = without_quotient(compare(difference.substitute({}), operator), self.fixed)
        for atom in comparisons(result):
            self.check_quotients(self.within_limits(atom.term, node), node)
        if result != compare(as_fraction(difference)[0], operator):
            differs = "`/` rounds down, and with exact division this would be another comparison"
            self.warn(node, f"{differs}; {EXACT_IN_TACO}")
        return result

    def _comparison(self, node: Node) -> Formula:
        left, right = node.args
        operator = _OPERATORS[node.kind]
        # Generated files hold thousands of comparisons of a variable with a number, so those are built once.
        kind = self.scope.kinds.get(left.args[0]) if left.kind == "name" and right.kind == "number" else None
        if kind not in (LOCATION, SHARED):
            return self.compare(self.term(left), operator, self.term(right), node)
        self.mention(kind, left, left.args[0])
        key = left.args[0], operator, right.args[0]
        if key not in self.scope.comparisons:
            self.scope.comparisons[key] = compare(Linear.variable(key[0]), operator, int(key[2]))
        return self.scope.comparisons[key]

    def _compound(self, node: Node, depth: int) -> Formula:
        match node.kind:
            case "and" | "or":
                nodes = operands(node)
                return self._join(node, [self.formula(part, depth) for part in nodes], nodes)
            case "all" | "any":
                outer, parts = self.bindings, []
                for bindings in iterations(node, outer, self.scope.allowance):
                    self.bindings = bindings
                    parts.append(self.formula(node.args[1], depth))
                self.bindings = outer
                return self._join(node, parts, [node.args[1]] * len(parts))
            case "implies":
                self._check_brackets(node)
                return implies(*self._alike([self.formula(side, depth) for side in node.args], node.args))
            case "iff":
                return self._equivalence(node, depth)
            case "leads_to":
                self.mention(TIME, node)
                cause, effect = [self._in_one_round(side, node, depth, "`~>`") for side in node.args]
                return always(implies(cause, eventually(effect)))
            case "not":
                return negate(self.formula(node.args[0], depth))
            case "always" | "eventually":
                self.mention(TIME, node)
                body = self._in_one_round(node.args[0], node, depth, "`[]`" if node.kind == "always" else "`<>`")
                return always(body) if node.kind == "always" else eventually(body)
            case "at":
                self._need_rounds(node, "@")
                return At(self._in_one_round(node.args[0], node, depth, "`@`"), self._round(node.args[1]))
            case "forall" | "exists":
                return self._quantifier(node, depth)
            case "call" if self.function(node) != "received":
                self.mention(LOCATION, node.first)
                total = Linear.total(self.locations(node.args[1]))
                return compare(total, "==" if self.function(node) == "empty" else "!=")
            case "name" | "number":
                return self._named_formula(node, depth)
        raise self._only_a_term(node)

    def _join(self, node: Node, parts: list[Formula], nodes: list[Node]) -> Formula:
        result = _JUNCTIONS[node.kind](self._alike(parts, nodes))
        self.scope.allowance.spend(len(result.children), node)
        return result

    def _equivalence(self, node: Node, depth: int) -> Formula:
        """Without `->`, whose left side would be taken for a premise that some run should meet."""
        left, right = self._alike([self.formula(side, depth) for side in node.args], node.args)
        self.scope.allowance.spend(left.size + right.size, node)  # each side is written out twice
        return disjoin([conjoin([left, right]), conjoin([negate(left), negate(right)])])

    def _check_brackets(self, node: Node) -> None:
        if node.args[0].kind == "implies":
            self.warn(node, "`a -> b -> c` is read as `(a -> b) -> c`, as in ByMC, but not by TACO: add brackets")
        elif node.args[0].kind == "or":
            self.warn(node, "`a || b -> c` is read as `(a || b) -> c`, as in ByMC, but not by TACO: add brackets")

    def _named_formula(self, node: Node, depth: int) -> Formula:
        name = interpolate(node, self.bindings)
        kind = self.scope.kinds.get(name)
        if kind == FORMULA:
            self.uses.add(name)
            formula: Formula = self.definition(name, node, depth - 1)
            return rename_apart(formula, self.rounds, self.scope.kinds)
        if kind == FLAG:
            self.mention(FLAG, node, name)
            return is_set(name)
        if kind and name in BUILT_IN_FORMULAS:
            raise self._shadowed(name, node, "a formula")
        if kind or name in self.rounds or (is_number(name) and int(name) not in (0, 1)):
            raise self._only_a_term(node)
        if is_number(name) or name in ("true", "false"):
            return TRUE if name.lstrip("0") in ("true", "1") else FALSE
        if name not in BUILT_IN_FORMULAS:
            known = [*self.scope.kinds, *BUILT_IN_FORMULAS]
            raise self.undeclared(interpolate_name(node, self.bindings), node, known)
        if self.scope.fairness is None or TIME not in self.context.allows:
            raise node.error(f"`{name}` speaks of whole runs, so only properties can use it")
        meaning = self.scope.fairness(name)
        self.take_over(meaning, name, node)
        fairness: Formula = meaning.value
        self.scope.allowance.spend(fairness.size, node)
        return fairness

    def _shadowed(self, name: str, node: Node, wanted: str) -> Exception:
        return node.error(
            f"expected {wanted}, but `{name}` is {self.scope.kinds[name]} here, which shadows the built-in `{name}`",
            f"it is declared at {self.scope.declared[name]}: give it another name",
        )

    def _only_a_term(self, node: Node) -> Exception:
        self.term(node)  # a mistake inside the term says more
        return node.first.error("expected a formula, but this is a term", "compare it, as in `... >= 1`")

    def _need_rounds(self, node: Node, word: str) -> None:
        self.mention(ROUND, node)
        if not self.scope.has_rounds:
            raise node.error(f"`{word}` speaks of rounds, but this automaton has no `rounds` block")

    def _in_one_round(self, operand: Node, node: Node, depth: int, operator: str) -> Formula:
        body = self.formula(operand, depth)
        if body.quantified:
            raise node.error(
                f"rounds cannot be mentioned under {operator}",
                "steps are ordered within a round only: quantify outside, as in `forall r: [] p @ r`",
            )
        return body

    def _round(self, node: Node) -> Linear:
        named = interpolate(node, self.bindings) if node.kind == "name" else None
        if named == "first" and self.scope.kinds.get(named) not in (None, DEFINE):
            raise self._shadowed(named, node, "a round")
        term = self.term(node)
        if not term.names <= {FIRST, *self.rounds} or not is_round(_from_one(term)):
            if "first" in term.names:
                raise self._shadowed("first", node.first, "a round")
            if declared := term.names & self.scope.kinds.keys():
                name = min(declared)
                raise node.first.error(
                    f"expected a round, but `{name}` is {self.scope.kinds[name]}",
                    "a round is `first`, a number from 1, or a variable of `forall` or `exists` with a number added",
                )
            raise node.first.error(
                "expected a round: `first`, a number from 1, or a round variable with a number added"
            )
        return _from_one(term)

    def _quantifier(self, node: Node, depth: int) -> Formula:
        self._need_rounds(node, node.kind)
        outer = len(self.rounds)
        for variable in node.args[0]:
            name = interpolate_name(variable, self.bindings)
            if name in self.scope.kinds or name in (*self.rounds, "first", *BUILT_IN_FORMULAS):
                what = self.scope.kinds.get(name, "a round variable" if name in self.rounds else "built in")
                raise variable.error(f"`{name}` cannot name a round here: it is already {what}")
            if len(self.rounds) >= MAX_DEPTH:
                raise variable.error(TOO_DEEP)
            self.rounds.append(name)
        result = self._placed(self.formula(node.args[1], depth), node.args[1])
        while len(self.rounds) > outer:
            result = (Forall if node.kind == "forall" else Exists)(self.rounds.pop(), result)
        return result

    def _alike(self, parts: list[Formula], nodes: list[Node]) -> list[Formula]:
        """If one operand speaks of rounds, all must."""
        if ROUND in self.mentions and any(part.quantified for part in parts):
            return [self._placed(part, node) for part, node in zip(parts, nodes, strict=True)]
        return parts

    def _placed(self, formula: Formula, node: Node) -> Formula:
        """The formula as an operand among round formulas. One that reads variables must be under an `@`."""
        if formula.quantified or isinstance(formula, Bool):
            return formula
        if self.scope.constant(names(formula)):
            return At(formula, Linear((), 1))  # parameters are the same in every round
        raise node.first.error(
            "this formula does not say in which round it is read",
            "once a property mentions rounds, all that it says of locations and shared variables must stand "
            "under an `@`, as in `(...) @ first`",
        )


def _from_one(term: Linear) -> Linear:
    return term.substitute({FIRST: 1})
