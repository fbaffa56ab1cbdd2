"""From bins and a prior to the core: planning, fitting and testing."""
