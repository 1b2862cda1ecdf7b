_target_: scripts.benchmarks.boosting.TunedLightGBM
