"""Everything that touches a user's files: readers of counts, the result file and the report."""
