"""Uses each public name, argument and attribute of the release. Run it in this folder: it prints program.out."""

from pathlib import Path

import tacheck
from tacheck import Automaton, Counterexample, Resilience, Result, Solution, Synthesis, TacheckError, Verdict

WEAK = "N >= 3*T && T >= F"

echo = tacheck.load(path="echo.ta", ltl="more.ltl", formula="[] (echo <= N)", resilience=None)
assert isinstance(echo, Automaton) and isinstance(tacheck.__version__, str)
print(echo.name, echo.parameters, echo.shared, echo.locations, [found.name for found in echo.properties])

for result in tacheck.verify(automaton=echo, properties=None, engine="lazy", timeout=60, jobs=1, scheduler=None):
    assert isinstance(result, Result) and result.seconds >= 0 and result.schemas >= 0
    print(result.property, result.verdict, result.reason, result.warnings, result.counterexample is None)
print([verdict == text for verdict, text in zip(Verdict, ["holds", "violated", "unknown"], strict=True)])

weak = tacheck.loads(text=Path("echo.ta").read_text(), ltl=[Path("more.ltl")], formula=None, resilience=WEAK)
[result] = tacheck.verify(weak, "totality", engine="enumerate")
run = result.counterexample
assert result.verdict is Verdict.VIOLATED and isinstance(run, Counterexample)
print(dict(run.parameters), sorted(run.initial), run.loop == len(run.steps))
print(sorted({(step.rule, step.source, step.target) for step in run.steps if step.times and step.target == "Done"}))

[result] = tacheck.verify("echo.ta", ["Unforged"], explain=True, certify=True)
assert result.verdict is Verdict.HOLDS and all(isinstance(line, str) for line in result.explanation)
print(bool(result.explanation), bool(result.proof), all(q.claim and "(check-sat)" in q.smtlib for q in result.proof))

for most in 10_000, 1:
    [result] = tacheck.verify(Path("echo.ta"), "Totality", at={"N": 4, "T": 1, "F": 1}, max_states=most)
    print(result.verdict, result.verdict is Verdict.UNKNOWN and bool(result.reason))
print([str(result.verdict) for result in tacheck.verify("bracha_rb.ta", ["Agreement", "Totality"])])

try:
    tacheck.loads("automaton A { locations Idle; start 1 in Idel; }")
except TacheckError as error:
    print(error.position.file, error.position.line, error.position.column, error.message in str(error))

found = tacheck.synthesize(template="template.ta", properties=None, all=True, timeout=60)
assert isinstance(found, Synthesis) and found.candidates >= 1 and found.seconds >= 0
for solution in found.solutions:
    assert isinstance(solution, Solution) and isinstance(solution.automaton, Automaton)
    print(dict(solution.values), [str(result.verdict) for result in solution.results], found.reason)

needs = tacheck.resilience(automaton="echo.ta", properties=["Totality"], timeout=60)
assert isinstance(needs, Resilience) and needs.family and needs.seconds >= 0
print(needs.condition, needs.sharper, needs.dropped, needs.kept, needs.reason, needs.notes)
print([str(result.verdict) for result in needs.results], needs.below.verdict)
