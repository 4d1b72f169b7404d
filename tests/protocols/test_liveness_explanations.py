"""A proof of liveness is put in the words of the protocol."""

import tacheck


def test_totality_speaks_of_decisions_and_not_of_the_variable_that_records_them():
    [result] = tacheck.verify("bracha.protocol", "Totality", explain=True)
    text = "\n".join(result.explanation)
    assert "all start round c undecided" in text
    assert "all start round c having decided" in text
    assert "#" not in text
