"""The SMT solver, SMT-LIB text, and questions about linear constraints. Nothing else touches Z3."""
