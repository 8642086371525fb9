"""The files and the table that tell how a run went."""
