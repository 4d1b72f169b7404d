"""Each rule of the abstraction and each step of a proof, broken on purpose."""

from tests.automata.mutation.mutants import Mutant


def broken(function, old, new):
    return Mutant(f"protocols.abstraction.{function}", old, new)


#: A generated case exposes each of these, and `exposures.json` says which.
ABSTRACTION = {
    # Lowering and slicing
    "highest is strictly highest": broken("lowering:Lowering._no_higher", '"<=", *ranks', '"<", *ranks'),
    "a certificate is of earlier rounds": broken("lowering:Lowering._senders", '"<=", round, now', '"<", round, now'),
    "leaving a round does not matter": broken(
        "slicing:_Slicer._matters", "not self._program.protocol.catch_up", "False"
    ),
    "an assignment does not matter": broken("slicing:_Slicer._has_effect", "node.variable in self.variables", "False"),
    # Classes
    "unpinned things differ": broken(
        "classes:Classes.equal", "is_exact(left) else PERHAPS", "is_exact(left) else NEVER"
    ),
    "a gap is never empty": broken("spans:Timeline.distance", "span.least for", "1 for"),
    "a gap adds no distance": broken("spans:Timeline.distance", "else inf", "else low"),
    "an unknown ancestor is none": broken("classes:Classes.extends", "return PERHAPS", "return NEVER"),
    # Control flow
    "nobody catches up": broken("flow:Flow._expand", "self._catch_up and", "False and"),
    "nobody leads": broken("control:Control.entrances", "(False, True) if", "(False,) if"),
    "lasting rules end with the round": broken("control:Control.may_run", 'rule.kind == "lasting" or ', ""),
    "every rule runs once": broken("control:Control.steps", "if rule.once else", "if True else"),
    # Counting
    "Byzantine senders do not count": broken(
        "counters:Counters._formula", " + self._flow.control.program.forgers(template)", ""
    ),
    "only sure messages count": broken("flow:Flow.fitting", "True in self", "False not in self"),
    "a process adds to one counter": broken(
        "arcs:counted_once", "arc.hits - inside", "NOWHERE if inside else arc.hits"
    ),
    "silent steps lead nowhere": broken("arcs:only_sending", "later[arc.target] and", "False and"),
    # Invariants
    "a quorum has one more": broken("phases:Phase.assumed", "- template.threshold", "- template.threshold - 1"),
    "a quorum is all correct": broken("phases:Phase.assumed", " + template.forgers", ""),
    "senders stay as they are": broken("consequences:Consequences._quorums", "here + further", "here"),
    # Placements
    "no round lies between two marks": broken("placement:_rounds", "distance is not Distance.NEXT", "False"),
    "marks are never far apart": broken("placement:_rounds", "for distance in EXACT:", "for distance in EXACT[:1]:"),
}

#: A protocol of `traps.py`, with the same name, exposes each of these.
PROOFS = {
    "unpinned things are equal": broken(
        "classes:Classes.equal", "SURELY if self.is_exact(left) else PERHAPS", "SURELY"
    ),
    "a gap is one round": broken("spans:Timeline.distance", "else (-inf, inf)", "else (0, 0)"),
    "the future never comes": broken("spans:Timeline._advanced", "(places[-1], len(spans))", "(len(spans),)"),
    "a parent lies in another span": broken(
        "classes:Classes._find_parents", "True in self.below", "False not in self.below"
    ),
    "only the root extends the root": broken(
        "classes:Classes._blocks_of", "if span > self.span_of", "if 0 > self.span_of"
    ),
    "a count needs a correct sender": broken("flow:Flow.is_possible", "self._unaided(atom.template) or ", ""),
    "flags last one round": broken("consequences:Consequences.after", "**before.flags, ", ""),
    "one pass is enough": broken("induction:Induction._repeat", "phase.start == before", "True"),
    "variables have different values": broken("placement:_options", "in range(pins.values)", "in ()"),
    "a count needs what one sender needs": broken(
        "consequences:Consequences._needs", "shared &= of_node[edge.source] |", "shared = max(shared, 0) |"
    ),
    "a count of nothing needs a message": broken(
        "lowering:Lowering._senders", "self.sizes.can_reach(NOBODY, threshold)", "False"
    ),
    "all is asked of rounds that may be inside": broken(
        "abstract_eval:Evaluator._for_rounds", "classes.below(low, k, 0) == SURELY", "True in classes.below(low, k, 0)"
    ),
    "leaders are always correct": broken("safety_proof:compiled", 'claim.kind == "Validity"', "True"),
    "the first decision is in another round": broken("phases:Phase.screen", ".span < self", ".span <= self"),
    "conflicting blocks have different rounds": broken(
        "violations:_forks", '"<=", p.RoundOf(root)', '"<", p.RoundOf(root)'
    ),
    "a decision is forgotten": broken("consequences:Consequences.after", "before.broken or broken", "False"),
    "every variable is an input": broken("violations:_invented", 'variable.kind == "input" and', ""),
    # Liveness
    "Byzantine senders help": broken(
        "liveness.fair_ending:FairFlow._surely",
        "compare(count,",
        "compare(count + self.phase.program.protocol.byzantine,",
    ),
    "nobody crashes": broken("liveness.fair_ending:Ending.fair_end", "self._correct - self._crashes", "self._correct"),
    "every leader is correct": broken("liveness.fair_ending:Ending.fair_end", "fair.phase.good and ", ""),
    "messages that may fit are due": broken("liveness.fair_ending:FairFlow._surely", "== SURELY", "!= (False,)"),
    "a process cannot circle": broken("liveness.fair_ending:FairFlow._pushed", "negate(disjoin(open))", "TRUE"),
    "every message has its certificate": broken(
        "liveness.certificate_lemma:Vouched.__contains__", "message.carries == YES", "True"
    ),
    "an all has no witness": broken(
        "liveness.certificate_lemma:_failures",
        "[negative, *[_together(inside, failure) for failure in _failures(body)]]",
        "[]",
    ),
    "earlier rounds have all their messages": broken(
        "liveness.must_eval:Deliverable._tally", "if self._earlier else []", "if self._earlier else ALWAYS"
    ),
    "all have sent what some have": broken("liveness.earlier_rounds:_all_send", "return all(", "return True or all("),
    "an all is true at its witness": broken(
        "liveness.witnesses:Witnesses.conditions", "either([node, instance])", "p.Constant(True)"
    ),
    "many senders agree": broken("liveness.must_eval:loosened", "if node.threshold == ONE else node", ""),
    "a new block is always possible": broken(
        "liveness.fairness:Forcing._changes", "mentions(p.NewBlock, *rule.body)", "False"
    ),
    "a step that changes nothing is due": broken(
        "liveness.fairness:Forcing._due_as", "offers and all(", "offers or all("
    ),
    "timeouts fire in good rounds": broken("phases:_in_good_round", 'rule.kind != "timeout"', "True"),
    "an old block is progress": broken("liveness.groundwork:_with_decided", "if not window:", "if True:"),
    "the leader always proposes": broken("liveness.progress:_GoodRounds.proof", "[silence, *proposing]", "proposing"),
    "all reach the round of a decision": broken("liveness.totality:_entered", "ground.has_one_round", "True"),
    "all reach the rounds after a decision": broken("liveness.totality:_entered", 'leaves."], 1', 'leaves."], 2'),
    "a decision is taken in each later round": broken(
        "liveness.totality:_all_follow", "deadline == induction.scenario.named[0]", "True"
    ),
    "timeouts fire in the rounds before": broken(
        "liveness.groundwork:Groundwork.coarser", '"lasting")', '"lasting", "timeout")'
    ),
    "every quorum is conclusive": broken("liveness.conclusive:_is_conclusive", "return False", "pass"),
    "a certificate may be forged": broken(
        "lowering:Lowering.exactly", "self._forge, False", "self._forge, self._forge"
    ),
    "one tally is as good as another": broken("phases:Phase._implies", "fits(other, one) == SURELY", "True"),
    "a field that is sliced away is none": broken("liveness.must_eval:Deliverable._tally", "self.program.blanks", "()"),
    "local coins fall alike": broken(
        "liveness.fair_ending:FairFlow.__init__", "Lucky if lucky else Remembering", "Lucky"
    ),
    "an entry with no effect is possible": broken("slicing:_Slicer._matters", 'rule.kind == "entry"', "False"),
    "a forgotten variable stays as it is": broken("liveness.fairness:Forcing._is_idle", "useful[at]", "True"),
    "no holder of a pin waits": broken(
        "liveness.rounds_end:rounds_end", "shapes -= _waiting(ground, scenario, at, excluded)", "pass"
    ),
    "one witness serves for all variables": broken("liveness.witnesses:Witnesses.conditions", "[*same, ", "["),
    "all send the highest message": broken("liveness.witnesses:Witnesses.can_end", "[:2] ==", "[::2] =="),
    "there is always a highest message": broken(
        "liveness.witnesses:Witnesses.can_end", 'compare(senders, "<=", 0), ', ""
    ),
    "the highest message needs only the fields that are read": broken(
        "liveness.rounds_end:_moves_on_with", "chosen.templates", "()"
    ),
    "a case needs only its last conjunct": broken("liveness.must_eval:_cases", "every(parts)", "parts[-1]"),
    "the leader never proposes": broken("liveness.progress:_GoodRounds.proof", "[silence, *proposing]", "[silence]"),
    "a proposal has its certificate": broken(
        "liveness.case_splits:Splitter.by_certificate", " and name in self._ground.duties.vouched", ""
    ),
    "there is one way out of a round": broken("liveness.case_splits:Splitter.by_departure", " in ways_out", " == 0"),
    "two steps of a rule have the same variables": broken(
        "liveness.case_splits:Splitter._placed", "self._lowering.fresh(old.name, old.type)", "old"
    ),
    "a choice of blocks takes its first branch": broken("send_sites:_equations", "in branches", "in branches[:1]"),
    "what is sliced away changes nothing": broken(
        "liveness.fairness:Forcing._only_passes", "self._bodies[rule.origin]", "rule.body"
    ),
    "a test that is sliced away fails": broken("liveness.fairness:Forcing._may_act", "else PERHAPS", "else (False,)"),
    "a scenario covers those that suppose less": broken("pruning:weakest", "other.facts <=", "other.facts >="),
    "rounds with other facts are alike": broken("phases:Phase.key", "self.facts, ", ""),
    "flags know parents": broken("abstract_eval:Evaluator.atoms", "if span == classes.now", "if True"),
    "every pinned block has a certificate": broken("lookback:by_certificates", "len(facts) + 1", "len(facts)"),
    "a count is read only in the round of its block": broken("lookback:looked_back_at", "own) & own", "own) | own"),
    "a leader that is sliced away does not lead": broken(
        "liveness.fairness:Forcing._only_passes", "control.elects", "True"
    ),
}
