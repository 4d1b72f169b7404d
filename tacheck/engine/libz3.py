"""Z3's C library: finding it, and calling it so that no error passes unseen.

Importing the Python layer of the z3-solver package would take longer than most checks do.
"""

import builtins
import ctypes
import os
import sys
import weakref
from collections.abc import Callable, Iterator
from ctypes import c_bool, c_char_p, c_double, c_int, c_uint, c_void_p
from functools import cache
from importlib.util import find_spec
from typing import Any

from tacheck.model.errors import TacheckError, Undecided

_SIGNATURES: dict[str, tuple[Any, ...]] = {  # the result, then the arguments
    "get_full_version": (c_char_p,),
    "mk_config": (c_void_p,),
    "del_config": (None, c_void_p),
    "mk_context_rc": (c_void_p, c_void_p),
    "del_context": (None, c_void_p),
    "interrupt": (None, c_void_p),
    "set_error_handler": (None, c_void_p, c_void_p),
    "get_error_code": (c_int, c_void_p),
    "get_error_msg": (c_char_p, c_void_p, c_int),
    "inc_ref": (None, c_void_p, c_void_p),
    "dec_ref": (None, c_void_p, c_void_p),
    "mk_string_symbol": (c_void_p, c_void_p, c_char_p),
    "get_symbol_string": (c_char_p, c_void_p, c_void_p),
    "mk_bool_sort": (c_void_p, c_void_p),
    "mk_const": (c_void_p, c_void_p, c_void_p, c_void_p),
    "mk_not": (c_void_p, c_void_p, c_void_p),
    "get_decl_name": (c_void_p, c_void_p, c_void_p),
    "get_bool_value": (c_int, c_void_p, c_void_p),
    "get_numeral_string": (c_char_p, c_void_p, c_void_p),
    "mk_params": (c_void_p, c_void_p),
    "params_inc_ref": (None, c_void_p, c_void_p),
    "params_dec_ref": (None, c_void_p, c_void_p),
    "params_set_bool": (None, c_void_p, c_void_p, c_void_p, c_bool),
    "params_set_uint": (None, c_void_p, c_void_p, c_void_p, c_uint),
    "params_set_double": (None, c_void_p, c_void_p, c_void_p, c_double),
    "params_set_symbol": (None, c_void_p, c_void_p, c_void_p, c_void_p),
    "mk_simple_solver": (c_void_p, c_void_p),
    "mk_solver_for_logic": (c_void_p, c_void_p, c_void_p),
    "solver_inc_ref": (None, c_void_p, c_void_p),
    "solver_dec_ref": (None, c_void_p, c_void_p),
    "solver_set_params": (None, c_void_p, c_void_p, c_void_p),
    "solver_from_string": (None, c_void_p, c_void_p, c_char_p),
    "solver_push": (None, c_void_p, c_void_p),
    "solver_pop": (None, c_void_p, c_void_p, c_uint),
    "solver_check_assumptions": (c_int, c_void_p, c_void_p, c_uint, c_void_p),
    "solver_interrupt": (None, c_void_p, c_void_p),
    "solver_get_reason_unknown": (c_char_p, c_void_p, c_void_p),
    "solver_get_unsat_core": (c_void_p, c_void_p, c_void_p),
    "ast_vector_inc_ref": (None, c_void_p, c_void_p),
    "ast_vector_dec_ref": (None, c_void_p, c_void_p),
    "ast_vector_size": (c_uint, c_void_p, c_void_p),
    "ast_vector_get": (c_void_p, c_void_p, c_void_p, c_uint),
    "solver_get_model": (c_void_p, c_void_p, c_void_p),
    "model_inc_ref": (None, c_void_p, c_void_p),
    "model_dec_ref": (None, c_void_p, c_void_p),
    "set_ast_print_mode": (None, c_void_p, c_int),
    "model_to_string": (c_char_p, c_void_p, c_void_p),
    "model_get_num_consts": (c_uint, c_void_p, c_void_p),
    "model_get_const_decl": (c_void_p, c_void_p, c_void_p, c_uint),
    "model_get_const_interp": (c_void_p, c_void_p, c_void_p, c_void_p),
}
#: These let other Python threads run. The rest return at once, and winning the interpreter lock back from a busy
#: thread would cost milliseconds for each value of a model.
_SLOW = {
    "mk_context_rc",
    "del_context",
    "solver_dec_ref",
    "solver_from_string",
    "solver_push",
    "solver_pop",
    "solver_check_assumptions",
    "solver_get_model",
}

_NAMES = ("libz3.so", "libz3.dylib", "libz3.dll")

#: Z3's three truth values are these two and 0, for "unknown".
FALSE, TRUE = -1, 1

Functions = dict[str, Callable[..., Any]]


class Context:
    """A Z3 context, freed with its last reference. Only one thread at a time may call it."""

    def __init__(self) -> None:
        self._z3 = z3 = _library()
        config = z3["mk_config"]()
        self._handle = z3["mk_context_rc"](config) if config else None
        z3["del_config"](config)
        if not self._handle:
            raise Undecided("the solver failed: it could not make a context")
        z3["set_error_handler"](self._handle, None)  # the default one ends the process
        self._error_code = z3["get_error_code"]
        self.process = os.getpid()
        #: What to free, as a function and its argument. The collector runs in any thread, so it only adds to this.
        self.garbage: list[tuple[str, int]] = []
        finalizer = weakref.finalize(self, _free, self._handle, self.process)
        finalizer.atexit = False

    def call(self, function: str, *arguments: object) -> Any:
        """Call `Z3_<function>` on this context. An error raises Undecided."""
        result = self._z3[function](self._handle, *arguments)
        code = self._error_code(self._handle)
        if code:
            message = self._z3["get_error_msg"](self._handle, code).decode(errors="replace")
            first_line = message.strip().partition("\n")[0]
            raise Undecided(f"the solver failed: {first_line}")
        return result

    def make(self, function: str, *arguments: object) -> int:
        """Like `call`, for a function that returns an object. A null pointer would crash the next call."""
        handle: int | None = self.call(function, *arguments)
        if not handle:
            raise Undecided(f"the solver failed: Z3_{function} returned nothing")
        return handle

    def symbol(self, name: str) -> int:
        return self.make("mk_string_symbol", name.encode())

    def collect(self) -> None:
        while self.garbage:
            self.call(*self.garbage.pop())

    # These two are for another thread than the one that is inside Z3, to which the error code belongs.

    def interrupt_check(self, solver: int) -> None:
        self._z3["solver_interrupt"](self._handle, solver)

    def interrupt_all(self) -> None:
        """This also stops work outside a check, and leaves the context unfit for more."""
        self._z3["interrupt"](self._handle)


def z3_version() -> str:
    return str(_library()["get_full_version"]().decode()).removeprefix("Z3 ")


def _free(context: int, process: int) -> None:
    """Free a context with all that is in it, unless a fork copied it, perhaps in the middle of a change."""
    if process == os.getpid():
        _library()["del_context"](context)


@cache
def _library() -> Functions:
    failures = []
    for path in _candidates():
        try:
            return _bind(ctypes.CDLL(path))
        except (OSError, AttributeError) as error:
            if os.path.isabs(path):
                failures.append(f"cannot use {path}: {error}")
    advice = "reinstall the z3-solver package, or name the library's folder in Z3_LIBRARY_PATH"
    raise TacheckError("Z3's library was not found", notes=(*failures, advice))


def _bind(library: ctypes.CDLL) -> Functions:
    functions: Functions = {}
    for name, signature in _SIGNATURES.items():
        prototype = ctypes.CFUNCTYPE if name in _SLOW else ctypes.PYFUNCTYPE
        functions[name] = prototype(*signature)((f"Z3_{name}", library))
    return functions


def _candidates() -> Iterator[str]:
    """The files that may be the library, and then the names by which the system may know it."""
    for folder in _folders():
        try:
            files = os.listdir(folder)
        except OSError:
            continue
        versioned = sorted((file for file in files if file.startswith("libz3.so.")), reverse=True)
        for file in [*_NAMES, *versioned]:
            if file in files:
                yield os.path.abspath(os.path.join(folder, file))
    yield from _NAMES
    from ctypes.util import find_library

    versioned_name = find_library("z3")
    if versioned_name:
        yield versioned_name


def _folders() -> Iterator[str]:
    """Where z3-solver's own loader looks. It tries the working folder first; here a stray file there comes last."""
    chosen = getattr(builtins, "Z3_LIB_DIRS", None)
    if chosen is not None:
        yield from (os.fspath(folder) for folder in chosen if folder is not None)
    spec = find_spec("z3")
    if spec and spec.origin:
        package = os.path.dirname(spec.origin)
        yield package
        yield os.path.join(package, "lib")
    yield os.path.join(sys.prefix, "lib")
    for variable in "Z3_LIBRARY_PATH", "PATH", "PYTHONPATH":
        yield from os.environ.get(variable, "").split(os.pathsep)
    yield os.curdir
