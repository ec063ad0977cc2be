"""The charts and pictures of the pages and the report."""
