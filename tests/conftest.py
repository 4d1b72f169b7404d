import signal
from contextlib import ExitStack
from pathlib import Path

import pytest

from tests.one_process import one_process

CORPUS = Path(__file__).resolve().parents[2] / "shared" / "corpus"

# A shell starts background jobs with Ctrl-C ignored, and the tests of interruption would then wait for ever.
signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(scope="session")
def corpus():
    if not CORPUS.is_dir():
        pytest.skip("the corpus of other people's automata is absent")
    return CORPUS


@pytest.fixture
def monkeypatch(monkeypatch, request):
    """A worker would not see a patch, or would keep it, so from the first one on the test runs in one process.

    The mark `workers` leaves that to the test.
    """

    def in_one_process(patch):
        def patch_here(*arguments, **keywords):
            stack.enter_context(one_process())
            patch(*arguments, **keywords)

        return patch_here

    with ExitStack() as stack:
        if not request.node.get_closest_marker("workers"):
            monkeypatch.setattr, monkeypatch.setitem = map(in_one_process, (monkeypatch.setattr, monkeypatch.setitem))
        yield monkeypatch
