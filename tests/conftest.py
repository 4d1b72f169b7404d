import signal
import threading
from pathlib import Path

import pytest

from tacheck.core.isolation import child, pool

CORPUS = Path(__file__).resolve().parents[2] / "shared" / "corpus"

# A shell starts background jobs with Ctrl-C ignored, and the tests of interruption would then wait for ever.
signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(scope="session")
def corpus():
    if not CORPUS.is_dir():
        pytest.skip("the corpus of other people's automata is absent")
    return CORPUS


def _with_own_workers(patch, swap=pytest.MonkeyPatch.setattr):
    """Each patch puts an empty pool in place of the shared one, and undoing the patch discards that pool.

    So no worker is older than a patch, and none that has inherited a patch serves a later test.
    """

    def patch_and_swap(self, *arguments, **keywords):
        swap(self, pool, "_local", threading.local())
        patch(self, *arguments, **keywords)

    return patch_and_swap


# On the class, to cover `monkeypatch.context()` and fixtures of any scope. `setenv` and `delenv` go through these.
for _name in "setattr", "delattr", "setitem", "delitem":
    setattr(pytest.MonkeyPatch, _name, _with_own_workers(getattr(pytest.MonkeyPatch, _name)))


@pytest.fixture
def monkeypatch(monkeypatch, request):
    """Only a forked worker would see a patch, so from the first one on the test runs in one process.

    The mark `workers` leaves that to the test.
    """

    def no_worker(*_):
        raise OSError

    def in_one_process(patch):
        def patch_here(*arguments, **keywords):
            pytest.MonkeyPatch.setattr(monkeypatch, child, "launch", no_worker)
            patch(*arguments, **keywords)

        return patch_here

    if not request.node.get_closest_marker("workers"):
        monkeypatch.setattr, monkeypatch.setitem = map(in_one_process, (monkeypatch.setattr, monkeypatch.setitem))
    return monkeypatch
