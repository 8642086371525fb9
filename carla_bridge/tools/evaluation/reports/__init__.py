"""The reports of a run: results.json, junit.xml, report.html and the table for the terminal."""
