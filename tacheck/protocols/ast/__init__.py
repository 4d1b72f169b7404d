"""The typed syntax tree of a protocol, and its traversal. It imports only `tacheck.core` and `tacheck.text`."""
