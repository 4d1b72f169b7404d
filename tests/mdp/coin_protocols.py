"""Seeded protocols with coins: variations on a round of one or two exchanges, and edits of the published ones."""

import re
from random import Random

from tests.protocols.edits import Edit, edits
from tests.protocols.generators import Case, bundled_text, readable, sizes

PUBLISHED = {name: bundled_text(name) for name in ("mmr14", "late", "ben_or", "mmr14_conf")}
_SYSTEMS = [
    "assume N > 2*T;",
    "assume N > 3*T;",
    "assume N > T;",
    "assume N >= 1, T == 0;",
    "assume N > 2*T; faults crash T;",
    "assume N > T; faults crash T;",
    "assume N > 3*T; faults byzantine T;",
    "assume N > 2*T; faults byzantine T;",
]


def coin_case(seed):
    random = Random(seed)
    while True:
        if random.random() < 0.2:
            title = random.choice(sorted(PUBLISHED))
            text, changes = PUBLISHED[title], 1
        else:
            title, text, changes = "exchanges", _exchanges(random), random.choice([0, 0, 1])
        for _ in range(changes):
            edit = random.choice(random.choice([edits(text), _coin_edits(text)]) or edits(text))
            title, text = f"{title}, {edit.title}", edit.text
        case = Case(f"seed {seed}: {title}", text)
        if readable(text) and "decide" in text and sizes(case.protocol):
            return case


def _coin_edits(text):
    others = ["0", "any 0..1", "local coin", "common coin", "(1 - local coin)", "(1 - common coin)"]
    return [
        Edit(f"`{match[0]}` becomes `{other}`", text[: match.start()] + other + text[match.end() :])
        for match in re.finditer(r"(local|common) coin(?=;| ==)", text)
        for other in others
    ]


def _exchanges(random):
    def pick(*options):
        return random.choice(options)

    def sometimes(chance, text):
        return text if random.random() < chance else ""

    kinds = pick(["common"], ["common"], ["local"], ["common", "local"])

    def coin():
        return f"{random.choice(kinds)} coin"

    quorum, most = "N - T", pick("N - T", "N - T", "N - T", "N / 2 + 1", "N - 2*T", "N")
    sure = pick(f"if {coin()} == v {{ decide v; }}", "decide v;", f"if {coin()} != v {{ decide v; }}")
    unsure = pick(*[f"x = {coin()};"] * 4, f"x = 1 - {coin()};", f"if {coin()} == 1 {{ x = 0; }}", "x = 0;")
    split = f"{quorum} of R(_) && R(0) && R(1)"
    if random.random() < 0.5:
        rules = [f"upon {most} of R(v) {{ x = v; {sure} next round; }}", f"upon {split} {{ {unsure} next round; }}"]
    else:
        heard = f"voted && {quorum} of {{P(_), Pass}}"
        rules = [
            f"upon !voted && {most} of R(v) {{ send P(v); voted = true; }}",
            f"upon !voted && {split} {{ send Pass; voted = true; }}",
            f"upon {heard} && {pick('T + 1', quorum)} of P(v) {{ x = v; {sure} next round; }}",
            sometimes(0.7, f"upon {heard} && {pick('1', '1', 'T + 1')} of P(v) && Pass {{ x = v; next round; }}"),
            f"upon {heard} && {pick(quorum, quorum, '1')} of Pass {{ {unsure} next round; }}",
        ]
    rules += [
        sometimes(0.15, "lasting upon T + 1 of R(v) { send R(v); }"),
        sometimes(0.1, f"timeout upon {quorum} of R(_) {{ {pick('', unsure)} next round; }}"),
        sometimes(0.1, f"once upon {quorum} of R(v) @ round - 1 {{ {pick('decide v;', 'x = v;', 'send R(v);')} }}"),
        sometimes(0.1, f"upon leader && R(v) {{ x = v; {pick(sure, '')} next round; }}"),
        sometimes(0.1, "upon R(v) && common coin == v { x = v; next round; }"),
        sometimes(0.05, "catch up;"),
    ]
    lines = [
        f"parameters N, T; processes N; {random.choice(_SYSTEMS)}",
        "input x: 0..1;",
        "round var voted: bool = false;",
        "message R(v: 0..1), P(v: 0..1), Pass;",
        "on entry { send R(x); }",
        *filter(None, rules),
        "check Termination;",
    ]
    return "protocol Tossing {\n" + "".join(f"  {line}\n" for line in lines) + "}\n"
