import os
import stat
import threading
from pathlib import Path

import pytest

from tacheck import TacheckError
from tacheck.report.files import OutputFolder, write_file
from tests.cli.support import ECHO, tacheck, write


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write(tmp_path / "a.ta", ECHO.replace("  properties", '  include "part.txt";\n  properties'))
    write(tmp_path / "part.txt", "Extra: [] (echo >= 0);")
    write(tmp_path / "other.ta", ECHO)
    (tmp_path / "alias.svg").symlink_to("a.ta")
    write(tmp_path / "x.PROTOCOL", "half a thought")
    write(tmp_path / "draft.txt", "// not finished\nprotocol Draft { processes")
    write(tmp_path / "bymc", "Proc {\n  shared x; }")
    write(tmp_path / "claims.txt", "set Both = V0, V1;\nNever: empty(Both);")
    (tmp_path / "wide.txt").write_text(ECHO, encoding="utf-16")
    (tmp_path / "soft.html").symlink_to("x.PROTOCOL")
    (tmp_path / "soft.dot").symlink_to("soft.html")
    (tmp_path / "hard.dot").hardlink_to(tmp_path / "other.ta")
    write(tmp_path / "theirs" / "manifest.json", '{"name": "an app"}')
    return tmp_path


@pytest.mark.parametrize(
    "words",
    [
        "verify a.ta --report a.ta",
        "verify a.ta --report alias.svg",
        "verify a.ta --report part.txt",
        "verify --report other.ta a.ta",
        "verify a.ta --report theirs",
        "verify a.ta --report no/r.html",
        "verify a.ta --report " + "x" * 300,
        "verify a.ta --itf a.ta",
        "verify a.ta --itf a.ta/below",
        "verify a.ta --certificate other.ta",
        "verify a.ta --certificate theirs",
        "verify a.ta --itf new --report no/r.html",
        "verify missing.ta --itf new --certificate new --report r.html",
        "verify a.ta --itf new --report new",
        "export a.ta -o a.ta",
        "export a.ta -o part.txt",
        "draw a.ta -o alias.svg",
        "draw a.ta -o picture.gif",
        *[f"verify a.ta --report {name}" for name in ("x.PROTOCOL", "soft.html", "hard.dot", "wide.txt", "bymc")],
        *[f"export a.ta -o {name}" for name in ("soft.html", "draft.txt")],
        "draw a.ta -o soft.dot",
        "draw a.ta -o hard.dot",
        "verify a.ta --itf soft.html",
    ],
    ids=lambda words: words[:60],
)
def test_a_bad_destination_is_refused_before_any_work_and_changes_nothing(folder, words):
    def snapshot():
        return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}

    before = snapshot()
    status, out, err = tacheck(*words.split())
    assert (status, out) == (2, "")
    assert "error:" in err
    assert snapshot() == before


@pytest.mark.parametrize("syntax", ["ta", "bymc"])
def test_an_export_replaces_an_automaton_with_what_it_would_print(folder, syntax):
    assert tacheck("export", "a.ta", "--to", syntax, "-o", "other.ta").status == 0
    assert (folder / "other.ta").read_text() == tacheck("export", "a.ta", "--to", syntax).out
    assert tacheck("verify", "a.ta", "--report", "other.ta").status == 2


def test_synthesis_replaces_an_automaton_but_no_protocol(folder):
    text = ECHO.replace("2*T + 1", "a*T + 1").replace("shared", "unknowns a; assume a >= 0, a <= 2; shared")
    template, protocol = write(folder / "t.ta", text), "// mine\nprotocol P { parameters"
    assert tacheck("synthesize", template, "-o", "other.ta").status == 0
    assert (folder / "other.ta").read_text().startswith("// Synthesized with a=")
    for name in "p.protocol", "p.ta", "p":
        outcome = tacheck("synthesize", template, "-o", write(folder / name, protocol))
        assert outcome.status == 2 and "it is a protocol" in outcome.err
        assert (folder / name).read_text() == protocol


def test_other_outputs_are_replaced(folder):
    for words in 2 * ["verify a.ta --report r.html", "draw a.ta -o a.dot"]:
        assert tacheck(*words.split()).status == 0
    assert tacheck("verify", "a.ta", "--report", write(folder / "notes.txt", "todo: everything")).status == 0


def test_a_model_that_appears_during_the_check_is_kept(folder):
    with pytest.raises(TacheckError, match="will not write over"):
        write_file("soft.html", "<html>")
    assert (folder / "x.PROTOCOL").read_text() == "half a thought"


def test_all_outputs_can_share_a_new_folder(folder):
    assert tacheck("verify", "a.ta", "--itf", "out", "--certificate", "out", "--report", "out/r.html").status == 0
    assert {"manifest.json", "r.html"} < set(os.listdir("out"))


def test_a_failed_write_leaves_the_old_file_and_nothing_else(folder, monkeypatch):
    def full(*_):
        raise OSError(28, "No space left on device")

    path = write(folder / "out" / "r.html", "old")
    monkeypatch.setattr(Path, "replace", full)
    with pytest.raises(TacheckError, match="No space left"):
        write_file(path, "new")
    assert [(p.name, p.read_text()) for p in path.parent.iterdir()] == [("r.html", "old")]


def test_links_permissions_and_pipes_survive_a_write(folder):
    target = write(folder / "target", "old")
    target.chmod(0o640)
    (folder / "link").symlink_to(target)
    write_file(folder / "link", "new")
    assert (target.read_text(), stat.S_IMODE(target.stat().st_mode)) == ("new", 0o640)
    os.mkfifo(pipe := folder / "pipe")
    threading.Thread(target=write_file, args=(pipe, "through"), daemon=True).start()
    assert pipe.read_text() == "through"
    assert pipe.is_fifo()


def test_names_cannot_steer_a_path():
    name = OutputFolder("out", ".x", lambda _: False).namer([])
    names = [name(part) for part in ("../../up", "/root", "a\\b", "", "..", "-rf", "é" * 999, "x" * 999, "X" * 999)]
    assert all(Path(found).name == found and found[0] not in ".-" and len(found) < 99 for found in names)
    assert len({found.lower() for found in names}) == len(names)
