"""For tests that patch or observe the work from inside: no worker can be had, so it is done in the caller."""

import threading
from contextlib import contextmanager
from unittest.mock import patch

#: The first statements of a script, to the same effect.
ONE_PROCESS = "import os, tacheck.core.isolation.child as child; child.launch = lambda *_: os.close(-1); "


@contextmanager
def one_process():
    with (
        patch("tacheck.core.isolation.child.launch", side_effect=OSError),
        patch("tacheck.core.isolation.pool._local", threading.local()),
    ):
        yield
