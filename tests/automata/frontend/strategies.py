"""Arbitrary automata, built without the reader."""

from hypothesis import strategies as st

from tacheck.automata.model.automaton import Automaton, Property, Rule, Switch
from tacheck.core import formula as f
from tacheck.core.terms import Linear, Product, Quotient

# Names that are keywords here, or macros or keywords for ByMC, or what the export would rename others to.
PARAMETERS = ("N", "first", "MAJ")
UNKNOWNS = ("u",)
SHARED = ("x", "exists", "pc", "false")
LOCATIONS = ("V0", "locV0", "M0x", "may", "rules")


def random_term(rng, variables):
    chosen = rng.sample(variables, rng.randint(1, min(3, len(variables))))
    return Linear.of([(name, rng.choice([-2, -1, 1, 1, 3])) for name in chosen], rng.randint(-3, 3))


def random_comparison(rng, variables, division):
    term = random_term(rng, variables)
    if division and rng.random() < 0.2:
        # With coefficient 1 or -1 the reader would multiply the quotient out.
        quotient = Quotient(Linear.variable("N") * rng.choice([1, -1]) + rng.randint(0, 1), 2)
        term = Linear.of([("N", 1), (quotient, rng.choice([2, -3]))])
    return f.compare(term, rng.choice(["<", "<=", "==", "!=", ">=", ">"]))


def random_formula(rng, atom, unary, depth):
    if depth == 0 or rng.random() < 0.2:
        return rng.choice([f.TRUE, f.FALSE]) if rng.random() < 0.05 else atom()
    parts = [random_formula(rng, atom, unary, depth - 1) for _ in range(2)]
    return rng.choice([f.conjoin(parts), f.disjoin(parts), f.implies(*parts), rng.choice(unary)(parts[0])])


def random_round_formula(rng, one_round, bound, depth):
    def atom():
        rounds = [Linear((), rng.randint(1, 3)), *[Linear.variable(v) + rng.randint(0, 2) for v in bound]]
        difference = rng.choice(rounds) - rng.choice(rounds)
        if difference.terms and rng.random() < 0.5:
            return f.Order(difference)
        if depth and rng.random() < 0.6:
            variable = f"r{len(bound)}"
            body = random_round_formula(rng, one_round, [*bound, variable], depth - 1)
            return rng.choice([f.Forall, f.Exists])(variable, body)
        return f.At(one_round(), rng.choice(rounds))

    return random_formula(rng, atom, [f.negate], depth)


def random_automaton(rng, for_bymc):
    unknowns = UNKNOWNS * rng.randint(0, 1)
    products = [Product(unknown, name) for unknown in unknowns for name in ("N", "x")]
    constants = [*PARAMETERS, *unknowns, *products[:1]]
    readable = [*SHARED, *PARAMETERS, *unknowns, *products]
    multi_round = rng.random() < 0.4

    def formula(variables, unary=(f.negate,), depth=2):
        return random_formula(rng, lambda: random_comparison(rng, variables, not for_bymc), unary, depth)

    def one_round():
        return formula([*LOCATIONS, *readable], [f.negate, f.always, f.eventually], 3)

    def stated(name):
        quantified = multi_round and rng.random() < 0.7
        return Property(name, random_round_formula(rng, one_round, [], 2) if quantified else one_round())

    def rule():
        first, second = rng.sample(SHARED, 2)
        increments = ((first, rng.choice([1, 2, -1])),) * rng.randint(0, 1)
        value = random_term(rng, [first, *PARAMETERS]) * rng.randint(0, 1)
        ends = rng.choice(LOCATIONS[:-1]), rng.choice(LOCATIONS[1:])
        return Rule(*ends, formula(readable), increments, ((second, value),) * (rng.random() < 0.3))

    on_shared, on_locations = (
        f.conjuncts(formula([*names, "N"], depth=0 if for_bymc else 2)) for names in (SHARED, LOCATIONS)
    )
    return Automaton(
        name=rng.choice(["P", "DBFT", "skel"]),
        parameters=PARAMETERS,
        unknowns=unknowns,
        shared=SHARED,
        locations=LOCATIONS,
        assumptions=f.conjuncts(formula(constants)),
        inits=on_shared + on_locations,
        rules=tuple(rule() for _ in range(rng.randint(0, 4))),
        properties=tuple(stated(name) for name in rng.sample(["p", "INV1", "for", "define"], 2)),
        rests_anywhere=multi_round or rng.random() < 0.5,
        switches=(Switch(LOCATIONS[-1], LOCATIONS[0]),) * multi_round,
        round_inits=tuple(init for init in on_shared if multi_round and f.names(init) & set(SHARED)),
        lemmas=(stated("lemma"),) * multi_round,
    )


def automata(for_bymc=False):
    return st.randoms(use_true_random=True).map(lambda rng: random_automaton(rng, for_bymc))
