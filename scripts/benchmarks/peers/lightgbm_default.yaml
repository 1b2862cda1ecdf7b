_target_: scripts.benchmarks.boosting.default_lightgbm
