"""Installed from a wheel or from a git URL, the command works far from the checkout."""

import os
import shutil
import subprocess
import sys

import pytest

from tests.cli.support import ROOT, WEAK

pytest.importorskip("hatchling")


def run(*command, cwd, **env):
    return subprocess.run(
        list(map(str, command)), cwd=cwd, env={**os.environ, **env}, capture_output=True, text=True, timeout=120
    )


def succeed(*command, cwd):
    done = run(*command, cwd=cwd)
    assert done.returncode == 0, done.stdout + done.stderr


def from_wheel(source, folder):
    pytest.importorskip("build")
    succeed(sys.executable, "-m", "build", "--wheel", "--no-isolation", "-o", folder, source, cwd=folder)
    return next(folder.glob("*.whl"))


def from_git(source, folder):
    if not shutil.which("git"):
        pytest.skip("git is absent")
    identity = ["-c", "user.name=test", "-c", "user.email=test@example.org", "-c", "commit.gpgsign=false"]
    for words in ["init"], ["add", "."], [*identity, "commit", "-m", "Snapshot"]:
        succeed("git", *words, cwd=source)
    return f"git+{source.as_uri()}"


@pytest.mark.parametrize("package", [from_wheel, from_git])
def test_an_installed_copy_has_all_that_it_needs(package, tmp_path):
    source, site = tmp_path / "source", tmp_path / "site"
    for name in "tacheck", "ta_specs", "ltl":
        shutil.copytree(ROOT / name, source / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in "pyproject.toml", "README.md", "LICENSE", ".gitignore":
        shutil.copy(ROOT / name, source)
    offline = ["--no-index", "--no-deps", "--no-build-isolation", "--no-compile", "--disable-pip-version-check"]
    succeed(sys.executable, "-m", "pip", "install", *offline, "--target", site, package(source, tmp_path), cwd=tmp_path)
    shutil.rmtree(source)

    def installed(*command):
        return run(*command, cwd=tmp_path, PYTHONPATH=str(site))

    where = "from tacheck.text.sources import bundled_automata; print(bundled_automata()[0])"
    assert installed(sys.executable, "-c", where).stdout.startswith(str(site))
    command = site / "bin" / "tacheck"
    assert installed(command, "new", "mine.ta").returncode == 0
    flags = ["--property", "Inv1_0", "--resilience", WEAK, "--report", "r.html"]
    assert "N=3, T=1, F=1" in installed(command, "verify", "simplified.ta", *flags).stdout
    assert "addEventListener" in (tmp_path / "r.html").read_text(encoding="utf-8")
