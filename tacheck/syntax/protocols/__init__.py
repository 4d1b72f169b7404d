"""Reading protocols, which `docs/protocol-language.md` describes.

`parsing` gives the tree of the text and `assembly` the typed one: `declarations` holds the names, `binding` finds the
variables of a condition and `variable_types` their types, `elaboration` checks types, and `paths` follows the paths
through a rule. `round_bounds` finds conditions that ask for messages which cannot be read yet.
"""

from tacheck.syntax.protocols.protocol_files import load_protocol, loads_protocol

__all__ = ["load_protocol", "loads_protocol"]
