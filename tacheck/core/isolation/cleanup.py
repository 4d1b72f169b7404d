"""The decorator of public functions, which restores the recursion limit and ends the solver's thread afterwards."""

from collections.abc import Iterator
from contextlib import contextmanager

from tacheck.core.isolation.threads import close_helper
from tacheck.core.recursion import deep_recursion


@contextmanager
def public_entry_point() -> Iterator[None]:
    """As a decorator: the function has room to recurse, and leaves neither that limit nor a thread behind."""
    with deep_recursion():
        try:
            yield
        finally:
            close_helper()
