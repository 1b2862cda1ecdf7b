_target_: scripts.benchmarks.boosting.CatBoost
