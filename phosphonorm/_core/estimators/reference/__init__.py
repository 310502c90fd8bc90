"""All that carries a second table: attaching it, pairing its runs, matching its features."""
