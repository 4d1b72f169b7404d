"""The source listing of a protocol in the HTML report, and the lines that each rule spans."""

from tacheck.protocols.ast import nodes as p
from tacheck.protocols.ast.walk import statements
from tacheck.text.diagnostics import Source
from tacheck.text.markup import Markup, tag


def source_text(protocol: p.Protocol) -> str:
    """As it was read, whatever has become of the file since."""
    positions = [*protocol.declared.values(), *[rule.position for rule in protocol.rules]]
    return next((at.file.written for at in positions if at and isinstance(at.file, Source)), "").rstrip()


def listing(protocol: p.Protocol) -> Markup:
    lines = [tag("li", tag("code", line)) for line in source_text(protocol).split("\n")]
    return tag("ol.source", *lines, aria_label=f"The text of {protocol.name}", tabindex=0)


def rule_lines(rule: p.Upon) -> list[int]:
    """From the head of the rule to its last statement."""
    if rule.position is None:
        return []
    last = max([rule.position.line, *[each.position.line for each in statements(rule.body) if each.position]])
    return list(range(rule.position.line, last + 1))
