"""The SMT solver, SMT-LIB text, and questions about linear constraints. No other package imports Z3 directly."""
