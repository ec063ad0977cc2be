"""Tables and queries: the only package that knows of a database."""
