"""What every public function does around its work, so that the calling program finds its process as it left it."""

from collections.abc import Iterator
from contextlib import contextmanager

from tacheck.core.isolation.threads import dismiss_helper
from tacheck.core.recursion import deep_recursion


@contextmanager
def leave_no_trace() -> Iterator[None]:
    """As a decorator: the function has room to recurse, and leaves neither that limit nor a thread behind."""
    with deep_recursion():
        try:
            yield
        finally:
            dismiss_helper()
