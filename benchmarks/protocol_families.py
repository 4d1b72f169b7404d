"""Safe protocols that grow with a number: in their phases, their variables or their rules."""

from pathlib import Path

_FOLDER = Path(__file__).resolve().parent.parent / "ta_specs/protocols"


def _edited(name, old, new, declarations):
    """A bundled protocol with one text replaced, and with more declarations before its `check`."""
    text = (_FOLDER / f"{name}.protocol").read_text(encoding="utf-8")
    assert old in text
    return text.replace(old, new).replace("  check ", "\n".join([*declarations, "  check "]))


def phases(n):
    """A value passes through n quorums in a row."""
    lines = [f"message M{i}(v: Value); once upon N - T of M{i}(v) {{ send M{i + 1}(v); }}" for i in range(n - 1)]
    return f"""protocol Phases {{
      parameters N, T, F; assume N > 3*T, T >= F; processes N; faults byzantine F;
      input value: Value; message Init(v: Value) from leader; message M{n - 1}(v: Value);
      once upon leader {{ send Init(value); }}
      once upon Init(v) {{ send M0(v); }}
      {" ".join(lines)}
      once upon N - T of M{n - 1}(v) {{ decide v; }}
      check Agreement;
    }}"""


def flags(n):
    """Tendermint with n flags, each set by a rule that counts and sends, and all read by the rule that locks."""
    some = " || ".join(f"b{i}" for i in range(n))
    rules = [
        f"var b{i}: bool = false; message X{i}; upon !b{i} && T + 1 of Prevote(_) {{ b{i} = true; send X{i}; }}"
        for i in range(n)
    ]
    return _edited("tendermint", "upon step != propose && ", f"upon step != propose && ({some}) && ", rules)


def round_variables(n):
    """Paxos in which a process remembers the rounds of its last n votes, and reads the oldest."""
    shifts = " ".join(f"r{i} = r{i - 1};" for i in range(n - 1, 0, -1))
    vote = f"once upon Accept(v) && r{n - 1} < round {{ {shifts} r0 = round;"
    return _edited("paxos", "once upon Accept(v) {", vote, [f"var r{i}: Round = 0;" for i in range(n)])


def thresholds(n):
    """Bracha's broadcast with n more rules that decide, each at a threshold of its own."""
    return _edited("bracha", "", "", [f"once upon 2*T + {i + 2} of Ready(v) {{ decide v; }}" for i in range(n)])


def alternatives(n):
    """Bracha's broadcast whose decision also waits for one of two messages, n times over."""
    waits = "".join(f" && (T + 1 of A{i} || T + 1 of B{i})" for i in range(n))
    rules = [f"message A{i}, B{i}; once upon Init(_) {{ send A{i}; }} once timeout {{ send B{i}; }}" for i in range(n)]
    return _edited("bracha", "2*T + 1 of Ready(v)", f"2*T + 1 of Ready(v){waits}", rules)


FAMILIES = [phases, flags, round_variables, thresholds, alternatives]
