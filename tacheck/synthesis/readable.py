"""Solutions as a person would write them: `THRESH1 = T + 1`, `votes > (N + T)/2 - F`."""

from math import gcd

from tacheck.model.automaton import Automaton
from tacheck.model.formula import Compare, comparisons, names, substitute
from tacheck.model.linear import Linear
from tacheck.syntax.printing.printer import format_comparison_sides, format_formula, format_term
from tacheck.synthesis.instance import Assignment, updated


def thresholds(template: Automaton, values: Assignment) -> list[str]:
    """The definitions that have unknowns, and then whatever has an unknown that no definition shows."""
    defines = {name: term for name, term in template.defines.items() if not term.names.isdisjoint(values)}
    lines = [f"{name} = {_factored(term.substitute(values), template)}" for name, term in defines.items()]
    hidden = set(values).difference(*[term.names for term in defines.values()])
    for rule in template.rules:
        for atom in comparisons(rule.guard):
            if not hidden.isdisjoint(atom.term.names):
                lines.append(f"when {_comparison(atom, values, template)}")
        if any(not hidden.isdisjoint(term.names) for _, term in rule.assignments):
            filled = updated(rule, values)
            lines += [f"do {name} += {n}" for name, n in filled.increments if name in dict(rule.assignments)]
    for keyword, parts in ("assume", template.assumptions), ("initially", template.inits):
        for part in parts:
            if not hidden.isdisjoint(names(part)) and not names(part).issubset(values):
                lines.append(f"{keyword} {format_formula(substitute(part, values), template)}")
    return list(dict.fromkeys(lines))


def _comparison(atom: Compare, values: Assignment, template: Automaton) -> str:
    """Solved for its shared variables."""
    filled = substitute(atom, values)
    if not isinstance(filled, Compare) or filled.relation != ">=" or filled.term.names.isdisjoint(template.shared):
        return format_formula(filled, template)
    left, relation, right = format_comparison_sides(filled, template)
    divisor = gcd(*[c for _, c in left.terms])
    if divisor == 1:
        return format_formula(filled, template)
    # With `>` and `<=` it does not matter whether the reader's `/` is exact or, like the language's, rounds down.
    relation, right = {">=": (">", right - 1), "<": ("<=", right - 1)}.get(relation, (relation, right))
    counted = Linear(tuple([(name, c // divisor) for name, c in left.terms]))
    whole = Linear(tuple([(name, c // divisor) for name, c in right.terms if c % divisor == 0]))
    text = _factored(right - whole * divisor, template, divisor)
    if whole.terms:
        rest = format_term(whole, template)
        text += f" - {rest[1:]}" if rest[0] == "-" else f" + {rest}"
    return f"{format_term(counted, template)} {relation} {text}"


def _factored(term: Linear, automaton: Automaton, divisor: int = 1) -> str:
    """`term / divisor` in lowest terms, with a common factor taken out."""
    numbers = [n for n in (term.constant, *[c for _, c in term.terms]) if n]
    if divisor == 1 and (len(numbers) < 2 or gcd(*numbers) == 1):
        return format_term(term, automaton)
    import sympy  # only now: importing it takes longer than most searches do

    symbols = {name: sympy.Dummy() for name, _ in term.terms}
    value = sympy.Add(term.constant, *[c * symbols[name] for name, c in term.terms]) / divisor
    content, primitive = value.as_content_primitive()
    shares = primitive.as_coefficients_dict()
    inner = Linear.of([(name, int(shares[symbol])) for name, symbol in symbols.items()], int(shares[sympy.S.One]))
    text = format_term(inner, automaton)
    text = text if text.isidentifier() else f"({text})"
    factor, denominator = int(content.p), int(content.q)
    return f"{factor}*" * (factor != 1) + text + f"/{denominator}" * (denominator != 1)
