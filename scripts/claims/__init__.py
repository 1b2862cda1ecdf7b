"""The papers' claims: the ways of scoring an experiment, and the judgement of the results."""
