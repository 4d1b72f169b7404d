import os
import re
import shutil

import pytest

from tacheck.report import graphviz
from tests.cli.support import BROKEN, ECHO, STAGES, WEAK, tacheck, write


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    webdriver = pytest.importorskip("selenium.webdriver")
    chromium, driver = shutil.which("chromium"), shutil.which("chromedriver")
    if not chromium or not driver:
        pytest.skip("chromium or chromedriver is absent")
    options = webdriver.ChromeOptions()
    options.binary_location = chromium
    flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking"
    flags += " --disable-component-update --disable-sync --window-size=1200,800"
    flags += " --no-sandbox" if hasattr(os, "geteuid") and os.geteuid() == 0 else ""
    for flag in [*flags.split(), f"--user-data-dir={tmp_path_factory.mktemp('profile')}"]:
        options.add_argument(flag)
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as session:
        yield session


def report(tmp_path, text, *flags, name="a.ta"):
    tacheck("verify", write(tmp_path / name, text), "--report", tmp_path / "r.html", *flags)
    return tmp_path / "r.html"


def find(scope, selector):
    return scope.find_elements("css selector", selector)


def counts(trace):
    return {find(node, ".name")[0].text: find(node, ".count")[0].text for node in find(trace, ".location.occupied")}


def press(browser, key):
    from selenium.webdriver import ActionChains, Keys

    ActionChains(browser).send_keys(getattr(Keys, key)).perform()


@pytest.mark.parametrize("with_graphviz", [True, False])
def test_stepping_by_button_and_by_key(browser, tmp_path, monkeypatch, with_graphviz):
    if not with_graphviz:
        monkeypatch.setattr(graphviz, "find_spec", lambda _: None)
        monkeypatch.setattr(shutil, "which", lambda _: None)
    browser.get(report(tmp_path, ECHO, "--resilience", "N == 3 && T == 1 && F == 1").as_uri())
    assert [badge.text for badge in find(browser, ".badge")] == ["holds", "violated"]
    (trace,) = find(browser, ".trace")
    assert counts(trace) == {"V1": "2"}
    find(trace, "[data-go=next]")[0].click()
    assert counts(trace) == {"Sent": "2"}
    assert [counter.text for counter in find(trace, ".counters .changed")] == ["echo 2"]
    assert find(trace, ".taken title")[0].get_attribute("textContent").startswith("V1 → Sent")
    for key, expected in (
        ("RIGHT", {"Sent": "1", "Done": "1"}),
        ("RIGHT", {"Sent": "1", "Done": "1"}),
        ("LEFT", {"Sent": "2"}),
        ("HOME", {"V1": "2"}),
    ):
        press(browser, key)
        assert counts(trace) == expected
    find(trace, ".findings li")[-1].click()
    assert find(trace, "output")[0].text == "Step 2 of 2"
    assert browser.get_log("browser") == []


def test_keys_move_only_the_chosen_trace_and_rounds_are_shown(browser, tmp_path):
    browser.get(report(tmp_path, STAGES).as_uri())
    first, second = find(browser, ".trace")
    find(browser, "a.badge")[1].click()
    press(browser, "END")
    assert find(first, "output")[0].text == "Round 1 starts"
    assert find(second, "output")[0].text.endswith("round 3")
    assert counts(second) == {"A′": "2"}


def test_counts_beyond_floating_point_are_exact(browser, tmp_path):
    browser.get(report(tmp_path, BROKEN, "--resilience", f"N == {2**64 + 1} && T == 0 && F == 0").as_uri())
    assert counts(find(browser, ".trace")[0]) == {"V0": str(2**64 + 1)}


def test_names_stay_text(browser, tmp_path):
    name = "<img src=x onerror=alert(1)>&amp;\"'.ta"
    browser.get(report(tmp_path, BROKEN, name=name).as_uri())
    assert find(browser, "h2")[0].text.endswith(name)
    assert not find(browser, "img")


def test_the_page_refers_to_nothing_outside(tmp_path):
    page = report(tmp_path, BROKEN, "--resilience", WEAK).read_text(encoding="utf-8")
    assert not re.search(r'https?:|src=|url\(|@import|href="[^#]', page)


def test_a_huge_automaton_shows_what_the_run_touches(tmp_path):
    spare = "for k in 1..60 { locations X$k; rules { V1 -> X$k; } }\n  rules {"
    page = report(tmp_path, BROKEN.replace("rules {", spare), "--property", "Unforged").read_text(encoding="utf-8")
    assert page.count('<g class="location') == 3
    assert "3 of 64 locations" in page


def test_a_bad_file_among_several_is_on_the_page(tmp_path):
    page = report(tmp_path, ECHO, write(tmp_path / "bad.ta", "automaton <b>")).read_text(encoding="utf-8")
    assert "automaton &lt;b&gt;" in page


FORKS = """protocol Forks {
  parameters N, F; processes N; faults byzantine F;
  var last: Block = genesis;
  message Vote(b: Block);
  on entry { send Vote(new Block(last)); }
  upon F + 1 of Vote(b) { last = b; decide b; next round; }
  check Agreement;
}"""


def test_a_protocols_chart_has_lanes_messages_variables_and_blocks(browser, tmp_path):
    browser.get(report(tmp_path, FORKS, "--at=N=3,F=1", name="a.protocol").as_uri())
    (trace,) = find(browser, ".trace")

    def lasts():
        return sorted(cell.text for cell in find(trace, ".state tbody td:nth-child(3)"))

    assert [head.text for head in find(trace, ".head")] == ["p1", "p2", "p3*"]
    assert len(find(trace, ".lane")) == 3 and len(find(trace, ".message.byzantine")) == 2
    assert lasts() == ["genesis", "genesis"] and len(find(trace, ".block.future")) == 2
    assert not find(trace, ".block.decided")
    press(browser, "END")
    assert lasts() == ["b1a", "b1b"] and len(find(trace, ".block.decided")) == 2
    assert find(trace, ".row.current .decides") and find(trace, ".state .changed")
    find(trace, ".row")[1].click()
    assert find(trace, "output")[0].text.startswith("Step 1 of")
    assert not browser.get_log("browser")


def test_a_protocols_run_has_its_reason_first_its_text_beside_it_and_its_conflict_marked(browser, tmp_path):
    text = FORKS.replace("decide b;", "// <img src=x>\n    decide b;")
    browser.get(report(tmp_path, text, "--at=N=3,F=1", name="a.protocol").as_uri())
    (trace,) = find(browser, ".trace")
    outcome, chart, source = (find(trace, part)[0].rect for part in (".outcome", ".chart", ".source"))
    assert outcome["y"] < chart["y"] == source["y"] and chart["x"] + chart["width"] <= source["x"]
    assert [line.get_attribute("textContent") for line in find(trace, ".source li")] == text.split("\n")
    assert len(find(trace, "circle.culprit")) == len(find(trace, ".block.culprit")) == 2
    for link in find(trace, ".culprits button")[::-1]:
        link.click()
        assert "conflicting decision" in find(trace, ".row.current text.culprit")[0].text
        assert [line.text.split()[0] for line in find(trace, ".source .current")] == ["upon", "decide"]
    assert len(find(trace, ".culprits button")) == 2 and not find(browser, "img") and not browser.get_log("browser")


def test_the_page_says_what_a_proof_is_worth(tmp_path):
    text = """protocol Stuck {
      parameters N, F; assume N > 3*F; processes N; faults byzantine F;
      message Vote; once { send Vote; } upon N + 1 of Vote { decide true; } check Agreement;
    }"""
    page = report(tmp_path, text, "--resilience", "N > F", name="a.protocol").read_text(encoding="utf-8")
    assert re.search(r'holds</span><p class="warning">(perhaps )?vacuously', page)
    assert all(said in page for said in ("faults: F Byzantine", "dropped N &gt; 3*F", "no two decisions differ"))
