"""Counterexamples and witnesses of protocols as terminal text, JSON, ITF and message sequence charts."""
