"""From precursors to sites, peptides and proteins."""
