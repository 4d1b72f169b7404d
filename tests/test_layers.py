"""The layout that docs/architecture.md describes. The layers themselves are contracts in pyproject.toml."""

import re
import subprocess
import sys

import networkx
import pytest

from tests.cli.support import ROOT

grimp = pytest.importorskip("grimp")


def test_the_import_contracts_hold():
    lint = "from importlinter.cli import lint_imports; raise SystemExit(lint_imports(no_cache=True))"
    done = subprocess.run([sys.executable, "-c", lint], cwd=ROOT, capture_output=True, encoding="utf-8", timeout=120)
    assert done.returncode == 0, done.stdout + done.stderr
    assert " kept, 0 broken" in done.stdout


def test_no_modules_import_each_other_in_a_cycle():
    imports = grimp.build_graph("tacheck", cache_dir=None)
    graph = networkx.DiGraph((a, b) for a in imports.modules for b in imports.find_modules_directly_imported_by(a))
    assert [group for group in networkx.strongly_connected_components(graph) if len(group) > 1] == []


def test_the_architecture_page_points_at_code_that_exists():
    page = (ROOT / "docs/architecture.md").read_text(encoding="utf-8")
    sources = {path.as_posix(): path.read_text(encoding="utf-8") for path in (ROOT / "tacheck").rglob("*.py")}
    files = set(re.findall(r"`(?!tests/)([\w/]+\.py)`", page))
    members = set(re.findall(r"`(_?[A-Z]\w+)\.(\w+)`", page))
    assert files and members
    assert [file for file in files if not any(path.endswith(f"/{file}") for path in sources)] == []
    for owner, member in members:
        assert any(f"class {owner}" in text and f"def {member}(" in text for text in sources.values()), (owner, member)
