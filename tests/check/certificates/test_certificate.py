import json
import os
import shutil
import signal
import sys

import pytest

from tacheck.check.certificates import manifest
from tests.cli.support import BROKEN, ECHO, finish, spawn, tacheck, write

pytest.importorskip("cvc5")

X = "(set-logic ALL)(declare-const x Int)"
UNSAT = f"{X}(assert (< x x))(check-sat)"


def pigeons(holes):
    """Unsatisfiable, and far too hard for any solver that works by resolution."""
    cells = [[f"p{p}_{h}" for h in range(holes)] for p in range(holes + 1)]
    lines = [f"(declare-const {cell} Bool)" for row in cells for cell in row]
    lines += [f"(assert (or {' '.join(row)}))" for row in cells]
    lines += [f"(assert (not (and {a[h]} {b[h]})))" for h in range(holes) for a in cells for b in cells if a < b]
    return f"(set-logic ALL){''.join(lines)}(check-sat)"


@pytest.fixture
def certificate(tmp_path):
    assert tacheck("verify", write(tmp_path / "e.ta", ECHO), "--certificate", tmp_path / "c").status == 0
    return tmp_path / "c"


def forge(folder, *scripts, name="q{}.smt2"):
    """A certificate whose hashes are right, with one property for each script."""
    properties = []
    for index, script in enumerate(scripts):
        write(folder / name.format(index), script)
        entry = {"claim": "", "file": name.format(index), "sha256": manifest.digest(script.encode())}
        properties.append({"property": f"P{index}", "verdict": "holds", "queries": [entry]})
    write(folder / manifest.NAME, manifest.sealed({"automata": [{"file": "x.ta", "properties": properties}]}))
    return folder


def test_a_certificate_lists_its_queries_and_rechecks(certificate):
    document = json.loads((certificate / "manifest.json").read_text())
    (automaton,) = document["automata"]
    assert (document["format"], set(document["tools"])) == (1, {"tacheck", "z3"})
    assert [(p["property"], p["verdict"]) for p in automaton["properties"]] == [
        ("Unforged", "holds"),
        ("Totality", "holds"),
    ]
    listed = {query["file"] for proof in automaton["properties"] for query in proof["queries"]}
    assert listed == {path.name for path in certificate.glob("*.smt2")}
    status, out, _ = tacheck("recheck", certificate)
    assert status == 0
    assert f"confirmed {len(listed)} quer" in out


def test_proofs_over_rounds_and_premises_recheck_and_share_queries(tmp_path):
    tacheck("verify", "simplified.ta", "--property", "Agreement", "--property", "Inv1_0", "--certificate", tmp_path)
    agreement, invariant = ({q.file for q in proof.queries} for proof in manifest.read_manifest(tmp_path).proofs)
    assert agreement & invariant
    assert tacheck("recheck", tmp_path).status == 0


def test_missing_and_altered_queries_fail(certificate):
    query = next(certificate.glob("*.smt2"))
    query.write_text(UNSAT)
    status, out, _ = tacheck("recheck", certificate)
    assert (status, f"{query.name} was altered" in out) == (1, True)
    query.unlink()
    status, out, _ = tacheck("recheck", certificate)
    assert (status, f"{query.name} is missing" in out) == (1, True)


def test_a_dropped_entry_is_noticed_but_a_reformatted_manifest_is_fine(certificate):
    document = json.loads((certificate / "manifest.json").read_text())
    write(certificate / "manifest.json", json.dumps(document, sort_keys=True))
    assert tacheck("recheck", certificate).status == 0
    document["automata"][0]["properties"][0]["queries"].pop()
    write(certificate / "manifest.json", json.dumps(document))
    status, out, _ = tacheck("recheck", certificate)
    assert (status, "manifest.json was altered" in out) == (1, True)


@pytest.mark.parametrize(
    ("script", "said"),
    [
        (f"{X}(assert (> x 0))(check-sat)", "is satisfiable"),
        (f"{X}(assert false)", "is not checked"),
        (f"{X}(assert false) ; (check-sat)", "is not checked"),
        (f"{X}(check-sat)(assert false)", "is not checked"),
        (f"{X}(check-sat)(assert false)(check-sat)", "is not checked"),
        ("", "is not checked"),
        (f'{X}(echo "unsat")(check-sat)', "may not use"),
        (f"(set-option :produce-models true){UNSAT}", "may not use"),
        (f'(include "other.smt2"){UNSAT}', "may not use"),
        (f"{X}(define-fun-rec f () Int (+ f 1))(check-sat)", "may not use"),
        (f"{X}(assert (< y y))(check-sat)", "rejected by cvc5"),
        (f"{X}(declare-const x Int)(assert false)(check-sat)", "rejected by cvc5"),
        (f"{X}(assert false)(check-sat", "rejected by cvc5"),
    ],
)
def test_only_an_unsatisfiable_script_of_the_right_shape_passes(tmp_path, script, said):
    status, out, _ = tacheck("recheck", forge(tmp_path, script, UNSAT))
    assert status == 1
    assert said in out
    assert "P1  confirmed" in out


def test_paths_cannot_leave_the_folder(tmp_path):
    for name in "../outside.smt2", str(tmp_path / "outside.smt2"):
        (tmp_path / "c").mkdir(exist_ok=True)
        assert "outside the certificate" in tacheck("recheck", forge(tmp_path / "c", UNSAT, name=name)).out
    (tmp_path / "c" / "q0.smt2").symlink_to(tmp_path / "outside.smt2")
    assert tacheck("recheck", forge(tmp_path / "c", UNSAT)).status == 1


def test_an_empty_certificate_fails(tmp_path):
    tacheck("verify", write(tmp_path / "b.ta", BROKEN), "--property", "Unforged", "--certificate", tmp_path / "c")
    status, out, _ = tacheck("recheck", tmp_path / "c")
    assert (status, "empty" in out, "its verdict is violated" in out) == (1, True, True)


def test_giving_up_is_status_3_and_the_rest_is_still_checked(tmp_path):
    status, out, _ = tacheck("recheck", forge(tmp_path, pigeons(16), UNSAT), "--timeout", "0.5")
    assert (status, "cvc5 gave up" in out, "P1  confirmed" in out) == (3, True, True)


def test_ctrl_c_stops_cvc5(tmp_path):
    process = spawn("recheck", forge(tmp_path, UNSAT, pigeons(16)))
    assert process.stdout.readline().startswith("P0  confirmed")
    os.killpg(process.pid, signal.SIGINT)
    status, out, _ = finish(process)
    assert (status, "interrupted" in out) == (3, True)


def test_unreadable_manifests_and_a_missing_cvc5_are_status_2(certificate, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setitem(sys.modules, "cvc5", None)
        status, _, err = tacheck("recheck", certificate)
    assert (status, "pip install cvc5" in err) == (2, True)
    text = (certificate / "manifest.json").read_text()
    for bad in (
        "",
        "[]",
        text.replace('"format": 1', '"format": 2'),
        text.replace('"queries"', '"q"'),
        text.replace('"holds"', "7"),
    ):
        write(certificate / "manifest.json", bad)
        assert tacheck("recheck", certificate).status == 2
    assert tacheck("recheck", certificate / "nowhere").status == 2


def test_a_new_certificate_replaces_the_old_one_and_nothing_else(certificate, tmp_path):
    shutil.copy(next(certificate.glob("Unforged*")), certificate / "kept.smt2")
    foreign = write(next(certificate.glob("Totality*")), "; mine")
    tacheck("verify", write(tmp_path / "e.ta", BROKEN), "--certificate", certificate)
    assert not list(certificate.glob("Unforged*"))
    assert (certificate / "kept.smt2").exists()
    assert foreign.read_text() == "; mine"
    assert tacheck("recheck", certificate).status == 0
