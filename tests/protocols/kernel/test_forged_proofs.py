"""The kernel confirms no proof of a false claim, however it was forged or corrupted."""

from dataclasses import replace
from functools import cache
from random import Random

import pytest

from tacheck.core.budget import Budget
from tacheck.protocols.explicit.explore import explore
from tacheck.protocols.frontend.loader import loads_protocol
from tacheck.protocols.kernel.proof import LeastWitness, Lemma, Problem, Proof, confirm, queries
from tacheck.protocols.kernel.terms import IllFormed
from tests.automata.mutation.mutants import applied
from tests.protocols.kernel.mutants import RULES
from tests.protocols.prover.judging import find_proof

SAFE = """protocol Ballots {
  parameters N, Q; assume 2*Q > N; processes N; catch up;
  input x: Value;
  var voted: Round = 0;
  message Promise(q: Round, v: Value), Vote(v: Value);
  message Offer(v: Value) from leader;
  on entry { send Promise(voted, x); }
  once upon leader && Q of Promise(highest q, v) && q < round { send Offer(v); }
  once upon Offer(v) { voted = round; x = v; send Vote(v); }
  upon Q of Vote(v) { decide v; }
  check Agreement;
}"""
#: Each breaks Agreement at these parameters, and keeps the names of the kernel's symbols.
EDITS = [
    ("2*Q > N", "2*Q >= N", {"N": 2, "Q": 1}),
    ("send Offer(v)", "send Offer(if q == 0 then v else any Value)", {"N": 1, "Q": 1}),
    ("x = v;", "x = any Value;", {"N": 1, "Q": 1}),
    ("voted = round;", "voted = 0;", {"N": 3, "Q": 2}),
    ("Promise(voted, x)", "Promise(voted, any Value)", {"N": 1, "Q": 1}),
]


@cache
def problem_of(old="", new=""):
    protocol = loads_protocol(SAFE.replace(old, new))
    return Problem(protocol, protocol.properties[0])


@cache
def real_proof():
    return find_proof(problem_of(), 60)


@cache
def unsafe():
    protocol = loads_protocol("protocol P { parameters N; processes N; once { decide any Value; } check Agreement; }")
    return Problem(protocol, protocol.properties[0])


def accepted(problem, proof):
    try:
        return confirm(problem, proof, Budget())
    except IllFormed:
        return False


def absurd(*instances, **more):
    return Lemma("absurd", {}, "false", instances=instances, **more)


def of_numbers(name, formula, measure, *instances):
    return Lemma(name, {"n": "Int"}, formula, measure, instances)


def forged(*groups, witnesses=()):
    return Proof(witnesses, groups)


#: Well formed, but some query is satisfiable.
INVALID = {
    "a step does not follow": forged([absurd("axiom.violation")]),
    "a lemma uses itself": forged([absurd("lemma.absurd")]),
    "two lemmas use each other": forged([Lemma("first", {}, "false", "0", ["lemma.absurd"]), absurd("lemma.first")]),
    "the descent never ends": forged(
        [of_numbers("down", "false", "?n", "(lemma.down (- goal.n 1))")], [absurd("(lemma.down 0)")]
    ),
    "the induction goes upwards": forged(
        [Lemma("first", {}, "false", "1", ["lemma.absurd"]), absurd("lemma.first", measure="0")]
    ),
    "the measure is constant": forged(
        [of_numbers("up", "false", "0", "(lemma.up (+ goal.n 1))")], [absurd("(lemma.up 0)")]
    ),
    "an integer is the least": forged(
        [absurd("(axiom.least.w (- least.w.n 1))")], witnesses=[LeastWitness("w", {"n": "Int"}, "true", ["?n"])]
    ),
    "nothing has a witness": forged(
        [absurd("(axiom.least.w 0)")], witnesses=[LeastWitness("w", {"n": "Int"}, "false", ["?n"])]
    ),
    "a goal is the witness of another lemma": forged(
        [of_numbers("zero", "(= ?n 0)", "0", "(lemma.zero goal.n)")], [absurd("(lemma.zero 1)")]
    ),
}
ILL_FORMED = {
    "no lemma": forged(),
    "only empty groups": forged([], []),
    "the last lemma is not false": forged([Lemma("fine", {}, "true")]),
    "a formula is asserted": forged([absurd("false")]),
    "an axiom is negated": forged([absurd("axiom.violation", "(not axiom.violation)")]),
    "a definition is asserted": forged([absurd("(occurs deciding.1)")]),
    "a later group is used": forged([Lemma("first", {}, "false", "0", ["lemma.absurd"])], [absurd("lemma.first")]),
    "a statement reads its goal": forged([of_numbers("same", "(= ?n goal.n)", "0")], [absurd("(lemma.same 0)")]),
    "a measure reads its goal": forged([of_numbers("down", "false", "(- ?n goal.n)")], [absurd()]),
    "a statement reads an abbreviation": forged([Lemma("a", {}, "term.x", abbreviations={"x": "true"})], [absurd()]),
    "a statement has a free variable": forged([Lemma("a", {}, "(= ?n 0)")], [absurd()]),
    "an instance has a variable": forged([of_numbers("a", "false", "?n", "(lemma.a ?n)")], [absurd()]),
    "a statement reads itself": forged([Lemma("liar", {}, "(not lemma.liar)")], [absurd("lemma.liar")]),
    "a witness reads itself": forged([absurd()], witnesses=[LeastWitness("w", {"n": "Int"}, "(< least.w.n ?n)", [])]),
    "a witness is defined twice": forged(
        [absurd()], witnesses=[LeastWitness("w", {"n": "Int"}, f"(= ?n {n})", []) for n in (0, 1)]
    ),
    "a lemma is stated twice": forged([Lemma("absurd", {}, "true")], [absurd("lemma.absurd")]),
    "an abbreviation hides a formula": forged([absurd("term.x", abbreviations={"x": "false"})]),
    "an abbreviation reads itself": forged([absurd(abbreviations={"x": "(not term.x)"})]),
    "a symbol is foreign": forged([Lemma("a", {}, "(= var.nobody 0)")], [absurd()]),
    "a quantifier": forged([Lemma("a", {}, "(forall ((x Int)) true)")], [absurd()]),
    "a measure is no integer": forged([absurd(measure="true")]),
    "a formula is no Boolean": forged([Lemma("a", {}, "1")], [absurd()]),
    "an argument has the wrong sort": forged([absurd("(axiom.event 0)")]),
    "an operand has the wrong sort": forged([Lemma("a", {}, "(< true 1)")], [absurd()]),
    "an argument is missing": forged([absurd("axiom.event")]),
    "an intersection of unknown counts": forged([absurd("axiom.intersection/any/nothing")]),
    "an intersection in an unknown population": forged([absurd("axiom.intersection/nobody")]),
    "a sort is unknown": forged([Lemma("a", {"n": "Real"}, "true")], [absurd()]),
}
#: Text that would add a command to the query, hide one, or take the name of a symbol.
HOSTILE = [
    "axiom.violation) (assert false",
    "x () Bool true) (assert false) (define-fun y",
    "axiom.violation\n(assert false)",
    "true ; comment",
    "|false|",
    '"',
    "(! false :named a)",
    "(let ((a false)) a)",
    "((_ at-most 0) true)",
    "absurd\n",
    "a.b",
    ")",
    "(",
    "()",
    "",
]


@pytest.mark.parametrize("name", INVALID)
def test_an_invalid_proof_is_not_confirmed(name):
    assert not confirm(unsafe(), INVALID[name], Budget())


@pytest.mark.parametrize("name", ILL_FORMED)
def test_an_ill_formed_proof_is_refused(name):
    with pytest.raises(IllFormed):
        list(queries(unsafe(), ILL_FORMED[name]))


@pytest.mark.parametrize("text", HOSTILE)
def test_no_text_reaches_the_solver(text):
    plain, witness = Lemma("a", {}, "true"), LeastWitness("w", {"n": "Int"}, "true", [])
    in_lemmas = {
        "name": [text],
        "formula": [text],
        "measure": [text],
        "instances": [[text]],
        "variables": [{text: "Int"}, {"n": text}],
        "abbreviations": [{text: "0"}, {"x": text}],
    }
    in_witnesses = {"name": text, "variables": {text: "Int"}, "condition": text, "measures": [text]}
    proofs = [forged([replace(plain, **{key: x})], [absurd()]) for key, values in in_lemmas.items() for x in values]
    proofs += [forged([absurd()], witnesses=[replace(witness, **{key: x})]) for key, x in in_witnesses.items()]
    for proof in proofs:
        with pytest.raises(IllFormed):
            list(queries(unsafe(), proof))


@pytest.mark.parametrize("name", RULES)
def test_a_broken_rule_lets_a_forgery_through(name):
    proof = (INVALID | ILL_FORMED)[name]
    with applied(RULES[name]):
        assert accepted(unsafe(), proof)


def test_the_real_proof_is_confirmed_but_not_without_its_end():
    proof = real_proof()
    assert accepted(problem_of(), proof)
    *groups, last = proof.groups
    assert not accepted(problem_of(), replace(proof, groups=[*groups, last[:-1]]))
    assert not accepted(problem_of(), replace(proof, groups=proof.groups[::-1]))


@pytest.mark.parametrize(("old", "new", "at"), EDITS)
def test_a_proof_does_not_carry_over_to_an_unsafe_edit(old, new, at):
    problem = problem_of(old, new)
    assert explore(problem.protocol, problem.claim, at, max_rounds=2).verdict == "violated"
    assert not accepted(problem, real_proof())


def corrupted(proof, random):
    """With one change that would make up for a step that no longer follows, if the kernel let it."""
    groups = [list(group) for group in proof.groups]
    group = random.choice([group for group in groups if group])
    place = random.randrange(len(group))
    lemma, other = group[place], random.choice([lemma for group in groups for lemma in group])
    goal = " ".join(f"goal.{name}" for name in other.variables)
    changes = [
        {"formula": "false"},
        {"formula": f"(not {lemma.formula})"},
        {"formula": lemma.formula.replace("(<= ", "(< ", 1)},
        {"measure": random.choice(["0", "(- 1)", f"(- {lemma.measure})", f"(+ {lemma.measure} 1)"])},
        {"instances": [*lemma.instances, f"(lemma.{other.name} {goal})"]},
    ]
    group[place] = replace(lemma, **random.choice(changes))
    if random.random() < 0.3:
        groups = random.choice([[[lemma for group in groups for lemma in group]], groups[::-1]])
    return replace(proof, groups=groups)


def test_no_corruption_repairs_the_proof_of_an_unsafe_edit():
    random = Random(0)
    for _ in range(15):
        proof = corrupted(corrupted(real_proof(), random), random)
        assert not accepted(problem_of(*random.choice(EDITS)[:2]), proof)
