"""A protocol whose safety needs a lemma, since the search does not relate two variables of a large range."""

TWINS = """\
protocol Twins {
  parameters N;
  assume N > 1000;
  processes N;
  var x: 0..9 = 0;
  var y: 0..9 = 0;
  message Alarm;
  count: upon x < 9 && y < 9 { x = x + 1; y = y + 1; }
  alarm: upon x != y { send Alarm; }
  Quiet: never Alarm @ _;
}
"""
LEMMA = "lemma Same: always all(p: honest: p.x == p.y);"
WITH_LEMMA = TWINS.replace("  Quiet:", f"  {LEMMA}\n  Quiet:")
