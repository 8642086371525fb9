"""How vehicles move, and what happens when bodies meet."""
