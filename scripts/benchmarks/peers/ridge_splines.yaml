_target_: scripts.benchmarks.ridge_splines.ridge_splines
