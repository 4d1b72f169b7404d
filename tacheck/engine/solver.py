"""The adapter to Z3: SMT-LIB text in, a verdict and a model out.

It calls the C library inside the z3-solver package directly. Only text crosses this boundary, and importing the
package's Python layer would take longer than most checks do.
"""

import ctypes
import os
import re
import threading
from ctypes import c_bool, c_char_p, c_int, c_uint, c_void_p
from functools import cache
from importlib.util import find_spec
from queue import Empty, SimpleQueue
from typing import Any

from tacheck.model.budget import Budget
from tacheck.model.errors import TacheckError, Undecided
from tacheck.model.result import Query

_SIGNATURES: dict[str, tuple[Any, ...]] = {  # the result, then the arguments
    "get_full_version": (c_char_p,),
    "mk_config": (c_void_p,),
    "del_config": (None, c_void_p),
    "mk_context_rc": (c_void_p, c_void_p),
    "set_error_handler": (None, c_void_p, c_void_p),
    "get_error_code": (c_int, c_void_p),
    "get_error_msg": (c_char_p, c_void_p, c_int),
    "mk_string_symbol": (c_void_p, c_void_p, c_char_p),
    "mk_params": (c_void_p, c_void_p),
    "params_inc_ref": (None, c_void_p, c_void_p),
    "params_set_uint": (None, c_void_p, c_void_p, c_void_p, c_uint),
    "params_set_bool": (None, c_void_p, c_void_p, c_void_p, c_bool),
    "mk_simple_solver": (c_void_p, c_void_p),
    "solver_inc_ref": (None, c_void_p, c_void_p),
    "solver_dec_ref": (None, c_void_p, c_void_p),
    "solver_set_params": (None, c_void_p, c_void_p, c_void_p),
    "solver_from_string": (None, c_void_p, c_void_p, c_char_p),
    "solver_push": (None, c_void_p, c_void_p),
    "solver_pop": (None, c_void_p, c_void_p, c_uint),
    "solver_check": (c_int, c_void_p, c_void_p),
    "solver_interrupt": (None, c_void_p, c_void_p),
    "solver_get_reason_unknown": (c_char_p, c_void_p, c_void_p),
    "solver_get_model": (c_void_p, c_void_p, c_void_p),
    "model_inc_ref": (None, c_void_p, c_void_p),
    "model_dec_ref": (None, c_void_p, c_void_p),
    "model_to_string": (c_char_p, c_void_p, c_void_p),
}
# Z3's own Ctrl-C handler is off: it would swallow the signal. Python's reaches us while we wait.
_SETTINGS: dict[str, bool | int] = {"ctrl_c": False, "arith.solver": 2}
_UNSATISFIABLE, _SATISFIABLE = -1, 1
_ASSIGNMENT = re.compile(r"^(\S+) -> (\(- )?(\d+|true|false)", re.MULTILINE)
_TICK_SECONDS = 0.1


@cache
def _z3() -> ctypes.CDLL:
    spec = find_spec("z3")
    folder = os.path.join(os.path.dirname(spec.origin or "") if spec else "", "lib")
    paths = [os.path.join(folder, f"libz3.{suffix}") for suffix in ("so", "dylib", "dll")]
    path = next(filter(os.path.exists, paths), None) if spec else None
    if path is None:
        raise TacheckError("Z3's library was not found", notes=("reinstall the z3-solver package",))
    library = ctypes.CDLL(path)
    for name, (result, *arguments) in _SIGNATURES.items():
        function = getattr(library, f"Z3_{name}")
        function.restype, function.argtypes = result, arguments
    return library


def z3_version() -> str:
    return str(_z3().Z3_get_full_version().decode()).removeprefix("Z3 ")


class _Context:
    """A Z3 context, and the thread that runs its checks so that the caller can watch the clock."""

    def __init__(self) -> None:
        z3 = _z3()
        config = z3.Z3_mk_config()
        self.handle = z3.Z3_mk_context_rc(config)
        z3.Z3_del_config(config)
        z3.Z3_set_error_handler(self.handle, None)
        self.settings = z3.Z3_mk_params(self.handle)
        z3.Z3_params_inc_ref(self.handle, self.settings)
        for name, value in _SETTINGS.items():
            setter = z3.Z3_params_set_bool if isinstance(value, bool) else z3.Z3_params_set_uint
            setter(self.handle, self.settings, z3.Z3_mk_string_symbol(self.handle, name.encode()), value)
        self.process = os.getpid()
        #: Solvers to free. A context is not thread-safe, and the collector may run at any time, in any thread.
        self.garbage: list[int] = []
        self.requests: SimpleQueue[tuple[int, SimpleQueue[int], threading.Event]] = SimpleQueue()
        threading.Thread(target=self._serve, name="z3", daemon=True).start()

    def _serve(self) -> None:
        while True:
            solver, answer, done = self.requests.get()
            outcome = _z3().Z3_solver_check(self.handle, solver)
            done.set()
            answer.put(outcome)


_local = threading.local()


def _context() -> _Context:
    context: _Context | None = getattr(_local, "context", None)
    if context is None or context.process != os.getpid():
        context = _local.context = _Context()
    while context.garbage:
        _z3().Z3_solver_dec_ref(context.handle, context.garbage.pop())
    return context


class Solver:
    """A stack of SMT-LIB declarations and assertions. Declare each symbol once, outside any `push`."""

    def __init__(self, budget: Budget) -> None:
        self.budget = budget
        self._scopes: list[list[str]] = [[]]
        self._owner: _Context | None = None
        self._handle = 0
        self._sent: list[tuple[list[str], int]] = []

    def __del__(self) -> None:
        self._release()

    def add(self, text: str) -> None:
        self._scopes[-1].append(text)

    def push(self) -> None:
        self._scopes.append([])

    def pop(self) -> None:
        self._scopes.pop()

    def check(self, claim: str | None = None) -> bool:
        """Whether the assertions are satisfiable. If not, they go into the proof as evidence for `claim`.

        Only Z3's `unsat` gives False: an `unknown` or an error raises Undecided.
        """
        self.budget.tick()
        try:
            self._send()
            outcome = self._wait()
            if outcome not in (_SATISFIABLE, _UNSATISFIABLE):
                raise Undecided(f"the solver gave up: {self._call('solver_get_reason_unknown').decode()}")
        except BaseException:
            self._release()  # a cancelled solver is not trusted again; the next check starts from the text
            raise
        if outcome == _UNSATISFIABLE and claim is not None and self.budget.proof is not None:
            self.budget.proof[Query(claim, self.script())] = None
        return outcome == _SATISFIABLE

    def model(self) -> dict[str, int]:
        """The values after a satisfiable check; Booleans are 0 or 1. Z3 omits symbols that do not matter."""
        assert self._owner
        z3, context, model = _z3(), self._owner.handle, self._call("solver_get_model")
        z3.Z3_model_inc_ref(context, model)
        text = z3.Z3_model_to_string(context, model).decode()
        z3.Z3_model_dec_ref(context, model)
        return {
            name: -int(value) if minus else int(value == "true") if value[0] in "tf" else int(value)
            for name, minus, value in _ASSIGNMENT.findall(text)
        }

    def script(self) -> str:
        body = "\n".join(text for scope in self._scopes for text in scope)
        return f"(set-logic ALL)\n{body}\n(check-sat)\n"

    def _send(self) -> None:
        """Bring Z3's stack in line with ours, keeping the scopes, and what was learnt in them, that match."""
        context = _context()
        if self._owner is not context:
            self._release()
            self._owner, self._handle = context, _z3().Z3_mk_simple_solver(context.handle)
            self._call("solver_inc_ref")
            self._call("solver_set_params", context.settings)
            self._sent = [(self._scopes[0], 0)]
        for depth, scope in enumerate(self._scopes):
            if depth == len(self._sent) or self._sent[depth][0] is not scope:
                self._keep(depth)
                self._call("solver_push")
                self._sent.append((scope, 0))
            if self._sent[depth][1] < len(scope):
                self._keep(depth + 1)
                self._call("solver_from_string", "\n".join(scope[self._sent[depth][1] :]).encode())
                self._sent[depth] = (scope, len(scope))
        self._keep(len(self._scopes))

    def _keep(self, depth: int) -> None:
        if len(self._sent) > depth:
            self._call("solver_pop", len(self._sent) - depth)
            del self._sent[depth:]

    def _wait(self) -> int:
        assert self._owner
        answer: SimpleQueue[int] = SimpleQueue()
        done = threading.Event()
        self._owner.requests.put((self._handle, answer, done))
        try:
            while True:
                try:
                    return answer.get(timeout=max(0.0, min(_TICK_SECONDS, self.budget.remaining)))
                except Empty:
                    self.budget.tick()
        finally:
            # An interrupt that comes before the check has begun is lost, so repeat it until the check ends.
            _local.context = None  # abandoned, should a second Ctrl-C leave the check running
            while not done.is_set():
                _z3().Z3_solver_interrupt(self._owner.handle, self._handle)
                done.wait(0.005)
            _local.context = self._owner

    def _call(self, function: str, *arguments: object) -> Any:
        assert self._owner
        z3, context = _z3(), self._owner.handle
        result = getattr(z3, f"Z3_{function}")(context, self._handle, *arguments)
        if code := z3.Z3_get_error_code(context):
            raise Undecided(f"the solver failed: {z3.Z3_get_error_msg(context, code).decode().strip()}")
        return result

    def _release(self) -> None:
        if self._owner:
            self._owner.garbage.append(self._handle)
            self._owner = None
