"""Reading: what every language shares on the way from a file to a syntax tree."""
