"""The diagram of a threshold automaton: its nodes and arrows, a layered layout, and Graphviz's DOT."""

from collections.abc import Collection, Iterable
from typing import Literal, NamedTuple

from tacheck.automata.frontend.coin_rules import written_guard
from tacheck.automata.frontend.short_printer import formula_text, shortened
from tacheck.automata.frontend.wording import NEXT, update_text
from tacheck.automata.model.automaton import Automaton, Flag, Rule, Switch
from tacheck.core.counterexample import Step
from tacheck.core.formula import TRUE, Compare, conjoin, conjuncts

#: Past this many arrows, labels would make a drawing unreadable.
MOST_LABELLED = 150
_MOST_RULES_PER_LABEL = 3
HALF_HEIGHT = 25.0
_SYMBOLS = {">=": "≥", "<=": "≤", "!=": "≠", "==": "=", "&&": "∧", "||": "∨", "*": "·"}

Kind = Literal["rule", "derived", "switch"]


class Arrow(NamedTuple):
    """All the rules of one kind between two nodes, by their numbers. Nodes are indices into `locations`."""

    source: int
    target: int
    kind: Kind
    rules: list[int]


class Diagram(NamedTuple):
    locations: list[str]
    initial: set[str]
    arrows: list[Arrow]


def diagram(
    automaton: Automaton, locations: Collection[str] | None = None, rules: Collection[int] | None = None
) -> Diagram:
    """The whole automaton, or the part with these locations and these rules."""
    shown = [name for name in automaton.locations if locations is None or name in locations]
    index = {name: i for i, name in enumerate(shown)}
    bundles: dict[tuple[int, int, Kind], list[int]] = {}
    for number, rule in enumerate(automaton.rules + automaton.switches):
        if rules is None or number in rules:
            kind = _kind(rule)
            target = index.setdefault(rule.target + NEXT if kind == "switch" else rule.target, len(index))
            bundles.setdefault((index[rule.source], target, kind), []).append(number)
    return Diagram(list(index), initial_locations(automaton), [Arrow(*key, found) for key, found in bundles.items()])


def _kind(rule: Rule | Switch) -> Kind:
    if isinstance(rule, Switch):
        return "switch"
    return "derived" if rule.derived else "rule"


def written_part(automaton: Automaton, steps: Iterable[Step] = ()) -> Diagram:
    """Without the rules and locations that `faults crash` derives, unless these steps use them."""
    every = automaton.rules + automaton.switches
    derived = {n for n, rule in enumerate(automaton.rules) if rule.derived}
    kept = set(range(len(automaton.rules))) - derived | {step.rule for step in steps}
    hidden = _ends(every[n] for n in derived) - _ends(every[n] for n in kept) - initial_locations(automaton)
    kept.update(n for n in range(len(automaton.rules), len(every)) if hidden.isdisjoint(_ends([every[n]])))
    return diagram(automaton, set(automaton.locations) - hidden, kept)


def _ends(rules: Iterable[Rule | Switch]) -> set[str]:
    return {name for rule in rules for name in (rule.source, rule.target)}


def initial_locations(automaton: Automaton) -> set[str]:
    """Those that the inits do not plainly set to zero."""
    locations = set(automaton.locations)
    for init in conjuncts(conjoin(automaton.inits)):
        if (
            isinstance(init, Compare)
            and not init.term.constant
            and init.term.names <= {*automaton.locations, *automaton.shared}
        ):
            signs = {factor > 0 for _, factor in init.term.terms}
            if (signs == {False} and init.relation == ">=") or (len(signs) == 1 and init.relation == "=="):
                locations -= init.term.names
    return locations


def half_width(name: str) -> float:
    return max(HALF_HEIGHT, 4.6 * len(name) + 9)


def layered(diagram: Diagram) -> list[complex]:
    """The centre of each node, in pixels. Columns go by longest path; a node sits near those that lead to it."""
    import networkx

    graph = networkx.DiGraph()
    graph.add_nodes_from(range(len(diagram.locations)))
    graph.add_edges_from((arrow.source, arrow.target) for arrow in diagram.arrows)
    # Without the arrows that close a cycle in a depth-first search, the graph has layers.
    finished = {node: rank for rank, node in enumerate(networkx.dfs_postorder_nodes(graph))}
    graph.remove_edges_from([(a, b) for a, b in graph.edges if finished[a] <= finished[b]])
    centres = [0j] * len(diagram.locations)
    left = 0.0
    for layer in networkx.topological_generations(graph):
        reach = max(half_width(diagram.locations[node]) for node in layer)
        pull = {node: sum(centres[a].imag for a in graph.pred[node]) / (len(graph.pred[node]) or 1) for node in layer}
        for row, node in enumerate(sorted(layer, key=lambda node: (pull[node], node))):
            centres[node] = complex(left + reach, (row - (len(layer) - 1) / 2) * 96)
        left += 2 * reach + 60
    return centres


def arrow_label(automaton: Automaton, arrow: Arrow) -> list[str]:
    """One line for each rule, as in the literature: `name: guard ↦ update`."""
    if arrow.kind == "switch":
        return []
    lines = [_rule_label(automaton, automaton.rules[number]) for number in arrow.rules[:_MOST_RULES_PER_LABEL]]
    if len(arrow.rules) > len(lines):
        lines.append(f"and {len(arrow.rules) - len(lines)} more")
    return [line or "true" for line in lines] if len(lines) > 1 else [line for line in lines if line]


def _rule_label(automaton: Automaton, rule: Rule) -> str:
    written = written_guard(rule)
    guard = "" if written == TRUE else _in_symbols(formula_text(written, automaton, 70))
    if rule.toss:
        guard = ", ".join(filter(None, [guard, f"{rule.toss.coin} coin {rule.toss.side}"]))
    action = " ↦ ".join(filter(None, [guard, shortened(update_text(rule), 50)]))
    return ": ".join(filter(None, [rule.name, action]))


def _flag_label(automaton: Automaton, flag: Flag) -> str:
    if flag.next is None:
        return f"{flag.name}: 0 or 1 in each round"
    return f"{flag.name}{NEXT} = {_in_symbols(formula_text(flag.next, automaton, 70))}"


def _in_symbols(text: str) -> str:
    for plain, symbol in _SYMBOLS.items():
        text = text.replace(plain, symbol)
    return text


def dot(automaton: Automaton) -> str:
    """Node identifiers are numbers, so a name is never more than the text of a label."""
    drawing = diagram(automaton)
    labelled = len(drawing.arrows) <= MOST_LABELLED
    # Graphviz takes minutes over thousands of arrows, so it is then told where the nodes go.
    centres = [] if labelled else layered(drawing)
    effort = "" if labelled else ", layout=nop, splines=line, outputorder=edgesfirst"
    lines = [
        f"digraph {_quoted([automaton.name])} {{",
        f"  graph [rankdir=LR, nodesep=0.3, ranksep=0.35, pad=0.2{effort}];",
        '  node [fontname="Helvetica", fontsize=13, margin=0.04, height=0.6, style=filled, fillcolor=white];',
        '  edge [fontname="Helvetica", fontsize=11, arrowsize=0.7];',
    ]
    if automaton.flags and labelled:
        legend = _quoted([_flag_label(automaton, flag) for flag in automaton.flags])
        lines.append(f'  graph [label={legend}, labelloc=b, fontname="Helvetica", fontsize=11, fontcolor="#3b6fb6"];')
    for index, name in enumerate(drawing.locations):
        shape = "circle" if len(name) <= 5 else "ellipse"
        fill = ', fillcolor="#dbe9fb"' if name in drawing.initial else ""
        place = f', pos="{centres[index].real:.0f},{-centres[index].imag:.0f}"' if centres else ""
        fill = ', style=dashed, color="#3b6fb6"' if name.endswith(NEXT) else fill
        lines.append(f"  n{index} [label={_quoted([name])}, shape={shape}{fill}{place}];")
    for arrow in drawing.arrows:
        label = arrow_label(automaton, arrow) if labelled else []
        attributes = [f"label={_quoted(label)}"] if label else []
        if arrow.kind == "switch":
            attributes.append('style=dashed, color="#3b6fb6"')
        listed = f" [{', '.join(attributes)}]" if attributes else ""
        lines.append(f"  n{arrow.source} -> n{arrow.target}{listed};")
    return "\n".join([*lines, "}", ""])


def _quoted(lines: Iterable[str]) -> str:
    """Graphviz reads backslash escapes and HTML entities inside a label."""
    escaped = (line.replace("\\", "\\\\").replace('"', '\\"').replace("&", "&amp;") for line in lines)
    return '"' + "\\n".join(escaped) + '"'
