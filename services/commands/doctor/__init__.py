"""`stopmargin doctor`: checks an installation, and gives a remedy for each fault."""
