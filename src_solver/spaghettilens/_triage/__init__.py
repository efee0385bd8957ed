"""From many candidates to a ranked, graded table, with a first model of each."""
