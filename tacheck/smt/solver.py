"""The incremental SMT solver, on Z3: SMT-LIB text in; a verdict with a model or an unsatisfiable core out.

It claims that `check` is False only if Z3 answered `unsat` to exactly the text on the stack, with no error and no
interrupt. Z3 heeds neither our clock nor Ctrl-C, so it runs in a helper thread while the caller watches both. Each
calling thread has its own helper and its own Z3 context, which end with it.
"""

import builtins
import os
import re
import sys
import threading
import weakref
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from importlib.util import find_spec
from queue import Empty, SimpleQueue

from tacheck.core.budget import Budget
from tacheck.core.errors import Undecided
from tacheck.core.isolation.threads import borrow_helper, return_helper
from tacheck.core.result import Query


@contextmanager
def _packaged_library_first() -> Iterator[None]:
    """Unless it is given a list of folders, z3-solver loads any libz3 that lies in the working folder."""
    names, package = vars(builtins), find_spec("z3")
    chosen = names.get("Z3_LIB_DIRS")
    homes = [*((package and package.submodule_search_locations) or ()), sys.prefix]
    names["Z3_LIB_DIRS"] = [*(chosen or ()), *(os.path.join(home, "lib") for home in homes)]
    try:
        yield
    finally:
        names["Z3_LIB_DIRS"] = chosen
        if chosen is None:
            del names["Z3_LIB_DIRS"]


with _packaged_library_first():
    import z3 as z3  # others take it from here, so that the same library is loaded

Settings = Mapping[str, bool | int | float | str]

# Z3's own Ctrl-C handler is off: it would swallow the signal. Python's reaches us while we wait.
_SETTINGS: Settings = {"ctrl_c": False, "arith.solver": 2}
_TICK_SECONDS = 0.1
#: How often Z3 is asked to stop, first gently and then for good, and the seconds that it gets each time.
_INTERRUPTS, _INTERRUPT_SECONDS = 30, 0.005
#: Characters that Z3 reads in one go. Its parser cannot be interrupted.
_PIECE = 200_000
_OUT_OF_CONFLICTS = "max-conflicts-reached"
#: A constant of a model in SMT-LIB: its name, and its value if that is a Boolean or an integer.
_CONSTANT = re.compile(r"\(define-fun\s+(\|[^|]*\||\S+)\s+\(\)\s+(?:(?:Bool|Int)\s+(true|false|\d+|\(-\s+\d+\))\))?")


class _Local(threading.local):
    """The thread owns all that is Z3's, so no idle solver keeps a context alive after the thread has ended."""

    def __init__(self) -> None:
        self.context: z3.Context | None = None
        self.process = os.getpid()
        self.backends: weakref.WeakKeyDictionary[Solver, _Backend] = weakref.WeakKeyDictionary()


_local = _Local()


class Solver:
    """A stack of SMT-LIB declarations and assertions. Declare each symbol once, outside any `push`.

    `settings` are Z3's solver parameters for this solver alone, such as `{"arith.solver": 6, "random_seed": 1}`.
    With a `logic`, Z3 picks its solver for that: "HORN" gives Spacer.
    """

    def __init__(self, budget: Budget, settings: Settings | None = None, *, logic: str | None = None) -> None:
        self.budget, self._logic = budget, logic
        self._settings = {**_SETTINGS, **(settings or {})}
        self._scopes: list[list[str]] = [[]]
        self._backend: weakref.ref[_Backend] | None = None
        self._assumed: Sequence[str] = ()
        self._outcome: bool | None = None

    def add(self, text: str) -> None:
        self._scopes[-1].append(text)

    def push(self) -> None:
        self._scopes.append([])

    def pop(self) -> None:
        self._scopes.pop()

    @contextmanager
    def scope(self, text: str) -> Iterator[None]:
        """Add assertions for the length of a `with` block."""
        self.push()
        try:
            self.add(text)
            yield
        finally:
            self.pop()

    def check(self, claim: str | None = None, *, assuming: Sequence[str] = ()) -> bool:
        """Whether the assertions are satisfiable. If not, they go into the proof as evidence for `claim`.

        `assuming` holds literals that are true for this check alone: `b` or `(not b)`, after `(declare-const b Bool)`.
        Only Z3's `unsat` gives False: an `unknown` or an error raises Undecided.
        """
        outcome = self.attempt(assuming)
        if outcome is None:
            raise Undecided(f"the solver gave up: {_OUT_OF_CONFLICTS}")
        if not outcome and claim is not None and self.budget.proof is not None:
            self.budget.proof[Query(claim, self.script(assuming))] = None
        return outcome

    def attempt(self, assuming: Sequence[str] = ()) -> bool | None:
        """Like `check`, but None once the setting `max_conflicts` is used up. The next one keeps what was learnt."""
        self._assumed, self._outcome = tuple(assuming), None
        self.budget.tick()
        context = _context()
        # A backend that failed or was interrupted is not trusted again; the next check starts from the text.
        backend, self._backend = self._backend() if self._backend else None, None
        if backend is None or backend.context is not context:
            backend = _Backend(context, self._settings, self._logic)
        outcome = _Check(backend, self._scopes, self._assumed).watch(self.budget)
        _local.backends[self] = backend
        self._backend, self._outcome = weakref.ref(backend), outcome
        return outcome

    def model(self) -> dict[str, int]:
        """The values after a satisfiable check; Booleans are 0 or 1. Z3 omits symbols that do not matter."""
        return self._answered(True).model()

    def definitions(self) -> str:
        """After a satisfiable check: the model in SMT-LIB, with a `define-fun` for each function."""
        return self._answered(True).definitions()

    def core(self) -> list[str]:
        """After an unsatisfiable check: assumed literals that suffice for that, in their order. Not always minimal."""
        return self._answered(False).core(self._assumed)

    def script(self, assuming: Sequence[str] = ()) -> str:
        lines = [text for scope in self._scopes for text in scope]
        body = "\n".join(lines + [f"(assert {literal})" for literal in assuming])
        return f"(set-logic ALL)\n{body}\n(check-sat)\n"

    def _answered(self, outcome: bool) -> "_Backend":
        assert self._backend and self._outcome is outcome
        backend = self._backend()
        if backend is None:
            raise Undecided("the solver failed: its answer was lost with the thread that asked")
        return backend


def z3_version() -> str:
    return str(z3.get_full_version()).removeprefix("Z3 ")


@contextmanager
def own_context() -> Iterator[None]:
    """For queries with `define-fun`. Z3 keeps a definition as long as its context, and puts it into later models."""
    shared, _local.context = _local.context if _local.process == os.getpid() else None, None
    try:
        yield
    finally:
        _local.context = shared


def _context() -> z3.Context:
    """The calling thread's context. A forked process makes its own."""
    if _local.context is None or _local.process != os.getpid():
        with _errors_as_undecided():
            context = z3.Context()
            # Python may free an object of Z3's in any thread, also while the helper is inside a check.
            z3.Z3_enable_concurrent_dec_ref(context.ref())
        _local.context, _local.process = context, os.getpid()
    return _local.context


@contextmanager
def _errors_as_undecided() -> Iterator[None]:
    try:
        yield
    except z3.Z3Exception as error:
        message = error.value.decode(errors="replace") if isinstance(error.value, bytes) else str(error)
        first_line = message.strip().partition("\n")[0]
        raise Undecided(f"the solver failed: {first_line}") from None


class _Backend:
    """Z3's side of a Solver: its solver object, and how much of each scope has been sent to it."""

    @_errors_as_undecided()
    def __init__(self, context: z3.Context, settings: Settings, logic: str | None) -> None:
        self.context = context
        self.solver = z3.SolverFor(logic, context) if logic else z3.SimpleSolver(context)
        self.solver.set(**settings)
        self._sent: list[tuple[list[str], int]] = []
        self._literals: dict[str, z3.BoolRef] = {}

    @_errors_as_undecided()
    def send(self, scopes: list[list[str]], cancelled: Callable[[], bool]) -> None:
        """Bring Z3's stack in line with ours, keeping the scopes, and what was learnt in them, that match."""
        self._sent = self._sent or [(scopes[0], 0)]
        for depth, scope in enumerate(scopes):
            if depth == len(self._sent) or self._sent[depth][0] is not scope:
                self._keep(depth)
                self.solver.push()
                self._sent.append((scope, 0))
            sent = self._sent[depth][1]
            if sent < len(scope):
                self._keep(depth + 1)
                for piece in _pieces("\n".join(scope[sent:])):
                    if cancelled():
                        raise Undecided("the solver was interrupted")
                    self.solver.from_string(piece)
                self._sent[depth] = (scope, len(scope))
        self._keep(len(scopes))

    @_errors_as_undecided()
    def check(self, assumed: Sequence[str]) -> bool | None:
        # `z3.Solver.check` would ask Z3 for the sort of each literal again.
        literals = (z3.Ast * len(assumed))(*[self._literal(text).ast for text in assumed])
        outcome = z3.Z3_solver_check_assumptions(self.context.ref(), self.solver.solver, len(assumed), literals)
        if outcome in (z3.Z3_L_TRUE, z3.Z3_L_FALSE):
            return bool(outcome == z3.Z3_L_TRUE)
        if (reason := self.solver.reason_unknown()) != _OUT_OF_CONFLICTS:
            raise Undecided(f"the solver gave up: {reason}")
        return None

    @_errors_as_undecided()
    def model(self) -> dict[str, int]:
        """Read as one text: each call into Z3 gives up the interpreter lock, and a busy thread would keep it."""
        model = self.solver.model()
        values: dict[str, int] = {}
        for name, value in _CONSTANT.findall(model.sexpr()):
            if not value:
                raise Undecided(f"the solver failed: its value for {name} cannot be read as an integer")
            values[name.strip("|")] = _integer(value)
        if len(values) != z3.Z3_model_get_num_consts(self.context.ref(), model.model):
            raise Undecided("the solver failed: its model cannot be read")
        return values

    @_errors_as_undecided()
    def definitions(self) -> str:
        return str(self.solver.model().sexpr())

    @_errors_as_undecided()
    def core(self, assumed: Sequence[str]) -> list[str]:
        """Equal terms are one object in Z3, so literals are compared by their addresses."""
        found = self.solver.unsat_core()
        core = {z3.Z3_ast_vector_get(self.context.ref(), found.vector, index).value for index in range(len(found))}
        addresses = {literal: self._literals[literal].ast.value for literal in assumed}
        if not core.issubset(addresses.values()):
            raise Undecided("the solver failed: its core has a literal that was not assumed")
        return [literal for literal, address in addresses.items() if address in core]

    def _literal(self, text: str) -> z3.BoolRef:
        if text not in self._literals:
            if text.startswith("(not "):
                positive = self._literal(text.removeprefix("(not ").removesuffix(")"))
                self._literals[text] = z3.BoolRef(z3.Z3_mk_not(self.context.ref(), positive.ast), self.context)
            else:
                self._require_declared(text)
                self._literals[text] = z3.Bool(text, self.context)
        return self._literals[text]

    def _require_declared(self, name: str) -> None:
        """Z3 would take any other name for a new constant, and assuming that would say nothing."""
        declaration = f"(declare-const {name} Bool)"
        if not any(declaration in text for scope, _ in self._sent for text in reversed(scope)):
            raise Undecided(f"the solver failed: {name} is assumed without {declaration}")

    def _keep(self, depth: int) -> None:
        if len(self._sent) > depth:
            self.solver.pop(len(self._sent) - depth)
            del self._sent[depth:]


def _integer(value: str) -> int:
    if value in ("false", "true"):
        return int(value == "true")
    return -int(value[2:-1]) if value[0] == "(" else int(value)


def _pieces(text: str) -> Iterator[str]:
    """Cut a long text between commands. `assert` is a reserved word, so no term starts with it."""
    start = 0
    while start < len(text):
        end = text.find("(assert ", start + _PIECE)
        if end < 0:
            end = len(text)
        yield text[start:end]
        start = end


class _Check:
    """All of Z3's work for one check, in a thread that the caller can abandon."""

    def __init__(self, backend: _Backend, scopes: list[list[str]], assumed: Sequence[str]) -> None:
        self._context, self._backend = backend.context, backend
        self._scopes, self._assumed = list(scopes), assumed
        self._cancelled = False
        self._outcome: bool | None = None
        self._errors: list[BaseException] = []
        self._ended = False
        self._done: SimpleQueue[None] = SimpleQueue()

    def watch(self, budget: Budget) -> bool | None:
        # The helper and the context are this check's until Z3 has returned. If it never does, others are made.
        helper, _local.context = borrow_helper(), None
        reusable = True
        try:
            helper.submit(self._run)
            while not self._ends_within(min(_TICK_SECONDS, budget.remaining)):
                budget.tick()
        except BaseException:
            self._cancelled = True
            if not self._interrupt_until_stopped(self._backend.solver.interrupt):
                reusable = False  # interrupting the context also stops work outside a check, but spoils the context
                self._interrupt_until_stopped(self._context.interrupt)
            raise
        finally:
            if self._ended:
                return_helper(helper)
                _local.context = self._context if reusable else None
        if self._errors:
            raise self._errors.pop()  # kept here, its traceback would tie the context into a cycle
        return self._outcome

    def _run(self) -> None:
        try:
            self._backend.send(self._scopes, lambda: self._cancelled)
            if not self._cancelled:
                self._outcome = self._backend.check(self._assumed)
        except BaseException as error:
            if not self._cancelled:
                self._errors.append(error)
        finally:
            self._ended = True
            self._done.put(None)

    def _interrupt_until_stopped(self, interrupt: Callable[[], None]) -> bool:
        """Whether Z3 stopped. An interrupt that comes before the check has begun is lost, so it is repeated."""
        for _ in range(_INTERRUPTS):
            with suppress(z3.Z3Exception):  # the binding would report the helper's error here as well
                interrupt()
            if self._ends_within(_INTERRUPT_SECONDS):
                return True
        return False

    def _ends_within(self, seconds: float) -> bool:
        try:
            self._done.get(timeout=max(0.0, seconds))
        except Empty:
            return self._ended  # an earlier call may have taken the signal just before a Ctrl-C
        return True
