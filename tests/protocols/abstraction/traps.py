"""Small protocols whose one property is false, each for a reason that one step of a proof must not overlook."""

from typing import NamedTuple

from tacheck.protocols.frontend.loader import loads_protocol

ALONE = "parameters N; assume N == 1; processes N;"
PLAIN = "parameters N; assume N >= 2; processes N;"
BYZANTINE = "parameters N, F; assume N == 3, F == 1; processes N; faults byzantine F;"
CRASH = "parameters N, F; assume N == 3, F == 1; processes N; faults crash F;"
UNUSED_FAULTS = "parameters N, F; assume N == 2, F == 0; processes N; faults byzantine F;"
SIZES = {
    ALONE: {"N": 1},
    UNUSED_FAULTS: {"N": 2, "F": 0},
    PLAIN: {"N": 2},
    BYZANTINE: {"N": 3, "F": 1},
    CRASH: {"N": 3, "F": 1},
}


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
    "unpinned things are equal": Trap(
        PLAIN,
        """input x: Value; message A(v: Value), B; once { send A(x); } upon A(v) && v != x { send B; }
        Quiet: never B @ _;""",
    ),
    "a gap is one round": Trap(
        ALONE,
        """catch up; var a: Round = 0; var b: Round = 0; message B; upon a == 0 { a = round; }
        upon 0 < a && a < round && b == 0 { b = round; } upon a < b && b < round { send B; } Quiet: never B @ _;""",
        rounds=3,
    ),
    "the future never comes": Trap(
        ALONE,
        """catch up; var a: Round = 0; message B; upon a == 0 { a = round + 1; } upon a == round { send B; }
        Quiet: never B @ _;""",
    ),
    "a parent lies in another span": Trap(
        ALONE,
        """catch up; var b: Block = genesis; message B; once { b = new Block(b); }
        upon b.round < round && b.parent != genesis { send B; } Quiet: never B @ _;""",
        rounds=3,
    ),
    "only the root extends the root": Trap(
        ALONE,
        """catch up; var b: Block = genesis; var n: 0..3 = 0; upon n == 0 { b = new Block(genesis); decide b; n = 1; }
        upon n == 1 { b = new Block(b); n = 2; } upon n == 2 { decide new Block(genesis); n = 3; } check Agreement;""",
    ),
    "a count needs a correct sender": Trap(BYZANTINE, """message A, B; upon A { send B; } Quiet: never 2 of B @ _;"""),
    "flags last one round": Trap(
        ALONE,
        """catch up; message A, B; upon round == 1 { send A; } upon round == 3 && A @ 1 { send B; }
        Quiet: never B @ _;""",
        rounds=3,
    ),
    "a count needs what one sender needs": Trap(
        PLAIN,
        """catch up; var sent: bool = false; message A, B, C; upon round == 1 && !sent { send A; sent = true; }
        upon N of A { send B; } upon round == 1 { send B; } upon round == 2 && !sent { send C; }
        Apart: never B @ 1 && C @ 2;""",
    ),
    "one pass is enough": Trap(
        PLAIN,
        """input x: bool; var n: 0..2 = 0; upon n < 2 { n = n + 1; next round; } upon n == 2 { decide x; }
        check Agreement;""",
        rounds=3,
    ),
    "variables have different values": Trap(
        ALONE,
        """input x: Value; message A(v: Value), B(v: Value); once { send A(x); send B(x); }
        Apart: never A(v) @ r && B(w) @ r && v == w;""",
    ),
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
    "all have sent what some have": Trap(
        PLAIN,
        """input x: bool; message A; upon round == 1 { if x { send A; } next round; }
        upon round == 2 && N of A @ round - 1 { decide true; } check Progress(2);""",
    ),
    "an all is true at its witness": Trap(
        PLAIN,
        """input x: Value; message A(v: Value); on entry { send A(x); }
        upon all(v: Value: {A(w) : w != v}) { next round; } check RoundsEnd;""",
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
    "all reach the rounds after a decision": Trap(
        PLAIN,
        """input x: bool; message A, B; upon round == 1 && x { decide true; } upon round == 1 && !x { send A; }
        upon N of A || B { send B; next round; } upon round > 1 { decide true; } check Totality;""",
    ),
    "a decision is taken in each later round": Trap(
        PLAIN, "input x: bool; upon true { if x { decide true; } x = false; next round; } check Totality;", rounds=3
    ),
    "timeouts fire in the rounds before": Trap(
        PLAIN,
        """var done: bool = false; message A; on entry { send A; } upon N of A @ _ { done = true; }
        upon !done { decide true; } timeout upon N of A { decide true; } check Progress;""",
    ),
    "every quorum is conclusive": Trap(
        PLAIN,
        """var done: bool = false; message A; on entry { send A; } upon N of A @ _ { done = true; }
        upon !done { decide true; } check Progress;""",
    ),
    "a certificate may be forged": Trap(
        UNUSED_FAULTS,
        """input x: bool; message A; message B carries A;
        upon x { send A; } once { send B; } upon B { next round; } check RoundsEnd;""",
    ),
    "one tally is as good as another": Trap(
        PLAIN,
        """input x: bool; message A(v: bool); message B carries A(true); on entry { send A(x); }
        once upon A(_) { send B; } upon B { next round; } check RoundsEnd;""",
    ),
    "a field that is sliced away is none": Trap(
        BYZANTINE,
        """message A(v: bool?); on entry { send A(true); } upon 2 of A(_) && A(none) { next round; }
        check RoundsEnd;""",
    ),
    "local coins fall alike": Trap(
        PLAIN, "var done: bool = false; upon !done { done = true; if local coin == 1 { decide true; } } check Totality;"
    ),
    "an entry with no effect is possible": Trap(
        ALONE,
        """var b: Block; var c: Block = genesis; on entry { c = new Block(b); } upon true { next round; }
        check RoundsEnd;""",
    ),
    "a forgotten variable stays as it is": Trap(
        ALONE,
        """var x: bool = false; message A(v: bool); on entry { send A(x); send A(!x); }
        upon A(v) { x = any bool; if v { next round; } } check RoundsEnd;""",
    ),
    "no holder of a pin waits": Trap(
        PLAIN,
        "input x: Value; message A(v: Value); once { send A(x); } upon N of A(x) { next round; } check RoundsEnd;",
    ),
    "one witness serves for all variables": Trap(
        ALONE,
        """input x: Value; var y: Value; message A(k: 0..1, v: Value); on entry { send A(0, x); send A(1, y); }
        upon x == y || A(highest k, _) && all(w: Value: {A(j, u) : j == k && u != w}) { next round; }
        check RoundsEnd;""",
    ),
    "all send the highest message": Trap(
        PLAIN,
        """input x: 0..1; message A(k: 0..1); on entry { send A(x); }
        upon N of A(highest k) && N of A(k) { next round; } check RoundsEnd;""",
    ),
    "there is always a highest message": Trap(
        PLAIN,
        """input x: bool; message A(k: 0..1); upon x { send A(0); }
        upon A(highest k) && k == 0 { next round; } check RoundsEnd;""",
    ),
    "the highest message needs only the fields that are read": Trap(
        PLAIN,
        """input x: Value; message A(k: 0..1, v: Value); on entry { send A(0, x); }
        upon A(highest k, _) && k == 1 { next round; } check RoundsEnd;""",
    ),
    "a case needs only its last conjunct": Trap(
        PLAIN,
        """input x: bool; var y: Value; message A(v: Value), B(v: Value); on entry { send A(y); }
        upon x && (A(v) || B(v)) { y = v; next round; } check RoundsEnd;""",
    ),
    "the leader never proposes": Trap(
        PLAIN,
        """input x: Value; message P(v: Value) from leader; once upon leader { send P(x); }
        upon P(v) && v == x { decide v; } check Progress;""",
    ),
    "a proposal has its certificate": Trap(
        PLAIN,
        """input x: Value; message A; message P(v: Value) from leader carries A;
        once upon leader { send P(x); } upon P(v) { decide v; } check Progress;""",
    ),
    "there is one way out of a round": Trap(
        ALONE,
        """input x: bool; message A; upon round == 1 && x { send A; next round; } upon round == 1 { next round; }
        upon round == 2 && x { decide true; } check Progress(2);""",
    ),
    "two steps of a rule have the same variables": Trap(
        ALONE,
        """var first: bool = false; var last: bool = false; message A(v: bool), B(v: bool);
        on entry { send A(false); send A(true); }
        upon round < 3 && A(v) { first = last; last = v; send B(v); next round; }
        upon round == 3 && first == last { decide true; } check Progress(3);""",
        rounds=3,
    ),
    "a choice of blocks takes its first branch": Trap(
        PLAIN, "input x: bool; once { decide if x then genesis else new Block(genesis); } check Agreement;"
    ),
    "what is sliced away changes nothing": Trap(
        ALONE,
        """var y: bool = false; message A(v: bool); on entry { send A(false); send A(true); }
        upon A(v) { if v { next round; } else { y = !y; } } check RoundsEnd;""",
    ),
    "a test that is sliced away fails": Trap(
        ALONE,
        """input x: bool; var y: bool = false; message A(v: bool); on entry { send A(false); send A(true); }
        upon A(v) { if v { next round; } else { if x { y = !y; } } } check RoundsEnd;""",
    ),
    "a scenario covers those that suppose less": Trap(
        PLAIN,
        """input x: bool; message A, C; message B carries A; upon x { send A; } upon A { send C; }
        upon C { send B; } once { send B; } upon B { next round; } check RoundsEnd;""",
    ),
    "rounds with other facts are alike": Trap(
        ALONE, "message A(v: bool); once { send A(true); } Quiet: never A(false) @ r || A(true) @ r;"
    ),
    "flags know parents": Trap(
        ALONE,
        """catch up; message A(b: Block), B; once upon round == 1 { send A(new Block(genesis)); }
        upon round == 2 && A(b) @ 1 && b.parent == genesis { send B; } Quiet: never B @ _;""",
    ),
    "every pinned block has a certificate": Trap(
        ALONE,
        """catch up; message A(b: Block), C(b: Block), D(b: Block); once { send D(new Block(genesis)); }
        upon C(b) @ b.round || A(b) @ b.round { send A(b); send C(b); send D(b); } Quiet: never D(b) @ _ && b == b;""",
    ),
    "a count is read only in the round of its block": Trap(
        ALONE,
        """catch up; message A(b: Block), B; upon round == 1 { send A(genesis); }
        upon A(b) @ 1 && round == 2 && b == genesis || A(b) @ b.round { send B; } Quiet: never B @ _;""",
    ),
    "a leader that is sliced away does not lead": Trap(
        ALONE,
        """var y: bool = false; message A(v: bool); on entry { send A(false); send A(true); }
        upon A(v) { if v { next round; } else if leader { y = !y; } } check RoundsEnd;""",
    ),
}
