"""Each mistake gets its place and its cause."""

import pytest

from tests.automata.direct import loads
from tests.automata.frontend.samples import read, refusal

ROUNDS = "rounds { C -> A; } "
BYZANTINE = "faults byzantine F; "

# The mark stands where the error must point.
MISTAKES = [
    ("rules { A -> B when x > 1 §y++; }", "expected `;`, `do`, `}` or an operator, found `y`"),
    ("rules { A -> B when x > §; }", "expected a term, found `;`"),
    ("rules { A -> B when (x > 1 §do x++; }", "the `(` at <text>:2:21 is not closed"),
    ("rules { A -> B §wehn x > 1; }", "did you mean `when`?"),
    ("rules { A -> B when x §= 1; }", "write `==` for `=`"),
    ("rules { A -> B when x > 1 §& y > 1; }", "write `&&` for `&`"),
    ("rules { A -> B when x > 1 §and y > 1; }", "write `&&` for `and`"),
    ("rules { A -> B when x > 3§T; }", "`3*T`"),
    ("rules { A -> B when 1 < x §< 3; }", "do not chain"),
    ("rules { A -> B do { x §== x + 1; }; }", "expected `++`, `+=` or `' ==`"),
    ("rules { A -> §when x > 1; }", "`when` cannot be a name"),
    ("shared z§\nshared w;", "expected `,` or `;`, found `shared`"),
    ("§paramters M;", "did you mean `parameters`?"),
    ("§/* never closed", "never closed"),
    ('include §"x.ltl;', "not closed on its line"),
    ("§# a remark", "comments are written"),
    ("shared §β;", "GREEK SMALL LETTER BETA"),
    ("assume N > §1.5;", "integers"),
    ("rules { §a -> B; }", "`a` is not declared\n"),
    ("shared echoes; rules { A -> B when §echos > 1; }", "did you mean `echoes`?"),
    ("properties { p: §relaible; }", "did you mean `reliable`?"),
    ("properties { p: §emty(A); }", "did you mean `empty`?"),
    ("local pc; rules { A -> B when §pc == 1; }", "local variable"),
    ("locations §x;", "already a shared variable, declared at <text>:1:42"),
    ("for v in 0, 1 { shared §z; }", "in each turn"),
    ("properties { p: true; §p: true; }", "stated twice"),
    ("rules { A -> §x; }", "expected a location, but `x` is a shared variable"),
    ("rules { A -> B do §N++; }", "expected a shared variable, but `N` is a parameter"),
    ("rules { A -> B do x++, §x++; }", "updates `x` twice"),
    ("rules { A -> B when x * §N > 1; }", "the product of `x` and `N` is not linear"),
    ("unknowns a, b; assume a * §b > 1;", "not linear"),
    ("unknowns a; assume a * N * §T > 1;", "not linear"),
    ("assume N / §T > 1;", "divisor must be a positive number"),
    ("assume N / §0 > 1;", "divisor must be a positive number"),
    ("assume N / §-2 > 1;", "divisor must be a positive number"),
    ("properties { p: x / 2 §> y / 2; }", "cannot divide"),
    ("properties { p: 2 * (x / 3) §> y; }", "cannot divide `x`"),
    ("rules { A -> B do x' == x §/ 2; }", "cannot divide `x`"),
    ("assume §x > 1;", "an assumption cannot mention a shared variable"),
    ("assume §[] N > 1;", "an assumption cannot mention `[]` or `<>`"),
    ("inits { §<> x == 0; }", "an initial condition cannot mention `[]` or `<>`"),
    ("rules { A -> B when §C == 0; }", "a guard cannot mention a location, but `C` is one"),
    ("rules { A -> B when §empty(C); }", "a guard cannot mention a location"),
    ("define D = C + 1; rules { A -> B when §D > 0; }", "but `D` does"),
    ("rules { A -> B when §reliable; }", "only properties"),
    ("formula f = §progress; rules { A -> B when f; }", "only properties"),
    ("start §x in B;", "the number of processes cannot mention a shared variable"),
    ("rules { A -> B when §x + 1; }", "expected a formula, but this is a term"),
    ("rules { A -> B when §2; }", "expected a formula"),
    ("assume (§N > 1) + 1 > 0;", "expected a term, but this is a formula"),
    ("§define ok = x > 1;", "write `formula` instead"),
    ("define P = Q; define Q = §P + 1;", "P -> Q -> P"),
    ("set S = A, §S;", "defined in terms of itself"),
    ("formula f = []§f;", "defined in terms of itself"),
    ("define Unused = §M;", "not declared"),
    ("shared m§$v;", "unrendered template"),
    ("for v in 0 { shared m§$vx; }", "write `${v}x`"),
    ("for v in 0 { assume N > §v; }", "write `$v`"),
    ("for v in 0 { shared §m${v - 1}; }", "gives `m-1`, which is not a name"),
    ("for v in 0 { shared m${v +§}; }", "expected a term"),
    ("for v in a { shared m${§v + 1}; }", "expected a number"),
    ("for v in 0 { for §v in 1 {} }", "already the variable"),
    ("for v in 1..§N {}", "cannot depend on a parameter"),
    ("for v in 3§..1 {}", "backwards"),
    ("for (v, w) in (0, 1), §2 {}", "2 variable(s)"),
    ("faults §byzantin F;", "did you mean `byzantine`?"),
    ("faults crash §x;", "the number of faults cannot mention"),
    (BYZANTINE + "§faults crash F;", "declared twice"),
    ("rules { A -> B when §received(x) > 1; }", "needs to know the faults"),
    (BYZANTINE + "properties { p: §received(x) > 1; }", "`received` is for guards"),
    (BYZANTINE + "unknowns a; rules { A -> B when a * §received(x) > 1; }", "cannot multiply `received`"),
    ("faults crash F; locations §Crashed;", "clashes"),
    ("faults crash F; shared §x_faulty; rules { A -> B when received(x) > 0 do x++; }", "clashes"),
    ("faults crash F; rules { A -> §Crashed; }", "in properties only"),
    ("faults crash F; rules { §A -> B when received(x) > 0 do reset(x); }", "can only add"),
    ("rounds { §C -> A when x > 1; }", "the switch rule `C -> A` cannot have a guard"),
    ("rounds { §C -> A do x++; }", "the switch rule `C -> A` cannot have an update"),
    ("rounds { §B -> A; } rules { B -> C; }", "the rule `B -> C` at <text>:2:28 leaves it"),
    ("rounds { §C -> A; } rules { C -> C do x++; }", "must start in a final location"),
    ("§rounds {}", "at least one switch rule"),
    (ROUNDS + "inits { §B == x; }", "mixes the location `B` with the shared variable `x`"),
    ("properties { p: §forall r: true; }", "no `rounds` block"),
    ("properties { p: empty(A) §@ 1; }", "no `rounds` block"),
    ("§lemmas { p: true; }", "no `rounds` block"),
    (ROUNDS + "properties { p: §[] forall r: empty(A) @ r; }", "under `[]`"),
    (ROUNDS + "properties { p: forall r: §<> r > 1; }", "under `<>`"),
    (ROUNDS + "properties { p: empty(A) @ 1 §@ 2; }", "under `@`"),
    (ROUNDS + "properties { p: forall r: §empty(A); }", "in which round"),
    (ROUNDS + "properties { p: §x > 0 -> empty(A) @ 1; }", "in which round"),
    (ROUNDS + "properties { p: empty(A) @ §0; }", "expected a round"),
    (ROUNDS + "properties { p: empty(A) @ §N; }", "expected a round"),
    (ROUNDS + "properties { p: forall r: empty(A) @ §r - 1; }", "expected a round"),
    (ROUNDS + "properties { p: forall r: empty(A) @ §2*r; }", "expected a round"),
    (ROUNDS + "properties { p: forall r: r §> N; }", "compared with another round"),
    (ROUNDS + "properties { p: forall r, s: r + s §> 2; }", "compared with another round"),
    (ROUNDS + "properties { p: x §> first; }", "compared with another round"),
    (ROUNDS + "properties { p: forall §N: true; }", "already a parameter"),
    (ROUNDS + "properties { p: forall r: exists §r: true; }", "already a round variable"),
    (ROUNDS + "formula f = empty(A) @ §r; properties { p: forall r: f; }", "not declared"),
    (ROUNDS + "rules { A -> B when §forall r: true; }", "a guard cannot mention a round"),
]


@pytest.mark.parametrize(("marked", "cause"), MISTAKES)
def test_mistakes(marked, cause):
    error = refusal(read, marked.replace("§", ""))
    assert cause in str(error)
    assert error.position == ("<text>", 2, marked.index("§") + 1)
    assert error.source_line == marked.replace("§", "").split("\n")[0]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "holds no automaton"),
        ("/* nothing */\n", "holds no automaton"),
        ("safe: [](A == 0);", "--ltl"),
        ("skel P { locations A;", "the `{` at <text>:1:8 is not closed"),
        ("skel P { }", "declares no locations"),
        ("skel P { locations A; } skel Q { }", "only one automaton"),
        ("automata P { }", "did you mean `automaton`?"),
        ("#define N 4\nactive [N] proctype P() { skip }", "Promela"),
        ("symbolic int N;\nint nsnt = 0;", "Promela"),
        ("skel P {\n% for v in [0, 1]:\n  shared x${v};\n% endfor\n}", "unrendered template"),
        ("<%\n n = 2\n%>\nskel P { }", "unrendered template"),
        ("skel P { shared x{{ v }}; }", "unrendered template"),
        ("skel P { /* {{ proctype P( */ shared; }", "expected a name"),
    ],
)
def test_texts_that_are_no_automaton(text, cause):
    assert cause in str(refusal(loads, text))


def test_mistakes_in_options_name_the_option():
    assert str(refusal(read, formula="[] empty(D)")).startswith("<formula>:1:10: error: `D` is not declared")
    assert str(refusal(read, resilience="N >")).startswith("<resilience>:1:4: error: expected a term")
    assert "empty" in refusal(read, resilience=" ").message


def test_a_message_cannot_steer_the_terminal():
    assert "\x1b" not in str(refusal(read, 'include "\x1b[2J";'))
