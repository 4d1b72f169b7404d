"""The encodings and the abstract domains, each against brute force."""

from dataclasses import replace
from itertools import combinations, product
from random import Random

import pytest

from tacheck.automata.nonmonotone.acceleration import _Query
from tacheck.automata.nonmonotone.affine_hull import Hull
from tacheck.automata.nonmonotone.horn_solutions import read_definitions
from tacheck.automata.nonmonotone.implications import Implications
from tacheck.automata.nonmonotone.small_sizes import _Sizes
from tacheck.automata.nonmonotone.transition_relation import Relation, fired, primed
from tacheck.automata.semantics.replay import replay
from tacheck.automata.semantics.steps import can_rest, effect, enabled, moved
from tacheck.core.budget import Budget
from tacheck.core.formula import always, compare, conjoin, disjoin, evaluate, negate
from tests.automata import generators
from tests.automata.crosscheck.resetting import random_resetting_automaton, random_resetting_formula
from tests.automata.generators import var


def one_round(seed):
    rng = Random(seed)
    return rng, replace(random_resetting_automaton(rng), switches=())


def test_the_relation_has_exactly_the_steps_and_rests_of_the_semantics():
    steps = 0
    for seed in range(40):
        rng, automaton = one_round(seed)
        relation = Relation(automaton)
        step = relation.step(relation.moving)
        for _ in range(10):
            now = {name: rng.choice([0, 0, 1, 2, 3]) for name in automaton.parameters + relation.variables}
            assert evaluate(relation.can_rest, now) == can_rest(automaton, now)
            for index in relation.moving:
                rule, choice = automaton.rules[index], {fired(i): int(i == index) for i in relation.moving}
                after = moved(now, effect(rule, now))
                wrong = moved(after, {rng.choice(relation.variables): 1})
                for following, expected in ((after, enabled(rule, now)), (wrong, False)):
                    if min(following.values()) >= 0:
                        values = now | choice | {primed(name): value for name, value in following.items()}
                        assert evaluate(step, values) == expected
                        steps += expected
    assert steps > 300


def test_every_run_in_bulk_steps_replays():
    counts = []
    for seed in range(120):
        rng, automaton = one_round(seed)
        automaton = replace(automaton, assumptions=(*automaton.assumptions, compare(var("N"), ">=", 20)))
        formula, relation = random_resetting_formula(rng, automaton), Relation(automaton)
        formula = disjoin([formula, always(negate(generators.empty(automaton.locations[:2])))])  # all must move
        if found := _Query(relation, relation.normal(negate(formula)), 2, Budget()).smallest():
            replay(automaton, formula, found)
            counts += [step.times for step in found.steps]
    assert sum(count > 1 for count in counts) >= 3


def test_sizes_come_once_each_by_their_sums():
    for seed in range(6):
        _, automaton = one_round(seed)
        bounds = [compare(var(name), "<=", 3) for name in automaton.parameters]
        sizes, found = _Sizes(replace(automaton, assumptions=(*automaton.assumptions, *bounds))), []
        while size := sizes.next(Budget()):
            found += size
        expected = generators.sizes(automaton, 3)
        assert [sum(size.values()) for size in found] == [sum(size.values()) for size in expected]
        assert all(size in found for size in expected)


def test_the_hull_has_just_the_equalities_of_its_points():
    box = [dict(zip("xyz", values, strict=True)) for values in product(range(3), repeat=3)]
    normals = list(product(range(-4, 5), repeat=3))
    for seed in range(12):
        rng = Random(seed)
        first, *others = rng.sample(box, rng.randint(1, 4))
        hull = Hull("xyz", first)
        for point in others:
            hull.add(point)

        def level(normal, point, first=first):
            return sum(c * (point[name] - first[name]) for c, name in zip(normal, "xyz", strict=True))

        true = [normal for normal in normals if not any(level(normal, point) for point in others)]
        for point in box:
            inside = not any(level(normal, point) for normal in true)
            assert evaluate(conjoin(hull.equalities()), point) == inside
            assert not inside or evaluate(conjoin(hull.short_equalities(Budget())), point)


def test_the_clauses_allow_just_what_every_pair_of_atoms_has_shown():
    atoms = [compare(var(name), ">=", 1) for name in "abcde"]
    cube = [dict(zip("abcde", values, strict=True)) for values in product((0, 1), repeat=5)]
    for seed in range(60):
        rng, implications = Random(seed), Implications(atoms)
        points = rng.sample(cube, rng.randint(1, 7))
        for point in points:
            implications.add(point)
        for point in cube:
            shown = all(
                any((point[a], point[b]) == (seen[a], seen[b]) for seen in points) for a, b in combinations("abcde", 2)
            )
            assert evaluate(conjoin(implications.clauses()), point) == shown


@pytest.mark.parametrize(
    ("body", "meaning"),
    [
        ("(let ((a!1 (+ p (* (- 2) q)))) (or (not (<= a!1 (- 1))) (= q 3)))", lambda x, y: x - 2 * y > -1 or y == 3),
        ("(= (= (mod (+ p 1) 2) 0) (> (div q 2) (- p q 1)))", lambda x, y: (x % 2 == 1) == (y // 2 > x - y - 1)),
        ("(=> (and true (< p 2)) (! (>= (* q 2) p) :weight 0))", lambda x, y: x >= 2 or 2 * y >= x),
    ],
)
def test_definitions_are_read_as_they_mean(body, meaning):
    found = read_definitions(f"(define-fun S0 ((p Int) (q Int)) Bool {body})", ["x", "y"])
    for x, y in product(range(5), repeat=2):
        assert evaluate(found["S0"], {"x": x, "y": y}) == meaning(x, y)


@pytest.mark.parametrize("body", ["(exists ((r Int)) (= p r))", "(>= (* p p) 0)", "(+ p 1)", "(>= other 0)"])
def test_what_a_formula_cannot_say_is_not_read(body):
    assert read_definitions(f"(define-fun S0 ((p Int)) Bool {body})", ["x"]) is None
