"""What each paper prints: its model, formulas and tables, with no judgement."""
