"""`tacheck lsp` over standard input and output. One server serves all tests of this file."""

import os
import sys
from pathlib import Path

import pytest

pytest_lsp = pytest.importorskip("pytest_lsp")

import pytest_asyncio  # noqa: E402
from lsprotocol import types  # noqa: E402
from pygls.exceptions import JsonRpcException  # noqa: E402

from tacheck.cli.commands.new import starter  # noqa: E402
from tests.check.twins import TWINS  # noqa: E402
from tests.cli.support import BROKEN, ECHO, ROOT, write  # noqa: E402
from tests.lsp.client import WARNING, Editor, capabilities, path_of, until  # noqa: E402

pytestmark = pytest.mark.asyncio
COMMAND = [sys.executable, "-m", "tacheck", "lsp"]
ENVIRONMENT = {**os.environ, "PYTHONPATH": str(ROOT)}

LOOPED = """\
automaton Looped {
  parameters N, T, F;
  assume N > 3*T, T >= F;
  faults byzantine F;
  locations Sent;
  start N - F in V0, V1;
  for v in 0, 1 {
    shared echo$v;
    locations V$v, Got$v;
    rules {
      V$v -> Sent do echo$v++;
      Sent -> Got$v when received(echo$v) >= T + 1;
    }
  }
  include "looped.ltl";
  properties { Own: [] empty(Done); }
}
"""
INCLUDED = """\
set Done = Got0, Got1;
for v in 0, 1 { Just$v: empty(V$v) -> [] empty(Got$v); }
"""
BROADCAST = starter("mine.protocol")
#: Fifteen pigeons in fourteen holes, which keeps a solver busy for long.
PIGEONS = """\
automaton Pigeons {
  parameters N;
  locations A;
  for p in 0..14 { for h in 1..14 { shared x${p}_$h; } }
  inits { A == N; }
  properties {
    Quick: [] (A == N);
    Slow: !(all(p in 0..14: any(h in 1..14: x${p}_$h > 0))
      && all(h in 1..14: all(p in 0..14: all(q in ${p + 1}..14: x${p}_$h == 0 || x${q}_$h == 0))));
    Last: [] (A >= N);
  }
}
"""


@pytest_lsp.fixture(scope="module", config=pytest_lsp.ClientServerConfig(COMMAND, server_env=ENVIRONMENT))
async def client(lsp_client: pytest_lsp.LanguageClient):
    await lsp_client.initialize_session(types.InitializeParams(capabilities()))
    yield
    await lsp_client.shutdown_session()


@pytest_asyncio.fixture
async def editor(client, tmp_path):
    editor = Editor(client, tmp_path)
    yield editor
    editor.close_all()
    assert not [shown.message for shown in client.messages]


@pytest.fixture
def looped(editor):
    write(editor.folder / "looped.ta", LOOPED)
    write(editor.folder / "looped.ltl", INCLUDED)


def children(client):
    """The processes that the server has started, and which are running or waiting for a processor."""
    pid = client._server.pid
    listed = Path(f"/proc/{pid}/task/{pid}/children")
    if not listed.exists():
        pytest.skip("the system does not list a process's children")
    return set(listed.read_text().split())


async def test_from_an_empty_file_to_a_proof_and_a_bug(editor):
    file = editor.open("mine.protocol", "")
    [action] = await file.actions(await file.saying("this file is empty"))
    assert (await file.completions("^"))["broadcast"].text_edit.new_text == BROADCAST
    file.set(editor.applied(action.edit)["mine.protocol"])
    file.save()
    assert await file.checked(4) == dict.fromkeys(["Agreement", "Validity", "OneQuorum", "CanAccept"], "holds")
    assert "for all N, T, F with N > 3*T && T >= F" in (await file.saying("Agreement holds")).message
    assert not editor.client.shown_documents

    file.replace("upon N - T of", "upon T + 1 of")
    await file.checked(0)
    assert not any("holds" in lens.title for lens in await file.lenses())
    file.save()
    assert (await file.checked(4))["Agreement"] == "violated"
    assert file.under((await file.saying("Agreement is violated at N=")).range) == "Agreement"
    [shown] = editor.client.shown_documents
    assert not shown.take_focus and "The property breaks because" in path_of(shown.uri).read_text()
    assert [location.uri for location in await file.definition("check Agr^eement")] == [shown.uri]
    assert "The property breaks because" in await file.hover("check Agr^eement")
    [lens] = [lens for lens in await file.lenses() if lens.title.startswith("✗ Agreement")]
    assert await file.run(lens) == shown.uri
    await until(lambda: editor.client.shown_documents[-1].take_focus)

    file.set(BROADCAST)
    await file.checked(0)
    await file.hover("check Agr^eement")  # waits for the reading
    [lens] = await file.lenses()
    await file.run(lens)
    await file.saying("Agreement holds")
    assert "breaks" not in path_of(shown.uri).read_text()


@pytest.mark.parametrize("ending", ["\n", "\r\n"])
async def test_independent_errors_come_at_once_in_utf16_columns(editor, ending):
    text = ECHO.replace("send: V1 -> Sent", "/* 😀😀 ≥ \u2028 \f */ send: V1 -> Snet").replace(">= T + 1", ">= * 1")
    file = editor.open("echo.ta", text.replace("empty(Done)", "empty(Dome)").replace("\n", ending))
    await until(lambda: file.errors)
    assert sorted(file.under(error.range) for error in file.errors) == ["*", "Dome", "Snet"]
    [fix] = await file.actions(await file.saying("`Snet`"))
    assert "send: V1 -> Sent do" in editor.applied(fix.edit)["echo.ta"]
    assert editor.places(await file.definition("send: V^1")) == ["echo.ta:6:V1"]
    file.set(ECHO)
    await until(lambda: not file.diagnostics)


async def test_lint_findings_and_warnings_need_no_save(editor):
    file = editor.open("mine.protocol", BROADCAST.replace("upon N - T of", "upon T of"))
    finding = await file.saying("Byzantine senders alone")
    assert (finding.code, finding.severity, file.under(finding.range)) == ("byzantine-quorum", WARNING, "T")
    other = editor.open("echo.ta", ECHO.replace(">= T + 1", ">= N / 2 + 1"))
    assert other.under((await other.saying("rounds down")).range) == ">="
    other.replace("T >= F", "T >= F, F > N")
    await other.saying("the assumptions are unsatisfiable")


async def test_an_unknown_of_a_protocol_tells_where_its_proof_is_stuck(editor):
    file = editor.open("twins.protocol", TWINS.replace("y = y + 1;", ""))
    file.save()
    message = (await file.saying("Quiet is unknown")).message
    assert "by alarm" in message and "(assumed)" in message and "lemma Name" in message


async def test_a_vacuous_proof_carries_its_warning(editor):
    file = editor.open("echo.ta", ECHO.replace("empty(V1) ->", "occupied(Done) ->"))
    file.save()
    assert "warning" in (await file.saying("Unforged holds")).message


async def test_unsaved_text_counts_also_in_an_included_file(editor, looped):
    model, included = editor.open("looped.ta"), editor.open("looped.ltl")
    included.replace("Got1;", "Gone;")
    assert included.under((await included.saying("`Gone`")).range) == "Gone"
    assert model.under((await model.saying("in looped.ltl: `Gone`")).range) == '"looped.ltl"'
    included.set(INCLUDED.replace("empty(V$v) -> ", ""))
    included.save()
    assert await included.checked(2) == {"Just0": "violated", "Just1": "violated"}
    assert set(await model.checked(3)) == {"Just0", "Just1", "Own"}
    included.set(INCLUDED)
    await model.checked(0)


async def test_a_change_on_disk_takes_the_verdicts_away(editor, looped):
    model = editor.open("looped.ta")
    model.save()
    assert (await model.checked(3))["Just0"] == "holds"
    assert "✓ Just0, Just1 hold" in [lens.title for lens in await model.lenses()]
    write(editor.folder / "looped.ltl", INCLUDED.replace("empty(V$v) -> ", ""))
    await model.checked(0)


async def test_a_file_of_properties_finds_its_automaton(editor, looped):
    included = editor.open("looped.ltl", INCLUDED.replace("Got1", "Gone"))
    await included.saying("`Gone`")
    assert editor.places(await included.definition("= G^ot0")) == ["looped.ta:9:Got$v"]
    alone = editor.open("alone.ltl", "A: [] x > ;\nB: [] y > 0;\nC: <> ;")
    await alone.saying("only its syntax is checked")
    assert [error.range.start.line for error in alone.errors] == [0, 2]


async def test_definitions_and_references_go_through_includes_and_loops(editor, looped):
    file = editor.open("looped.ta")
    assert editor.places(await file.definition("empty(Do^ne)")) == ["looped.ltl:1:Done"]
    assert editor.places(await file.definition("in V0, V^1")) == ["looped.ta:9:V$v"]
    assert editor.places(await file.definition("(echo$^v)")) == ["looped.ta:7:v"]
    assert editor.places(await file.definition('"loop^ed.ltl"')) == ["looped.ltl:1:"]
    expected = ["looped.ltl:2:V$v", "looped.ta:6:V0", "looped.ta:9:V$v", "looped.ta:11:V$v"]
    assert editor.places(await file.references("in ^V0")) == expected


async def test_rename_reaches_loops_and_files_that_are_not_open(editor, looped):
    file = editor.open("looped.ta")
    offered = await editor.client.text_document_prepare_rename_async(types.PrepareRenameParams(**file.at("-> G^ot")))
    assert file.under(offered) == "Got"
    renamed = editor.applied(await file.rename("-> G^ot", "Has"))
    assert renamed == {"looped.ta": LOOPED.replace("Got", "Has"), "looped.ltl": INCLUDED.replace("Got", "Has")}
    with pytest.raises(JsonRpcException, match="taken"):
        await file.rename("-> G^ot", "V")


async def test_hover_has_derived_guards_and_types(editor, looped):
    shown = await editor.open("looped.ta").hover("rece^ived")
    assert "Sent -> Got0 when echo0 >= T + 1 - F;\nSent -> Got1 when echo1 >= T + 1 - F;" in shown
    file = editor.open("mine.protocol", BROADCAST.replace("check Agreement", "check Agremeent"))
    assert "input value: Value" in await file.hover("Propose(val^ue)")
    assert "v: Value" in await file.hover("decide ^v")
    assert "N - T - F of Echo" in await file.hover("upon N - T o^f")
    assert await file.hover("// A sm^all") == ""


async def test_completion_and_outline_of_a_half_written_text(editor):
    file = editor.open("mine.protocol", BROADCAST.replace("{ decide v; }", "{ send E }"))
    offered = await file.completions("send E^ }")
    assert set(offered) == {"Propose", "Echo"}
    assert "{ send Echo }" in file.applied([offered["Echo"].text_edit])
    outline = await editor.client.text_document_document_symbol_async(types.DocumentSymbolParams(file.id))
    assert [symbol.name for symbol in outline][:8] == ["N", "T", "F", "value", "Propose", "Echo", "propose", "echo"]
    assert file.under(outline[7].range) == "echo:    once upon Propose(v) { send Echo(v); }"


async def test_a_text_that_was_never_saved(editor):
    file = editor.open("", BROKEN, uri="untitled:Untitled-1")
    await file.run(types.Command("", "tacheck.verify", arguments=[file.uri]))
    assert await file.checked(2) == {"Unforged": "violated", "Totality": "holds"}


async def test_the_server_answers_during_a_check_and_an_edit_ends_it(editor):
    file = editor.open("pigeons.ta", PIGEONS)
    file.save()
    await file.checked(1)
    assert "checking Slow …" in [lens.title for lens in await file.lenses()]
    before = children(editor.client)
    file.replace("Quick", "Fast")
    await until(lambda: before - children(editor.client))
    await file.checked(0)


async def test_a_check_has_a_time_limit_and_no_process_outlives_the_server(tmp_path):
    client = await pytest_lsp.ClientServerConfig([*COMMAND, "--timeout", "0.5"], server_env=ENVIRONMENT).start()
    await client.initialize_session(types.InitializeParams(pytest_lsp.client_capabilities("neovim@v0.11.0")))
    file = Editor(client, tmp_path).open("pigeons.ta", PIGEONS)
    file.save()
    assert (await file.checked(3))["Slow"] == "unknown"
    await file.saying("time limit of 0.5 s")
    started = children(client)
    await client.shutdown_session()
    assert client._server.returncode == 0
    assert started and not [pid for pid in started if Path(f"/proc/{pid}").exists()]
    await client.stop()


@pytest.fixture
def twice(editor):
    """One file, open by its own name and through a symbolic link."""
    (editor.folder / "link.ta").symlink_to(write(editor.folder / "real.ta", ECHO))
    return editor.open("real.ta"), editor.open("link.ta")


async def test_two_uris_of_one_file_share_verdicts_and_are_each_answered_by_their_own(editor, twice):
    real, link = twice
    real.save()
    assert await real.checked(2) == await link.checked(2)
    for buffer in twice:
        assert {place.uri for place in await buffer.references("shared ec^ho")} == {buffer.uri}
        assert list((await buffer.rename("shared ec^ho", "reply")).changes) == [buffer.uri]
    editor.close(link)
    await until(lambda: not link.diagnostics)
    real.replace("echo++", "ecko++")
    await real.saying("ecko")


async def test_two_uris_of_one_file_keep_their_own_texts(editor, twice):
    real, link = twice
    link.set("\n\n" + ECHO.replace("echo++", "ecko++"))
    await link.saying("ecko")
    assert not real.errors
    assert [real.under(place.range) for place in await real.definition("do ec^ho")] == ["echo"]
    real.set(BROKEN)
    real.save()
    assert (await real.checked(2))["Unforged"] == "violated"
    await link.saying("ecko")
    assert not real.errors and not link.verdicts
    editor.close(real)
    link.set(ECHO)
    link.save()
    assert (await link.checked(2))["Unforged"] == "holds"


@pytest_lsp.fixture(config=pytest_lsp.ClientServerConfig(COMMAND, server_env=ENVIRONMENT))
async def newcomer(lsp_client: pytest_lsp.LanguageClient):
    yield
    lsp_client.exit(None)


async def test_a_client_that_declares_nothing_from_before_initialize_to_after_shutdown(newcomer, tmp_path):
    async def refusal(request):
        with pytest.raises(JsonRpcException) as caught:
            await request
        return caught.value.code

    editor, hello = Editor(newcomer, tmp_path), types.InitializeParams(types.ClientCapabilities())
    newcomer.capabilities = hello.capabilities  # or the client itself refuses to ask
    early = editor.open("early.ta", "broken")
    assert await refusal(early.hover("^broken")) == types.ErrorCodes.ServerNotInitialized
    await newcomer.initialize_session(hello)
    assert await refusal(newcomer.initialize_async(hello)) == types.ErrorCodes.InvalidRequest

    file = editor.open("a.ta", BROKEN)
    file.save()
    violation = await file.saying("Unforged is violated")
    assert not violation.related_information and not early.diagnostics and not newcomer.messages
    assert [type(action) for action in await file.actions(violation)] == [types.Command]
    for marked in "shared ec^ho", "Unfor^ged", "re^lay":
        shown = (await newcomer.text_document_hover_async(types.HoverParams(**file.at(marked)))).contents
        assert shown.kind == types.MarkupKind.PlainText and shown.value and "```" not in shown.value
    symbols = await newcomer.text_document_document_symbol_async(types.DocumentSymbolParams(file.id))
    assert {symbol.location.uri for symbol in symbols} == {file.uri}
    assert max(item.kind for item in [*symbols, *(await file.completions("relay: ^V0")).values()]) <= 18

    await newcomer.shutdown_async(None)
    assert await refusal(file.hover("shared ec^ho")) == types.ErrorCodes.InvalidRequest
