"""`make figures`: measures every figure of the docs and writes it there. Not a public API."""
