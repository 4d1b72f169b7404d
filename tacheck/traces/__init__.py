"""What the traces of both pipelines share: strategies as outlines, and the Informal Trace Format (ITF)."""
