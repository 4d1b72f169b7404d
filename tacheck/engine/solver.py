"""The adapter to Z3: SMT-LIB text in; a verdict, and a model or an unsatisfiable core, out.

It claims that `check` is False only if Z3 answered `unsat` to exactly the text on the stack, with no error and no
interrupt. Z3 heeds neither our clock nor Ctrl-C, so it runs in a helper thread while the caller watches both. Each
calling thread has its own helper and its own Z3 context, which end with it.
"""

import os
import threading
import weakref
from collections.abc import Callable, Iterator, Mapping, Sequence
from ctypes import c_void_p
from queue import Empty, SimpleQueue

from tacheck.engine.libz3 import FALSE, TRUE, Context
from tacheck.isolation.threads import borrow_helper, return_helper
from tacheck.model.budget import Budget
from tacheck.model.errors import Undecided
from tacheck.model.result import Query

Settings = Mapping[str, bool | int | float | str]

# Z3's own Ctrl-C handler is off: it would swallow the signal. Python's reaches us while we wait.
_SETTINGS: Settings = {"ctrl_c": False, "arith.solver": 2}
_TICK_SECONDS = 0.1
#: Z3_PRINT_SMTLIB2_COMPLIANT, without which a model is printed in a notation of Z3's own.
_PRINT_SMTLIB = 2
#: How often Z3 is asked to stop, first gently and then for good, and the seconds that it gets each time.
_INTERRUPTS, _INTERRUPT_SECONDS = 30, 0.005
#: Characters that Z3 reads in one go. Its parser cannot be interrupted.
_PIECE = 200_000
_OUT_OF_CONFLICTS = "max-conflicts-reached"

_local = threading.local()


class Solver:
    """A stack of SMT-LIB declarations and assertions. Declare each symbol once, outside any `push`.

    `settings` are Z3's solver parameters for this solver alone, such as `{"arith.solver": 6, "random_seed": 1}`.
    With a `logic`, Z3 picks its solver for that: "HORN" gives Spacer.
    """

    def __init__(self, budget: Budget, settings: Settings | None = None, *, logic: str | None = None) -> None:
        self.budget, self._logic = budget, logic
        self._settings = {**_SETTINGS, **(settings or {})}
        self._scopes: list[list[str]] = [[]]
        self._mirror: _Mirror | None = None
        self._assumed: Sequence[str] = ()
        self._outcome: int | None = None

    def add(self, text: str) -> None:
        self._scopes[-1].append(text)

    def push(self) -> None:
        self._scopes.append([])

    def pop(self) -> None:
        self._scopes.pop()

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
        # A mirror that failed or was interrupted is not trusted again; the next check starts from the text.
        mirror, self._mirror = self._mirror, None
        if mirror is None or mirror.context() is not context:
            mirror = _Mirror(context, self._settings, self._logic)
        outcome = _Check(context, mirror, self._scopes, self._assumed).watch(self.budget)
        self._mirror, self._outcome = mirror, outcome
        return {TRUE: True, FALSE: False}.get(outcome)

    def model(self) -> dict[str, int]:
        """The values after a satisfiable check; Booleans are 0 or 1. Z3 omits symbols that do not matter."""
        assert self._mirror and self._outcome == TRUE
        return self._mirror.model()

    def definitions(self) -> str:
        """After a satisfiable check: the model in SMT-LIB, with a `define-fun` for each function."""
        assert self._mirror and self._outcome == TRUE
        return self._mirror.definitions()

    def core(self) -> list[str]:
        """After an unsatisfiable check: assumed literals that suffice for that, in their order. Not always minimal."""
        assert self._mirror and self._outcome == FALSE
        return self._mirror.core(self._assumed)

    def script(self, assuming: Sequence[str] = ()) -> str:
        lines = [text for scope in self._scopes for text in scope]
        body = "\n".join(lines + [f"(assert {literal})" for literal in assuming])
        return f"(set-logic ALL)\n{body}\n(check-sat)\n"


def _context() -> Context:
    """The calling thread's context. No idle solver keeps it alive, so it is freed when the thread ends."""
    context: Context | None = getattr(_local, "context", None)
    if context is None or context.process != os.getpid():
        context = _local.context = Context()
    return context


class _Mirror:
    """Z3's side of a Solver: its solver object, and how much of each scope that has been told."""

    def __init__(self, context: Context, settings: Settings, logic: str | None) -> None:
        self.context = weakref.ref(context)
        self._garbage = context.garbage
        self._held: list[tuple[str, int]] = []
        self._sent: list[tuple[list[str], int]] = []
        self._literals: dict[str, int] = {}
        made = context.make("mk_solver_for_logic", context.symbol(logic)) if logic else context.make("mk_simple_solver")
        self.handle = self._hold("solver_", made)
        parameters = self._hold("params_", context.make("mk_params"))
        for name, value in settings.items():
            kind = {bool: "bool", int: "uint", float: "double", str: "symbol"}[type(value)]
            argument = context.symbol(value) if isinstance(value, str) else value
            context.call(f"params_set_{kind}", parameters, context.symbol(name), argument)
        context.call("solver_set_params", self.handle, parameters)

    def __del__(self) -> None:
        self._garbage.extend(self._held)

    @property
    def _z3(self) -> Context:
        context = self.context()
        if context is None:
            raise Undecided("the solver failed: its answer was lost with the thread that asked")
        return context

    def send(self, scopes: list[list[str]], cancelled: Callable[[], bool]) -> None:
        """Bring Z3's stack in line with ours, keeping the scopes, and what was learnt in them, that match."""
        z3 = self._z3
        self._sent = self._sent or [(scopes[0], 0)]
        for depth, scope in enumerate(scopes):
            if depth == len(self._sent) or self._sent[depth][0] is not scope:
                self._keep(depth)
                z3.call("solver_push", self.handle)
                self._sent.append((scope, 0))
            told = self._sent[depth][1]
            if told < len(scope):
                self._keep(depth + 1)
                for piece in _pieces("\n".join(scope[told:])):
                    if cancelled():
                        raise Undecided("the solver was interrupted")
                    z3.call("solver_from_string", self.handle, piece.encode())
                self._sent[depth] = (scope, len(scope))
        self._keep(len(scopes))

    def check(self, assumed: Sequence[str]) -> int:
        literals = (c_void_p * len(assumed))(*map(self._literal, assumed))
        outcome: int = self._z3.call("solver_check_assumptions", self.handle, len(assumed), literals)
        if outcome not in (TRUE, FALSE):
            reason = self._z3.call("solver_get_reason_unknown", self.handle).decode(errors="replace")
            if reason != _OUT_OF_CONFLICTS:
                raise Undecided(f"the solver gave up: {reason}")
        return outcome

    def model(self) -> dict[str, int]:
        """Each value is asked for by itself, so nothing depends on how Z3 prints a model."""
        z3 = self._z3
        model = z3.make("solver_get_model", self.handle)
        z3.call("model_inc_ref", model)
        try:
            values: dict[str, int] = {}
            meanings: dict[int, int] = {}  # equal values are one object in Z3, and most are 0
            for index in range(z3.call("model_get_num_consts", model)):
                constant = z3.make("model_get_const_decl", model, index)
                name = z3.call("get_symbol_string", z3.make("get_decl_name", constant)).decode()
                value = z3.make("model_get_const_interp", model, constant)
                if value not in meanings:
                    meanings[value] = self._integer(name, value)
                values[name] = meanings[value]
            return values
        finally:
            z3.call("model_dec_ref", model)

    def definitions(self) -> str:
        z3 = self._z3
        model = self._hold("model_", z3.make("solver_get_model", self.handle))
        z3.call("set_ast_print_mode", _PRINT_SMTLIB)
        return str(z3.call("model_to_string", model).decode())

    def core(self, assumed: Sequence[str]) -> list[str]:
        z3 = self._z3
        vector = z3.make("solver_get_unsat_core", self.handle)
        z3.call("ast_vector_inc_ref", vector)
        try:
            core = {z3.make("ast_vector_get", vector, index) for index in range(z3.call("ast_vector_size", vector))}
        finally:
            z3.call("ast_vector_dec_ref", vector)
        if not core <= {self._literals[literal] for literal in assumed}:
            raise Undecided("the solver failed: its core has a literal that was not assumed")
        return [literal for literal in dict.fromkeys(assumed) if self._literals[literal] in core]

    def _integer(self, name: str, value: int) -> int:
        truth = self._z3.call("get_bool_value", value)
        if truth in (TRUE, FALSE):
            return 1 if truth == TRUE else 0
        numeral = self._z3.call("get_numeral_string", value).decode()
        try:
            return int(numeral)
        except ValueError:
            raise Undecided(f"the solver failed: its value for {name} cannot be read as an integer") from None

    def _literal(self, text: str) -> int:
        if text not in self._literals:
            z3 = self._z3
            if text.startswith("(not "):
                term = z3.make("mk_not", self._literal(text.removeprefix("(not ").removesuffix(")")))
            else:
                self._require_declared(text)
                term = z3.make("mk_const", z3.symbol(text), z3.make("mk_bool_sort"))
            self._literals[text] = self._hold("", term)
        return self._literals[text]

    def _require_declared(self, name: str) -> None:
        """Z3 would take any other name for a new constant, and assuming that would say nothing."""
        declaration = f"(declare-const {name} Bool)"
        if not any(declaration in text for scope, _ in self._sent for text in reversed(scope)):
            raise Undecided(f"the solver failed: {name} is assumed without {declaration}")

    def _keep(self, depth: int) -> None:
        if len(self._sent) > depth:
            self._z3.call("solver_pop", self.handle, len(self._sent) - depth)
            del self._sent[depth:]

    def _hold(self, prefix: str, handle: int) -> int:
        """Keep an object of Z3's for as long as this mirror lives. `prefix` is that of its kind's functions."""
        self._z3.call(f"{prefix}inc_ref", handle)
        self._held.append((f"{prefix}dec_ref", handle))
        return handle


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
    """All of Z3's work for one check, in a thread that the caller can leave behind."""

    def __init__(self, context: Context, mirror: _Mirror, scopes: list[list[str]], assumed: Sequence[str]) -> None:
        self._context, self._mirror = context, mirror
        self._scopes, self._assumed = list(scopes), assumed
        self._cancelled = False
        self._outcome = 0
        self._errors: list[BaseException] = []
        self._ended = False
        self._bell: SimpleQueue[None] = SimpleQueue()

    def watch(self, budget: Budget) -> int:
        # The helper and the context are this check's until Z3 has returned. If it never does, others are made.
        helper, _local.context = borrow_helper(), None
        fit = True
        try:
            helper.submit(self._run)
            while not self._ends_within(min(_TICK_SECONDS, budget.remaining)):
                budget.tick()
        except BaseException:
            self._cancelled = True
            if not self._insist(lambda: self._context.interrupt_check(self._mirror.handle)):
                fit = False
                self._insist(self._context.interrupt_all)
            raise
        finally:
            if self._ended:
                return_helper(helper)
                _local.context = self._context if fit else None
        if self._errors:
            raise self._errors.pop()  # kept here, its traceback would tie the context into a cycle
        return self._outcome

    def _run(self) -> None:
        try:
            self._context.collect()
            self._mirror.send(self._scopes, lambda: self._cancelled)
            if not self._cancelled:
                self._outcome = self._mirror.check(self._assumed)
        except BaseException as error:
            if not self._cancelled:
                self._errors.append(error)
        finally:
            self._ended = True
            self._bell.put(None)

    def _insist(self, interrupt: Callable[[], None]) -> bool:
        """Whether Z3 stopped. An interrupt that comes before the check has begun is lost, so it is repeated."""
        for _ in range(_INTERRUPTS):
            interrupt()
            if self._ends_within(_INTERRUPT_SECONDS):
                return True
        return False

    def _ends_within(self, seconds: float) -> bool:
        try:
            self._bell.get(timeout=max(0.0, seconds))
        except Empty:
            return self._ended  # a Ctrl-C may have come between the bell and our hearing it
        return True
