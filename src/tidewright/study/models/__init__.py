"""What gives a design its responses: a solver or a table, behind one interface."""
