"""From bins and a prior to the tree posterior: planning, fitting and lookahead."""
