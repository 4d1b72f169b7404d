"""Pretty-print an automaton's syntax tree as editable source, with a template's unknowns filled in if solved.

`printer` writes what a text means, with everything derived written out. That is no text to edit: a changed rule would
leave the fairness that was derived from it as it was. This writes the syntax tree instead, so `received`, `may`,
`reliable`, `start` and the names of definitions stay. Only loops, includes and solved unknowns are written out.
"""

from collections.abc import Iterable, Mapping, Sequence
from operator import eq, ge, gt, le, lt, ne

from tacheck.automata.frontend.loops import Bindings, Entry, ExpansionLimit, interpolate, is_number, iterations
from tacheck.automata.frontend.outline import Outline
from tacheck.automata.frontend.printer import block, declaration, format_formula, premise_entry, skeleton
from tacheck.automata.frontend.terms import signed_summands
from tacheck.automata.model.automaton import Automaton, Premise
from tacheck.core.formula import names
from tacheck.core.terms import sum_text
from tacheck.text.tree import Node, operands, unbracketed

# How tightly each operator binds.
_LOOSEST, _IMPLIES, _LEADS_TO, _OR, _AND, _COMPARISON, _AT, _PREFIX = range(8)
_COMPARISONS = {
    "eq": ("==", eq),
    "ne": ("!=", ne),
    "lt": ("<", lt),
    "le": ("<=", le),
    "gt": (">", gt),
    "ge": (">=", ge),
}
_PREFIXES = {"not": "!", "always": "[]", "eventually": "<>"}
#: The symbol, its level, and those that its left and right operands need. `a || b -> c` would draw a warning.
_INFIXES = {
    "iff": ("<->", _LOOSEST, _OR, _OR),
    "implies": ("->", _IMPLIES, _AND, _LEADS_TO),
    "leads_to": ("~>", _LEADS_TO, _OR, _OR),
}
_JUNCTIONS = {"and": ("&&", _AND), "all": ("&&", _AND), "or": ("||", _OR), "any": ("||", _OR)}

#: Coefficients, each with the text that it multiplies. That of a plain number is empty.
_Sum = list[tuple[int, str]]


def format_written(
    outline: Outline,
    assumptions: Sequence[Entry],
    properties: Mapping[str, Entry],
    values: Mapping[str, int],
    automaton: Automaton,
) -> str:
    """`automaton` is what the text will mean. Of the properties and lemmas, only those that it has are written."""
    entries = outline.entries

    def declared(keyword: str) -> list[str]:
        return declaration(keyword, tuple([interpolate(*entry) for entry in entries[keyword]]))

    def each(listed: Iterable[Entry]) -> list[str]:
        return [_Writer(bindings, values).entry(node) for node, bindings in listed]

    def claims(chosen: Iterable[str]) -> list[str]:
        return [f"{name}: {each([properties[name]])[0]}" for name in chosen]

    lines = declared("parameters") + declaration("unknowns", automaton.unknowns)
    # `--resilience` leaves the bounds on unknowns in force, although they are not among these entries.
    if assumptions is not entries["assumptions"]:
        bounds = [part for part in automaton.assumptions if names(part) and names(part) <= set(automaton.unknowns)]
        lines += [f"assume {format_formula(bound, automaton)};" for bound in bounds]
    for node, bindings in assumptions:
        if conditions := _Writer(bindings, values).open_conditions(node):
            lines.append(f"assume {conditions};")
    lines += [f"{text};" for text in each(entries["faults"])]
    lines += declared("shared") + declared("choice") + declared("locations")
    starts = [entry for entry in entries["inits"] if entry.node.kind == "start"]
    singles = [*entries["define"], *entries["set"], *entries["formula"], *entries["flag"], *starts]
    lines += [f"{text};" for text in each(singles)]
    lines += block("inits", each(entry for entry in entries["inits"] if entry.node.kind != "start"))
    lines += block("rules", each(entries["rules"])) + block("rounds", each(entries["rounds"]))
    lines += block("properties", claims(found.name for found in automaton.properties))
    lines += block("lemmas", claims(lemma.name for lemma in automaton.lemmas))
    lines += block("premises", [_premise(premise) for premise in automaton.premises])
    return skeleton(f"{'automaton' if outline.header else 'thresholdAutomaton'} {automaton.name}", lines)


def _premise(premise: Premise) -> str:
    """Without its suffix, a bundled file is not mistaken for one of the same name beside the text."""
    other = premise.automaton
    return premise_entry(premise, other.file.removesuffix(".ta") if other.bundled else None)


class _Writer:
    def __init__(self, bindings: Bindings, values: Mapping[str, int]) -> None:
        self._bindings, self._values = bindings, values

    def entry(self, node: Node) -> str:
        """A declaration or the entry of a block, without its semicolon."""
        match node.kind, node.args:
            case "faults", [kind, bound]:
                return f"faults {self._name(kind)} {self._term(bound)}"
            case "start", [count, places]:
                return f"start {self._term(count)} in {self._names(places)}"
            case "define", [name, body]:
                return f"define {self._name(name)} = {self._term(body)}"
            case "set", [name, members]:
                return f"set {self._name(name)} = {self._names(members)}"
            case "formula", [name, body]:
                return f"formula {self._name(name)} = {self._formula(body)}"
            case "flag", [name, body]:
                return f"flag {self._name(name)}' = {self._formula(body)}"
            case "reachable", [body]:
                return f"reachable ({self._formula(body)})"
            case "almost_surely", [body]:
                return f"almost surely {self._formula(body)}"
            case "rule", _:
                return self._rule(node)
        return self._formula(node)

    def open_conditions(self, node: Node) -> str:
        """An assumption, less the bounds on unknowns, which have become true comparisons of numbers."""
        node = unbracketed(node)
        parts = [part for part in (operands(node) if node.kind == "and" else [node]) if not self._is_true(part)]
        return ", ".join([self._formula(part, _IMPLIES) for part in parts])

    def _is_true(self, node: Node) -> bool:
        if node.kind not in _COMPARISONS:
            return False
        left, right = [_number(self._sum(side)) for side in node.args]
        return left is not None and right is not None and bool(_COMPARISONS[node.kind][1](left, right))

    def _rule(self, node: Node) -> str:
        may, origin, target, guard, effect = node.args
        words = ["may"] if may else []
        if len(origin.args) == 2:
            words.append(f"{self._name(origin.args[0])}:")
        words += [self._names(origin.args[-1]), "->"]
        if target.kind == "toss":
            words.append(f"{self._name(target.args[0])} coin({self._names(target.args[1])})")
        else:
            words.append(self._name(target))
        if guard:
            words += ["when", self._formula(guard)]
        if effect and effect.args:
            words += ["do", ", ".join(map(self._update, effect.args[0]))]
        return " ".join(words)

    def _update(self, node: Node) -> str:
        if node.kind in ("unchanged", "reset"):
            return f"{node.kind}({self._names(node.args[0])})"
        name = self._name(node.args[0])
        if len(node.args) == 1:
            return f"{name}++" if node.kind == "increment" else f"{name}--"
        symbol = {"assign": "' ==", "increment": " +=", "decrement": " -="}[node.kind]
        return f"{name}{symbol} {self._term(node.args[1])}"

    def _formula(self, node: Node, least: int = _LOOSEST) -> str:
        """In brackets if it binds less tightly than `least`."""
        level, text = self._bare(unbracketed(node))
        return text if level >= least else f"({text})"

    def _bare(self, node: Node) -> tuple[int, str]:
        kind, args = node.kind, node.args
        if kind in _COMPARISONS:
            return _COMPARISON, f"{self._term(args[0])} {_COMPARISONS[kind][0]} {self._term(args[1])}"
        if kind in _PREFIXES:
            body = self._formula(args[0], _PREFIX)
            space = "" if kind == "not" or not body[0].isalnum() else " "
            return _PREFIX, f"{_PREFIXES[kind]}{space}{body}"
        if kind in _INFIXES:
            symbol, level, left, right = _INFIXES[kind]
            return level, f"{self._formula(args[0], left)} {symbol} {self._formula(args[1], right)}"
        if kind in _JUNCTIONS:
            symbol, level = _JUNCTIONS[kind]
            nothing = "1" if level == _AND else "0"
            return level, f" {symbol} ".join(self._operands(node, level + 1)) or nothing
        if kind == "at":
            return _AT, f"{self._formula(args[0], _PREFIX)} @ {self._term(args[1])}"
        if kind in ("forall", "exists"):
            return _LOOSEST, f"{kind} {self._names(args[0])}: {self._formula(args[1])}"
        return _PREFIX, self._term(node)

    def _operands(self, node: Node, least: int) -> list[str]:
        if node.kind in ("and", "or"):
            return [self._formula(part, least) for part in operands(node)]
        inner = [_Writer(bindings, self._values) for bindings in iterations(node, self._bindings, ExpansionLimit())]
        return [writer._formula(node.args[1], least) for writer in inner]

    def _term(self, node: Node) -> str:
        return sum_text(self._sum(node))

    def _sum(self, node: Node) -> _Sum:
        """Numbers are added up and zeros dropped, so that `1*N + -1*T + 0` reads `N - T`."""
        found = [(sign * c, text) for part, sign in signed_summands(node) for c, text in self._product(part)]
        constant = sum(coefficient for coefficient, text in found if not text)
        named = [(coefficient, text) for coefficient, text in found if coefficient and text]
        return [*named, (constant, "")] if constant else named

    def _product(self, node: Node) -> _Sum:
        if node.kind == "call":
            return [(1, f"{self._name(node.args[0])}({self._names(node.args[1])})")]
        if node.kind == "divide":
            return [(1, f"({_factor(self._sum(node.args[0]))} / {_factor(self._sum(node.args[1]))})")]
        if node.kind != "times":
            name = self._name(node)
            number = int(name) if is_number(name) else self._values.get(name)
            return [(1, name)] if number is None else [(number, "")]
        coefficient, others = 1, []
        for factor in map(self._sum, operands(node)):
            number = _number(factor)
            if number is None:
                others.append(factor)
            else:
                coefficient *= number
        if len(others) == 1 and (abs(coefficient) == 1 or len(others[0]) == 1):
            return [(coefficient * inner, text) for inner, text in others[0]]
        return [(coefficient, "*".join(map(_factor, others)))]

    def _name(self, node: Node) -> str:
        return interpolate(node, self._bindings)

    def _names(self, nodes: list[Node]) -> str:
        return ", ".join(map(self._name, nodes))


def _number(term: _Sum) -> int | None:
    return None if any(text for _, text in term) else sum(coefficient for coefficient, _ in term)


def _factor(term: _Sum) -> str:
    single = len(term) == 1 and (term[0][0] == 1 or not term[0][1])
    return sum_text(term) if single or not term else f"({sum_text(term)})"
