"""Small protocols whose one property is false, each for a reason that one step of a proof must not overlook."""

from typing import NamedTuple

from tacheck.syntax.protocols import loads_protocol

PLAIN = "parameters N; assume N >= 2; processes N;"
BYZANTINE = "parameters N, F; assume N == 3, F == 1; processes N; faults byzantine F;"
CRASH = "parameters N, F; assume N == 3, F == 1; processes N; faults crash F;"
SIZES = {PLAIN: {"N": 2}, BYZANTINE: {"N": 3, "F": 1}, CRASH: {"N": 3, "F": 1}}


class Trap(NamedTuple):
    head: str
    body: str
    rounds: int = 2

    @property
    def protocol(self):
        return loads_protocol(f"protocol Trap {{ {self.head} {self.body} }}")

    @property
    def at(self):
        return SIZES[self.head]


TRAPS = {
    "a count of nothing needs a message": Trap(
        PLAIN, "input x: bool; message A; upon N - 2 of A @ round + 1 { decide x; } check Agreement;"
    ),
    "all is asked of rounds that may be inside": Trap(
        PLAIN,
        """catch up; input x: bool; var r: Round = 0; message B; upon r == 0 { r = round; }
        upon 0 < r && r < round && all(k in r + 2 .. round: B @ k) { decide x; } check Agreement;""",
    ),
    "leaders are always correct": Trap(
        BYZANTINE,
        """input x: bool; message P(v: bool) from leader;
        once upon leader { send P(x); } upon P(v) { decide v; } check Agreement;""",
    ),
    "the first decision is in another round": Trap(PLAIN, "input x: Value; once { decide x; } check Agreement;"),
    "conflicting blocks have different rounds": Trap(
        PLAIN, "message P(b: Block); once { send P(new Block(genesis)); } upon P(b) { decide b; } check Agreement;"
    ),
    "a decision is forgotten": Trap(PLAIN, "input x: bool; once { decide x; } check Agreement;"),
    "every variable is an input": Trap(PLAIN, "input x: Value; var y: Value; once { decide y; } check Validity;"),
    "Byzantine senders help": Trap(
        BYZANTINE, "message A; once { send A; } upon N of A { next round; } check RoundsEnd;"
    ),
    "nobody crashes": Trap(CRASH, "message A; once { send A; } upon N of A { next round; } check RoundsEnd;"),
    "every leader is correct": Trap(
        BYZANTINE, "message P from leader; once upon leader { send P; } upon P { next round; } check RoundsEnd;"
    ),
    "messages that may fit are due": Trap(
        PLAIN,
        "input x: Value; message A(v: Value); once { send A(x); } upon N of A(x) { next round; } check RoundsEnd;",
    ),
    "a process cannot circle": Trap(
        PLAIN, "var x: bool = false; message A; upon true { x = !x; } upon x && A { next round; } check RoundsEnd;"
    ),
    "every message has its certificate": Trap(
        PLAIN,
        """input x: bool; message A; message B carries A;
        upon x { send A; } once { send B; } upon B { next round; } check RoundsEnd;""",
    ),
    "an all has no witness": Trap(
        PLAIN,
        """message A; message B carries all(k in 1 .. round - 1: A @ k);
        once { send B; } upon B { next round; } check RoundsEnd;""",
    ),
    "earlier rounds have all their messages": Trap(
        BYZANTINE,
        "message A; upon round == 1 { next round; } upon A @ round - 1 { next round; } check RoundsEnd;",
    ),
    "many senders agree": Trap(
        PLAIN,
        "input x: bool; message A(v: bool); once { send A(x); } upon N of A(v) { x = v; next round; } check RoundsEnd;",
    ),
    "a new block is always possible": Trap(
        PLAIN,
        """var b: Block = genesis; round var made: bool = false; upon !made { b = new Block(b); made = true; }
        upon made { b = new Block(b); next round; } check RoundsEnd;""",
    ),
    "a step that changes nothing is due": Trap(
        PLAIN, "var x: bool = false; upon !x { x = false; } upon x { next round; } check RoundsEnd;"
    ),
    "timeouts fire in good rounds": Trap(PLAIN, "timeout { decide true; } check Progress;"),
    "an old block is progress": Trap(PLAIN, "once { decide genesis; } check Progress;"),
    "the leader always proposes": Trap(
        PLAIN,
        """input x: bool; message P from leader; once upon leader && x { send P; }
        upon P { decide true; } check Progress;""",
    ),
    "all reach the round of a decision": Trap(
        PLAIN, "input x: bool; upon x && round == 1 { next round; } upon round == 2 { decide true; } check Totality;"
    ),
    "timeouts fire in the rounds before": Trap(
        PLAIN,
        """message A; once { send A; } upon N of A @ _ { send A; } timeout upon N of A { decide true; }
        check Progress;""",
    ),
    "every quorum is conclusive": Trap(
        PLAIN,
        """var done: bool = false; message A; on entry { send A; } upon N of A @ _ { done = true; }
        upon !done { decide true; } check Progress;""",
    ),
    "no holder of a pin waits": Trap(
        PLAIN,
        "input x: Value; message A(v: Value); once { send A(x); } upon N of A(x) { next round; } check RoundsEnd;",
    ),
}
