"""Which copy of Z3's library is loaded, by the caller and by a worker that is a fresh interpreter."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import z3

from tests.cli.support import ROOT

PACKAGED = Path(z3.__file__).with_name("lib").resolve()
SCRIPT = """
import builtins, pathlib, threading
from tacheck.core.isolation.pool import supervised
from tacheck.core.limits import Limits

threading.Thread(target=threading.Event().wait, daemon=True).start()  # so that the worker is no fork
maps = pathlib.Path("/proc/self/maps")
for text in maps.read_text(), supervised(maps.read_text, limits=Limits()):
    print(*{pathlib.Path(line.split(None, 5)[5]).parent for line in text.splitlines() if "/libz3.so" in line})
print(getattr(builtins, "Z3_LIB_DIRS", "unset"))
"""


@pytest.mark.skipif(sys.platform != "linux" or not PACKAGED.is_dir(), reason="needs /proc and z3-solver's wheel")
@pytest.mark.parametrize("chosen", [False, True])
def test_a_library_in_the_working_folder_is_loaded_only_on_request(tmp_path, chosen):
    for library in PACKAGED.glob("libz3.so*"):
        shutil.copy(library, tmp_path)
    command = [sys.executable, "-c", "import builtins; builtins.Z3_LIB_DIRS = ['.']" * chosen + SCRIPT]
    environment = {**os.environ, "PYTHONPATH": str(ROOT)}
    done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True, timeout=120)
    loaded = str(tmp_path.resolve() if chosen else PACKAGED)
    assert done.stdout.splitlines() == [loaded, loaded, "['.']" if chosen else "unset"], done.stderr
