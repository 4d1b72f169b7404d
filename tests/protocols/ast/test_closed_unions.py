"""A node that a function does not know is an error, and never a default that could lose a step."""

import ast
from dataclasses import dataclass, fields
from pathlib import Path
from typing import get_args
from unittest.mock import MagicMock

import pytest

import tacheck
from tacheck.protocols.abstraction import abstract_eval, lowering, statements, trees
from tacheck.protocols.abstraction.liveness import must_eval
from tacheck.protocols.ast import nodes as p
from tacheck.protocols.ast import walk
from tacheck.protocols.bmc import conditions
from tacheck.protocols.bmc import statements as encoded
from tacheck.protocols.frontend import range_analysis
from tacheck.protocols.semantics import effects, evaluation, evidence, narrowing, network, waiting
from tacheck.protocols.traces.expression_text import expression_text

NODES = get_args(p.Expression) + get_args(p.Statement)


@dataclass(frozen=True)
class Foreign(p.Node):
    pass


def methods(module, name):
    """The methods of this name that the module defines, each on a stand-in for its object."""
    classes = [one for one in vars(module).values() if isinstance(one, type) and one.__module__ == module.__name__]
    (method,) = [vars(one)[name] for one in classes if name in vars(one)]
    return lambda *arguments: method(MagicMock(), *arguments)


def rule(*body):
    return p.Upon("plain", False, (), p.Constant(True), body)


SCOPE = evaluation.Scope(round=1)
READERS = {
    "children": walk.children,
    "introduced": walk.introduced,
    "walk": lambda node: list(walk.walk(p.Not(node))),
    "rule_parts": lambda node: list(walk.rule_parts(rule(node))),
    "statements": lambda node: list(walk.statements([node])),
    "evaluated": walk.evaluated,
    "rewritten": lambda node: walk.rewritten(p.Not(node), lambda _: None),
    "evaluate": lambda node: evaluation.evaluate(node, SCOPE),
    "run_body": lambda node: effects.run_body(MagicMock(), MagicMock(), rule(node), SCOPE, None),
    "holds": lambda node: methods(network, "holds")(node, SCOPE),
    "evidence": lambda node: evidence.evidence(MagicMock(), node, SCOPE),
    "narrowed": lambda node: narrowing.narrowed(MagicMock(), None, node, SCOPE),
    "unmet": lambda node: waiting.unmet(MagicMock(), node, SCOPE),
    "expression_text": expression_text,
    "range analysis of statements": lambda node: methods(range_analysis, "run")([node], {}, None),
    "range analysis of conditions": lambda node: methods(range_analysis, "split")(node, {}),
    "bmc value": lambda node: methods(conditions, "value")(node, {}),
    "bmc truth": lambda node: methods(conditions, "_truth")(node, {}),
    "bmc statements": lambda node: methods(encoded, "_run")([node], {}, 1),
    "lowering of conditions": lambda node: methods(lowering, "condition")(node, {}, None),
    "lowering of statements": lambda node: methods(lowering, "_statements")([node], {}),
    "abstract values": lambda node: methods(abstract_eval, "values")(node, {}),
    "abstract guard": lambda node: methods(abstract_eval, "guard")(node, {}),
    "must guard": lambda node: methods(must_eval, "guard")(node, {}),
    "outcomes": lambda node: list(statements.outcomes(MagicMock(), [node], {})),
    "cases": trees.cases,
    "type_of": lambda node: trees.type_of(node, {}),
}


@pytest.mark.parametrize("name", READERS)
def test_a_foreign_node_raises(name):
    with pytest.raises(AssertionError, match=r"unreachable.*Foreign"):
        READERS[name](Foreign())


def test_a_node_of_another_stage_raises():
    with pytest.raises(TypeError, match="Decide"):
        READERS["outcomes"](p.Decide(p.Constant(0)))
    with pytest.raises(TypeError, match="Tally"):
        READERS["bmc truth"](p.Tally(0, (), p.CurrentRound()))


def test_each_node_is_final_and_in_a_union():
    assert {one for one in p.Node.__subclasses__() if one.__module__ == p.__name__} == set(NODES)
    assert all(one.__final__ for one in NODES)


@pytest.mark.parametrize("kind", [*NODES, p.Pattern, p.Upon])
def test_the_walker_leaves_out_no_field(kind):
    marks = []

    def filled(annotation):
        if not any(name in annotation for name in ("Expression", "Statement", "Bound", "Pattern", "Read")):
            return None
        marks.append(p.Bound("x", len(marks), p.BOOL))
        one = p.Pattern("M", (marks[-1],)) if "Pattern" in annotation else marks[-1]
        return (one,) if annotation.startswith("tuple") else one

    node = kind(*[filled(field.type) for field in fields(kind) if not field.kw_only])
    assert sorted([*walk.children(node), *walk.introduced(node)], key=lambda mark: mark.number) == marks
    renamed = walk.rewritten(node, lambda part: p.Genesis() if part in marks else None)
    assert [*walk.children(renamed), *walk.introduced(renamed)] == [p.Genesis()] * len(marks)


def test_each_match_over_nodes_ends_in_assert_never():
    names, seen = {one.__name__ for one in NODES}, 0
    for path in Path(tacheck.__file__).parent.rglob("*.py"):
        text = path.read_text(encoding="utf-8")
        if "tacheck.protocols.ast" not in text or " match " not in text:
            continue
        for match in [node for node in ast.walk(ast.parse(text)) if isinstance(node, ast.Match)]:
            classes = [ast.unparse(node.cls) for node in ast.walk(match) if isinstance(node, ast.MatchClass)]
            if names & {name.rpartition(".")[2] for name in classes}:
                seen += 1
                assert ast.unparse(match.cases[-1].body[-1]).startswith("assert_never("), f"{path}:{match.lineno}"
    assert seen > 40
