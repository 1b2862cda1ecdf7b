# The names that commits 0bc4e6e, f2a416f and 59892de offered. Add a later release's; never remove one.
names: [CrashnetError, CrashnetWarning, Model, before_after, calibrate, elasticities, evaluate, export,
  fit, forecast, importance, join_mileposts, load, read_table, rules, screen, simulate, update, what_if,
  CrashRegressor, join_coordinates, public_files, write_table, CountClassifier, CountModule, CrashDataModule,
  DeepBeliefNetwork, ShallowMLP, appraise, compare, diagnose]
calls:
  before_after: [model, before, after]
  calibrate: [model, frame]
  elasticities: [model, frame]
  evaluate: [model, frame]
  export: [model, path]
  fit: [frame]
  forecast: [model, frame, history]
  importance: [model, frame]
  join_mileposts: [inventory, crashes]
  load: [path]
  read_table: [path]
  rules: [model, frame]
  screen: [model, frame]
  simulate: [name]
  update: [model, frame]
  what_if: [model, frame, column, before, after]
  Model.predict: [self, frame]
  Model.predict_table: [self, frame]
  Model.predict_classes: [self, frame]
  Model.save: [self, path]
  join_coordinates: [inventory, crashes]
  public_files: [name]
  write_table: [frame, path]
  Model.to_torch: [self]
  appraise: [model, frame, treatments]
  compare: [frame, models]
  diagnose: [model, frame]
presets:
  data: [calmich_intersections, file, michigan_segments, montana_segments, signal_before_after, sim_abdulhafedh,
    sim_cansiz, sim_cansiz1, sim_cansiz2, sim_cansiz3, sim_chang, sim_intersections, sim_pan_colorado,
    sim_pan_global, sim_pan_local, sim_pan_ontario, sim_pan_wa_rural_multi, sim_pan_wa_rural_two,
    sim_pan_wa_urban_multi, sim_pan_wa_urban_two, sim_roads, sim_zeng, three_states, wa_hsis, washington_275,
    washington_roads, sim_severity, sim_abdulhafedh_classes, sim_types]
  model: [bayesian_ann, bayesian_ann_pan, best_count, constant, dbn, dbn_pan, dbn_pan_global, hsm_rural_two_lane,
    hybrid, mlp, mlp_cansiz, mlp_zeng, nb, nb_pan, poisson, pruned, pruned_zeng, published, regression,
    rules, rules_zeng, softmax, softmax_abdulhafedh, softmax_chang, zinb, zip, custom, random_parameters,
    spline]
  split: [holdout, kfold, none, temporal, blocks, column]
  trainer: [auto, cpu, ddp, gpu]
  experiment: [abdulhafedh2016, cansiz2011, chang2005, global_spf, pan2017_global, pan2017_local,
    pan2017_sequential, quickstart, washington_roads, zeng2016]
  search: [auto, cansiz, dbn, hybrid, mlp, softmax, custom]
  callbacks: [early_stopping, none]
  logger: [csv, mlflow, none]
  costs: [fhwa2025, fhwa2025_epdo]
preset_keys:
  model=constant: [family]
  model=dbn: [local, min_level_rows, hidden, hidden_choices, choice_folds, activation, start, optimizer,
    learning_rate, batch_size, average, epochs, patience, tolerance, validation_fraction, regulariser,
    decay, scaling, log_exposure, missing, family, head, pretrain_epochs, pretrain_rate, pretrain_batch_size,
    cd_steps, noise, members, lr_schedule, log_linear, drop_first, curvature_rows]
  model=hybrid: [local, min_level_rows, family, hidden, folds, partitions, members_per_fold, bins,
    monotone, anchor_penalty, dispersion_weighting, column_dropout, learning_rate, weight_decay, batch_size,
    average, epochs, patience, lr_schedule]
  model=mlp: [local, min_level_rows, hidden, hidden_choices, choice_folds, activation, start, optimizer,
    learning_rate, batch_size, average, epochs, patience, tolerance, validation_fraction, regulariser,
    decay, scaling, log_exposure, missing, family, head, prune, prune_margin, rules, particles, swarm_iterations,
    polish, members, lr_schedule, max_rules, log_linear, drop_first, curvature_rows]
  model=published: [family, intercept, volume_powers, alpha]
  model=regression: [local, min_level_rows, family, distribution, dispersion, dispersion_columns,
    inflation_columns, exposure, drop_correlated, backward, standard_errors]
  model=softmax: [local, min_level_rows, hidden, hidden_choices, choice_folds, activation, start,
    optimizer, learning_rate, batch_size, average, epochs, patience, tolerance, validation_fraction,
    regulariser, decay, scaling, log_exposure, missing, family, top_class, loss, members, lr_schedule,
    log_linear, drop_first]
  split=holdout: [kind, test_fraction]
  split=kfold: [kind, folds]
  split=none: [kind]
  split=temporal: [kind, test_years, test_fraction]
  trainer=auto: [accelerator, devices, threads, checkpoint_seconds, max_time, gradient_clip_val, gradient_clip_algorithm]
  trainer=cpu: [accelerator, devices, threads, checkpoint_seconds, max_time, gradient_clip_val, gradient_clip_algorithm]
  trainer=ddp: [accelerator, devices, threads, checkpoint_seconds, max_time, gradient_clip_val, gradient_clip_algorithm]
  trainer=gpu: [accelerator, devices, threads, checkpoint_seconds, max_time, gradient_clip_val, gradient_clip_algorithm]
  model=custom: [local, min_level_rows, family, network, head, members, log_linear, optimizer, learning_rate,
    lr_schedule, batch_size, average, epochs, patience, tolerance, validation_fraction, regulariser,
    decay, scaling, log_exposure, missing]
  model=random_parameters: [local, min_level_rows, family, distribution, random_columns, correlated,
    points]
  split=blocks: [kind, folds, miles]
  model=spline: [local, min_level_rows, family, intervals, smoothing, ridge, dispersion_weighting]
  split=column: [kind, column]
command_keys:
  train: [compare, data.begin, data.categorical, data.constants, data.count, data.decimal, data.delimiter,
    data.duration, data.encoding, data.end, data.group, data.header_row, data.length, data.length_offset,
    data.length_unit, data.missing_codes, data.numeric, data.path, data.public, data.region, data.rename,
    data.road_class, data.route, data.seed, data.sheet, data.simulated, data.site, data.sites, data.tables,
    data.volume, data.year, data.year_columns, data.years, group_is_input, later_groups, model.anchor_penalty,
    model.average, model.batch_size, model.bins, model.column_dropout, model.dispersion_weighting,
    model.epochs, model.family, model.folds, model.hidden, model.learning_rate, model.local, model.members_per_fold,
    model.min_level_rows, model.monotone, model.partitions, model.patience, model.weight_decay, name,
    out, overwrite, repeats, seed, show, split.kind, split.test_fraction, trainer.accelerator, trainer.checkpoint_seconds,
    trainer.devices, trainer.threads, callbacks, data.context, data.mileposts, data.severity, logger,
    model.lr_schedule, refit, trainer.gradient_clip_algorithm, trainer.gradient_clip_val, trainer.max_time,
    cross_validate, data.refit, data.types, data_sha256, note]
  predict: [data.path, history, history_duration, input, interval, method, output, overwrite, published,
    run, inventory, network, with_context, yearly_noise]
  screen: [by, data.path, input, method, output, overwrite, per_length, per_year, percentiles, published,
    report, route, run, step, top, window, backtest, corridors, costs, inventory, label, min_length,
    network, severity, tiles, yearly_noise, tiles_credit, types]
  evaluate: [data.path, input, out, output, overwrite, published, run, show, inventory, network]
  explain: [data.path, input, out, overwrite, published, refits, rows, run, seed, what_if.column,
    what_if.from, what_if.to, inventory, network, severity, types]
  export: [data.path, format, group, output, overwrite, published, run, network, severity, types]
  update: [data.path, input, out, overwrite, run, seed, settings, show, test_fraction, trainer.accelerator,
    trainer.checkpoint_seconds, trainer.devices, trainer.threads, callbacks, logger, network, trainer.gradient_clip_algorithm,
    trainer.gradient_clip_val, trainer.max_time]
  tune: [compare, data.path, group_is_input, later_groups, name, out, overwrite, repeats, search.sampler,
    search.space, seed, show, split.kind, split.test_fraction, trainer.accelerator, trainer.checkpoint_seconds,
    trainer.devices, trainer.threads, trials, callbacks, logger, refit, trainer.gradient_clip_algorithm,
    trainer.gradient_clip_val, trainer.max_time, cross_validate, data_sha256, note]
  calibrate: [data.path, input, method, out, overwrite, published, refit_dispersion, run, seed, show,
    inventory, network]
  before-after: [after, after_duration, before, before_duration, data.path, level, output, overwrite,
    published, run, inventory, network, reference, severity, input, installed, report, types]
  prepare: [begin, crash_route, crash_year, crashes, data.path, end, inventory, milepost, output,
    overwrite, route, severity, unmatched, year, years, crash_filter, crash_id, crash_layer, crash_street,
    crs, cut, date_format, intersections, inventory_crs, junction_merge, junction_within, layer, layer_begin,
    layer_end, layer_levels, layer_route, layers, length_unit, level, road_class, segment_filter,
    severity_levels, street, volume, within, x, y, crash_types, most_at_point, volume_per_side]
  inspect: [data.path, input, output, overwrite, other]
  simulate: [data.path, output, overwrite, seed, town]
  diagnose: [corridors, costs, data.path, false_discovery_rate, input, inventory, label, method, min_length,
    network, output, overwrite, published, report, run, severity, tiles, tiles_credit, types]
  appraise: [budget, budget_for, costs, data.path, discount_rate, input, inventory, label, method,
    min_length, network, output, overwrite, period, published, report, run, tiles, tiles_credit, treatments]
details:
  nb: [coefficients.estimate, coefficients.high, coefficients.low, coefficients.p, coefficients.part,
    coefficients.std_error, coefficients.term, coefficients.z, correlated, distribution, notes, overdispersion.p,
    overdispersion.statistic, overdispersion.test, statistics.aic, statistics.bic, statistics.deviance,
    statistics.deviance_per_df, statistics.df, statistics.log_likelihood, statistics.mcfadden_rho2,
    statistics.null_log_likelihood, statistics.pearson_chi2, statistics.pearson_chi2_per_df, variance_inflation.*,
    vuong, clustered_sites]
  zip: [coefficients.estimate, coefficients.high, coefficients.low, coefficients.p, coefficients.part,
    coefficients.std_error, coefficients.term, coefficients.z, correlated, distribution, notes, overdispersion.p,
    overdispersion.statistic, overdispersion.test, statistics.aic, statistics.alpha, statistics.bic,
    statistics.deviance, statistics.deviance_per_df, statistics.df, statistics.log_likelihood, statistics.mcfadden_rho2,
    statistics.null_log_likelihood, statistics.pearson_chi2, statistics.pearson_chi2_per_df, variance_inflation.*,
    vuong.aic, vuong.bic, vuong.first, vuong.raw, vuong.second, clustered_sites]
  mlp: [curves.training.loss/train, curves.training.loss/validation, hidden_nodes, input_nodes, anchor_penalty,
    curves.member 2.loss/train, curves.member 2.loss/validation, curves.member 3.loss/train, curves.member
      3.loss/validation, curves.member 4.loss/train, curves.member 4.loss/validation, curves.member
      5.loss/train, curves.member 5.loss/validation, members]
  softmax: [curves.training.loss/train, curves.training.loss/validation, hidden_nodes, input_nodes,
    log_exposure, top_class, top_mean, anchor_penalty, class_alpha, class_edges, curves.member 2.loss/train,
    curves.member 2.loss/validation, curves.member 3.loss/train, curves.member 3.loss/validation,
    curves.member 4.loss/train, curves.member 4.loss/validation, curves.member 5.loss/train, curves.member
      5.loss/validation, members]
  dbn: [curves.RBM 1.reconstruction_error, curves.RBM 2.reconstruction_error, curves.training.evidence/alpha,
    curves.training.evidence/beta, curves.training.evidence/effective_parameters, curves.training.gradient_norm,
    curves.training.loss/train, curves.training.loss/validation, curves.training.mu, hidden_nodes,
    input_nodes, anchor_penalty, curves.member 2.evidence/alpha, curves.member 2.evidence/beta, curves.member
      2.evidence/effective_parameters, curves.member 2.gradient_norm, curves.member 2.loss/train,
    curves.member 2.loss/validation, curves.member 2.mu, curves.member 3.evidence/alpha, curves.member
      3.evidence/beta, curves.member 3.evidence/effective_parameters, curves.member 3.gradient_norm,
    curves.member 3.loss/train, curves.member 3.loss/validation, curves.member 3.mu, curves.member
      4.evidence/alpha, curves.member 4.evidence/beta, curves.member 4.evidence/effective_parameters,
    curves.member 4.gradient_norm, curves.member 4.loss/train, curves.member 4.loss/validation, curves.member
      4.mu, curves.member 5.evidence/alpha, curves.member 5.evidence/beta, curves.member 5.evidence/effective_parameters,
    curves.member 5.gradient_norm, curves.member 5.loss/train, curves.member 5.loss/validation, curves.member
      5.mu, members]
  hybrid: [anchor_penalty, curves.partition 2.loss/train, curves.partition 2.loss/validation, curves.training.loss/train,
    curves.training.loss/validation, members, partitions]
  best_count: [aic_by_family.nb, aic_by_family.poisson, aic_by_family.zinb, aic_by_family.zip, coefficients.estimate,
    coefficients.high, coefficients.low, coefficients.p, coefficients.part, coefficients.std_error,
    coefficients.term, coefficients.z, correlated, distribution, notes, overdispersion.p, overdispersion.statistic,
    overdispersion.test, statistics.aic, statistics.alpha, statistics.bic, statistics.deviance, statistics.deviance_per_df,
    statistics.df, statistics.log_likelihood, statistics.mcfadden_rho2, statistics.null_log_likelihood,
    statistics.pearson_chi2, statistics.pearson_chi2_per_df, variance_inflation.*, vuong.aic, vuong.bic,
    vuong.first, vuong.raw, vuong.second]
  pruned: [curves.training.loss/train, curves.training.loss/validation, hidden_choice.size, hidden_choice.validation_loss,
    hidden_nodes, input_nodes, pruning.dropped_columns, pruning.dropped_units, pruning.validation_mad.after,
    pruning.validation_mad.before]
  calibrated: [aic_by_family.nb, aic_by_family.poisson, aic_by_family.zinb, aic_by_family.zip, calibration.a,
    calibration.b, calibration.cure_outside_after, calibration.cure_outside_before, calibration.factor,
    calibration.factor_cv, calibration.form, calibration.observed, calibration.predicted_before, correlated,
    distribution, notes, overdispersion.p, overdispersion.statistic, overdispersion.test, variance_inflation.*,
    vuong.aic, vuong.bic, vuong.first, vuong.raw, vuong.second]
  severity: [anchor_penalty, curves.member 2.loss/train, curves.member 2.loss/validation, curves.member
      3.loss/train, curves.member 3.loss/validation, curves.member 4.loss/train, curves.member 4.loss/validation,
    curves.member 5.loss/train, curves.member 5.loss/validation, curves.severity 1.loss/train, curves.severity
      1.loss/validation, curves.severity 2.loss/train, curves.severity 2.loss/validation, curves.severity
      3.loss/train, curves.severity 3.loss/validation, curves.severity 4.loss/train, curves.severity
      4.loss/validation, curves.severity 5.loss/train, curves.severity 5.loss/validation, curves.training.loss/train,
    curves.training.loss/validation, hidden_nodes, input_nodes, members, severity.crashes.crashes_bc,
    severity.crashes.crashes_ka, severity.crashes.crashes_o, severity.log_odds, severity.networks,
    severity.penalties]
  custom: [curves.member 2.loss/train, curves.member 2.loss/validation, curves.training.loss/train,
    curves.training.loss/validation, input_names, input_nodes, members]
  random_parameters: [coefficients.estimate, coefficients.high, coefficients.low, coefficients.p,
    coefficients.part, coefficients.std_error, coefficients.term, coefficients.z, distribution, notes,
    random_sites, statistics.aic, statistics.alpha, statistics.bic, statistics.log_likelihood, statistics.log_likelihood_without_random_terms]
results:
  predict_table: [site, year, AADT "2-way", length, '=shoulder, ft', curvature, terrain's <b>kind</b>,
    crashes, true_mean, years, predicted, predicted_low, predicted_high, p_0, p_1, p_2, p_3, p_4_or_more,
    most_likely, flag]
  predict_classes: [p_0, p_1, p_2, p_3, p_4_or_more, most_likely]
  evaluate: [rows, mae, mse, rmse, poisson_deviance, log_likelihood, modified_r2, observed_over_predicted,
    interval_coverage, cure_outside, cure_outside_volume, accuracy]
  forecast: [site, year, AADT "2-way", length, '=shoulder, ft', curvature, terrain's <b>kind</b>,
    crashes, true_mean, years, predicted, predicted_low, predicted_high, expected, expected_sd, expected_low,
    expected_high, flag]
  screen: [site, AADT "2-way", length, years, observed, predicted, weight, expected, expected_sd,
    excess, p_excess, loss_level, score, rank, flag]
  before_after: [cmf, std_error, low, high, expected_without, expected_variance, sites, observed_before,
    observed_after, years_before, years_after, trend, years_covered, trend_before, trend_before_p,
    quotable]
  before_after rows: [empirical_bayes, naive, textbook]
  importance: [column, percent]
  elasticities: [column, change, kind, value]
  rules: [units, rules, coefficients, outcome]
  rules.units: [unit, definition]
  rules.rules: [rule, rows, observed, predicted, condition, formula, sites]
  what_if: [column, before, after, ratio, low, high, caveat, model_ratio, nb_ratio, nb_low, nb_high]
  model.roles: [count, volume, length, length_offset, length_unit, duration, site, year, group, route,
    begin, end, numeric, categorical, context, severity, types]
  simulate: [site, year, aadt, length, shoulder, curvature, terrain, route, begin, end, crashes, true_mean]
files:
  calibrated/predictions.csv: [site, year, aadt, length, shoulder, curvature, terrain, route, begin,
    end, crashes, true_mean, split, predicted, predicted_before_calibration, predicted_nb, predicted_constant,
    flag]
  calibrated/rules.csv: [rule, rows, observed, predicted, condition, formula, sites]
  cmf.csv: [method, cmf, std_error, low, high, expected_without, expected_variance, sites, observed_before,
    observed_after, years_before, years_after, trend, years_covered]
  predicted.csv: [site, year, aadt, length, shoulder, curvature, terrain, route, begin, end, crashes,
    true_mean, predicted, predicted_low, predicted_high, expected, expected_sd, expected_low, expected_high,
    flag]
  ranked.csv: [site, route, begin, end, terrain, aadt, length, years, observed, predicted, weight,
    expected, expected_sd, excess, p_excess, loss_level, score, rank, flag]
  run/excluded.csv: [site, year, aadt, length, shoulder, curvature, terrain, route, begin, end, crashes,
    true_mean, row, reason]
  run/explanation/elasticities.csv: [column, change, kind, value]
  run/explanation/importance.csv: [column, percent]
  run/explanation/rules.csv: [rule, rows, observed, predicted, condition, formula, sites]
  run/explanation/sensitivity.csv: [column, at, '% 0', '% 1', '% 2', '% 3', '% 4+', mean]
  run/explanation/what_if.csv: [column, before, after, ratio, low, high, caveat, model_ratio, nb_ratio,
    nb_low, nb_high]
  run/predictions.csv: [site, year, aadt, length, shoulder, curvature, terrain, route, begin, end,
    crashes, true_mean, split, predicted, predicted_nb, predicted_constant, flag]
  run/rules.csv: [rule, rows, observed, predicted, condition, formula, sites]
  segments.csv: [site, year, aadt, length, shoulder, curvature, terrain, route, begin, end, crashes_input,
    true_mean, crashes, crashes_K, crashes_O]
  segments_unmatched.csv: [route, year, mp, kabco, reason]
  sweep/sweep.csv: [run, settings, test MAE, test deviance, NB, constant]
  tuned/excluded.csv: [site, year, aadt, length, shoulder, curvature, terrain, route, begin, end,
    crashes, true_mean, row, reason]
  tuned/predictions.csv: [site, year, aadt, length, shoulder, curvature, terrain, route, begin, end,
    crashes, true_mean, split, predicted, predicted_nb, predicted_constant, flag]
  tuned/trials.csv: [trial, hidden, learning_rate, activation, regulariser, decay, validation deviance,
    error]
  updated/predictions.csv: [site, year, route, begin, end, crashes, aadt, length, shoulder, curvature,
    terrain, split, predicted, predicted_nb, predicted_constant, flag]
  windows.csv: [route, begin, end, years, observed, predicted, weight, expected, expected_sd, excess,
    p_excess, loss_level, score, rank]
  run/metrics.json: [baseline, data.left_out, data.name, data.rows, data.sha256, data.simulated, data.sites,
    model, models.*.against_nb.difference, models.*.against_nb.high, models.*.against_nb.low, models.*.against_nb.relative_difference,
    models.*.against_nb.relative_high, models.*.against_nb.relative_low, models.*.against_nb.sites,
    models.*.classes.test.accuracy, models.*.classes.test.class, models.*.classes.test.commonest_class,
    models.*.classes.test.commonest_class_accuracy, models.*.classes.test.correct, models.*.classes.test.expected,
    models.*.classes.test.observed, models.*.classes.test.predicted, models.*.classes.train.accuracy,
    models.*.classes.train.class, models.*.classes.train.commonest_class, models.*.classes.train.commonest_class_accuracy,
    models.*.classes.train.correct, models.*.classes.train.expected, models.*.classes.train.observed,
    models.*.classes.train.predicted, models.*.details, models.*.details.coefficients.estimate, models.*.details.coefficients.high,
    models.*.details.coefficients.low, models.*.details.coefficients.p, models.*.details.coefficients.part,
    models.*.details.coefficients.std_error, models.*.details.coefficients.term, models.*.details.coefficients.z,
    models.*.details.correlated, models.*.details.distribution, models.*.details.hidden_nodes, models.*.details.input_nodes,
    models.*.details.notes, models.*.details.overdispersion.p, models.*.details.overdispersion.statistic,
    models.*.details.overdispersion.test, models.*.details.statistics.aic, models.*.details.statistics.alpha,
    models.*.details.statistics.bic, models.*.details.statistics.deviance, models.*.details.statistics.deviance_per_df,
    models.*.details.statistics.df, models.*.details.statistics.log_likelihood, models.*.details.statistics.mcfadden_rho2,
    models.*.details.statistics.null_log_likelihood, models.*.details.statistics.pearson_chi2, models.*.details.statistics.pearson_chi2_per_df,
    models.*.details.variance_inflation.*, models.*.details.vuong, models.*.fidelity.mean_gap, models.*.fidelity.network_mad,
    models.*.fidelity.ratio, models.*.fidelity.rules_mad, models.*.folds.hidden_nodes, models.*.folds.input_nodes,
    models.*.folds.test.accuracy, models.*.folds.test.cure_outside, models.*.folds.test.cure_outside_volume,
    models.*.folds.test.interval_coverage, models.*.folds.test.log_likelihood, models.*.folds.test.mae,
    models.*.folds.test.modified_r2, models.*.folds.test.mse, models.*.folds.test.observed_over_predicted,
    models.*.folds.test.poisson_deviance, models.*.folds.test.rmse, models.*.folds.test.rows, models.*.folds.train.accuracy,
    models.*.folds.train.cure_outside, models.*.folds.train.cure_outside_volume, models.*.folds.train.interval_coverage,
    models.*.folds.train.log_likelihood, models.*.folds.train.mae, models.*.folds.train.modified_r2,
    models.*.folds.train.mse, models.*.folds.train.observed_over_predicted, models.*.folds.train.poisson_deviance,
    models.*.folds.train.rmse, models.*.folds.train.rows, models.*.groups.*.against_nb.difference,
    models.*.groups.*.against_nb.high, models.*.groups.*.against_nb.low, models.*.groups.*.against_nb.relative_difference,
    models.*.groups.*.against_nb.relative_high, models.*.groups.*.against_nb.relative_low, models.*.groups.*.against_nb.sites,
    models.*.groups.*.repeats.count, models.*.groups.*.repeats.test.accuracy.max, models.*.groups.*.repeats.test.accuracy.mean,
    models.*.groups.*.repeats.test.accuracy.min, models.*.groups.*.repeats.test.cure_outside.max,
    models.*.groups.*.repeats.test.cure_outside.mean, models.*.groups.*.repeats.test.cure_outside.min,
    models.*.groups.*.repeats.test.cure_outside_volume.max, models.*.groups.*.repeats.test.cure_outside_volume.mean,
    models.*.groups.*.repeats.test.cure_outside_volume.min, models.*.groups.*.repeats.test.interval_coverage.max,
    models.*.groups.*.repeats.test.interval_coverage.mean, models.*.groups.*.repeats.test.interval_coverage.min,
    models.*.groups.*.repeats.test.log_likelihood.max, models.*.groups.*.repeats.test.log_likelihood.mean,
    models.*.groups.*.repeats.test.log_likelihood.min, models.*.groups.*.repeats.test.mae.max, models.*.groups.*.repeats.test.mae.mean,
    models.*.groups.*.repeats.test.mae.min, models.*.groups.*.repeats.test.modified_r2.max, models.*.groups.*.repeats.test.modified_r2.mean,
    models.*.groups.*.repeats.test.modified_r2.min, models.*.groups.*.repeats.test.mse.max, models.*.groups.*.repeats.test.mse.mean,
    models.*.groups.*.repeats.test.mse.min, models.*.groups.*.repeats.test.observed_over_predicted.max,
    models.*.groups.*.repeats.test.observed_over_predicted.mean, models.*.groups.*.repeats.test.observed_over_predicted.min,
    models.*.groups.*.repeats.test.poisson_deviance.max, models.*.groups.*.repeats.test.poisson_deviance.mean,
    models.*.groups.*.repeats.test.poisson_deviance.min, models.*.groups.*.repeats.test.rmse.max,
    models.*.groups.*.repeats.test.rmse.mean, models.*.groups.*.repeats.test.rmse.min, models.*.groups.*.repeats.test.rows.max,
    models.*.groups.*.repeats.test.rows.mean, models.*.groups.*.repeats.test.rows.min, models.*.groups.*.repeats.train.accuracy.max,
    models.*.groups.*.repeats.train.accuracy.mean, models.*.groups.*.repeats.train.accuracy.min, models.*.groups.*.repeats.train.cure_outside.max,
    models.*.groups.*.repeats.train.cure_outside.mean, models.*.groups.*.repeats.train.cure_outside.min,
    models.*.groups.*.repeats.train.cure_outside_volume.max, models.*.groups.*.repeats.train.cure_outside_volume.mean,
    models.*.groups.*.repeats.train.cure_outside_volume.min, models.*.groups.*.repeats.train.interval_coverage.max,
    models.*.groups.*.repeats.train.interval_coverage.mean, models.*.groups.*.repeats.train.interval_coverage.min,
    models.*.groups.*.repeats.train.log_likelihood.max, models.*.groups.*.repeats.train.log_likelihood.mean,
    models.*.groups.*.repeats.train.log_likelihood.min, models.*.groups.*.repeats.train.mae.max, models.*.groups.*.repeats.train.mae.mean,
    models.*.groups.*.repeats.train.mae.min, models.*.groups.*.repeats.train.modified_r2.max, models.*.groups.*.repeats.train.modified_r2.mean,
    models.*.groups.*.repeats.train.modified_r2.min, models.*.groups.*.repeats.train.mse.max, models.*.groups.*.repeats.train.mse.mean,
    models.*.groups.*.repeats.train.mse.min, models.*.groups.*.repeats.train.observed_over_predicted.max,
    models.*.groups.*.repeats.train.observed_over_predicted.mean, models.*.groups.*.repeats.train.observed_over_predicted.min,
    models.*.groups.*.repeats.train.poisson_deviance.max, models.*.groups.*.repeats.train.poisson_deviance.mean,
    models.*.groups.*.repeats.train.poisson_deviance.min, models.*.groups.*.repeats.train.rmse.max,
    models.*.groups.*.repeats.train.rmse.mean, models.*.groups.*.repeats.train.rmse.min, models.*.groups.*.repeats.train.rows.max,
    models.*.groups.*.repeats.train.rows.mean, models.*.groups.*.repeats.train.rows.min, models.*.groups.*.test.accuracy,
    models.*.groups.*.test.cure_outside, models.*.groups.*.test.cure_outside_volume, models.*.groups.*.test.interval_coverage,
    models.*.groups.*.test.log_likelihood, models.*.groups.*.test.mae, models.*.groups.*.test.modified_r2,
    models.*.groups.*.test.mse, models.*.groups.*.test.observed_over_predicted, models.*.groups.*.test.poisson_deviance,
    models.*.groups.*.test.rmse, models.*.groups.*.test.rows, models.*.groups.*.train.accuracy, models.*.groups.*.train.cure_outside,
    models.*.groups.*.train.cure_outside_volume, models.*.groups.*.train.interval_coverage, models.*.groups.*.train.log_likelihood,
    models.*.groups.*.train.mae, models.*.groups.*.train.modified_r2, models.*.groups.*.train.mse,
    models.*.groups.*.train.observed_over_predicted, models.*.groups.*.train.poisson_deviance, models.*.groups.*.train.rmse,
    models.*.groups.*.train.rows, models.*.repeats.count, models.*.repeats.test.accuracy.max, models.*.repeats.test.accuracy.mean,
    models.*.repeats.test.accuracy.min, models.*.repeats.test.cure_outside.max, models.*.repeats.test.cure_outside.mean,
    models.*.repeats.test.cure_outside.min, models.*.repeats.test.cure_outside_volume.max, models.*.repeats.test.cure_outside_volume.mean,
    models.*.repeats.test.cure_outside_volume.min, models.*.repeats.test.interval_coverage.max, models.*.repeats.test.interval_coverage.mean,
    models.*.repeats.test.interval_coverage.min, models.*.repeats.test.log_likelihood.max, models.*.repeats.test.log_likelihood.mean,
    models.*.repeats.test.log_likelihood.min, models.*.repeats.test.mae.max, models.*.repeats.test.mae.mean,
    models.*.repeats.test.mae.min, models.*.repeats.test.modified_r2.max, models.*.repeats.test.modified_r2.mean,
    models.*.repeats.test.modified_r2.min, models.*.repeats.test.mse.max, models.*.repeats.test.mse.mean,
    models.*.repeats.test.mse.min, models.*.repeats.test.observed_over_predicted.max, models.*.repeats.test.observed_over_predicted.mean,
    models.*.repeats.test.observed_over_predicted.min, models.*.repeats.test.poisson_deviance.max,
    models.*.repeats.test.poisson_deviance.mean, models.*.repeats.test.poisson_deviance.min, models.*.repeats.test.rmse.max,
    models.*.repeats.test.rmse.mean, models.*.repeats.test.rmse.min, models.*.repeats.test.rows.max,
    models.*.repeats.test.rows.mean, models.*.repeats.test.rows.min, models.*.repeats.train.accuracy.max,
    models.*.repeats.train.accuracy.mean, models.*.repeats.train.accuracy.min, models.*.repeats.train.cure_outside.max,
    models.*.repeats.train.cure_outside.mean, models.*.repeats.train.cure_outside.min, models.*.repeats.train.cure_outside_volume.max,
    models.*.repeats.train.cure_outside_volume.mean, models.*.repeats.train.cure_outside_volume.min,
    models.*.repeats.train.interval_coverage.max, models.*.repeats.train.interval_coverage.mean, models.*.repeats.train.interval_coverage.min,
    models.*.repeats.train.log_likelihood.max, models.*.repeats.train.log_likelihood.mean, models.*.repeats.train.log_likelihood.min,
    models.*.repeats.train.mae.max, models.*.repeats.train.mae.mean, models.*.repeats.train.mae.min,
    models.*.repeats.train.modified_r2.max, models.*.repeats.train.modified_r2.mean, models.*.repeats.train.modified_r2.min,
    models.*.repeats.train.mse.max, models.*.repeats.train.mse.mean, models.*.repeats.train.mse.min,
    models.*.repeats.train.observed_over_predicted.max, models.*.repeats.train.observed_over_predicted.mean,
    models.*.repeats.train.observed_over_predicted.min, models.*.repeats.train.poisson_deviance.max,
    models.*.repeats.train.poisson_deviance.mean, models.*.repeats.train.poisson_deviance.min, models.*.repeats.train.rmse.max,
    models.*.repeats.train.rmse.mean, models.*.repeats.train.rmse.min, models.*.repeats.train.rows.max,
    models.*.repeats.train.rows.mean, models.*.repeats.train.rows.min, models.*.test.accuracy, models.*.test.cure_outside,
    models.*.test.cure_outside_volume, models.*.test.interval_coverage, models.*.test.log_likelihood,
    models.*.test.mae, models.*.test.modified_r2, models.*.test.mse, models.*.test.observed_over_predicted,
    models.*.test.poisson_deviance, models.*.test.rmse, models.*.test.rows, models.*.train.accuracy,
    models.*.train.cure_outside, models.*.train.cure_outside_volume, models.*.train.interval_coverage,
    models.*.train.log_likelihood, models.*.train.mae, models.*.train.modified_r2, models.*.train.mse,
    models.*.train.observed_over_predicted, models.*.train.poisson_deviance, models.*.train.rmse,
    models.*.train.rows, seed, split.folds, split.kind, verdict, versions.crashnet, versions.hydra-core,
    versions.numpy, versions.pandas, versions.python, versions.pytorch-lightning, versions.scipy,
    versions.statsmodels, versions.torch, warnings, halving, models.*.details.clustered_sites]
  scores/metrics.json: [baseline, data.name, data.rows, data.simulated, data.sites, model, models.*.against_nb.difference,
    models.*.against_nb.high, models.*.against_nb.low, models.*.against_nb.relative_difference, models.*.against_nb.relative_high,
    models.*.against_nb.relative_low, models.*.against_nb.sites, models.*.classes.test.accuracy, models.*.classes.test.class,
    models.*.classes.test.commonest_class, models.*.classes.test.commonest_class_accuracy, models.*.classes.test.correct,
    models.*.classes.test.expected, models.*.classes.test.observed, models.*.classes.test.predicted,
    models.*.fidelity.mean_gap, models.*.fidelity.network_mad, models.*.fidelity.ratio, models.*.fidelity.rules_mad,
    models.*.groups.*.against_nb.difference, models.*.groups.*.against_nb.high, models.*.groups.*.against_nb.low,
    models.*.groups.*.against_nb.relative_difference, models.*.groups.*.against_nb.relative_high,
    models.*.groups.*.against_nb.relative_low, models.*.groups.*.against_nb.sites, models.*.groups.*.test.accuracy,
    models.*.groups.*.test.cure_outside, models.*.groups.*.test.cure_outside_volume, models.*.groups.*.test.interval_coverage,
    models.*.groups.*.test.log_likelihood, models.*.groups.*.test.mae, models.*.groups.*.test.modified_r2,
    models.*.groups.*.test.mse, models.*.groups.*.test.observed_over_predicted, models.*.groups.*.test.poisson_deviance,
    models.*.groups.*.test.rmse, models.*.groups.*.test.rows, models.*.test.accuracy, models.*.test.cure_outside,
    models.*.test.cure_outside_volume, models.*.test.interval_coverage, models.*.test.log_likelihood,
    models.*.test.mae, models.*.test.modified_r2, models.*.test.mse, models.*.test.observed_over_predicted,
    models.*.test.poisson_deviance, models.*.test.rmse, models.*.test.rows, verdict, versions.crashnet,
    versions.hydra-core, versions.numpy, versions.pandas, versions.python, versions.pytorch-lightning,
    versions.scipy, versions.statsmodels, versions.torch, warnings]
  updated/metrics.json: [update.MAE after, update.MAE before, update.data, update.deviance after,
    update.deviance before, update.region, update.rows, baseline, data.left_out, data.name, data.rows,
    data.sha256, data.simulated, data.sites, halving, model, models.*.against_nb.difference, models.*.against_nb.high,
    models.*.against_nb.low, models.*.against_nb.relative_difference, models.*.against_nb.relative_high,
    models.*.against_nb.relative_low, models.*.against_nb.sites, models.*.classes.test.accuracy, models.*.classes.test.class,
    models.*.classes.test.commonest_class, models.*.classes.test.commonest_class_accuracy, models.*.classes.test.correct,
    models.*.classes.test.expected, models.*.classes.test.observed, models.*.classes.test.predicted,
    models.*.classes.train.accuracy, models.*.classes.train.class, models.*.classes.train.commonest_class,
    models.*.classes.train.commonest_class_accuracy, models.*.classes.train.correct, models.*.classes.train.expected,
    models.*.classes.train.observed, models.*.classes.train.predicted, models.*.details, models.*.details.anchor_penalty,
    models.*.details.clustered_sites, models.*.details.coefficients.estimate, models.*.details.coefficients.high,
    models.*.details.coefficients.low, models.*.details.coefficients.p, models.*.details.coefficients.part,
    models.*.details.coefficients.std_error, models.*.details.coefficients.term, models.*.details.coefficients.z,
    models.*.details.correlated, models.*.details.distribution, models.*.details.held_out.of_rows,
    models.*.details.held_out.of_sites, models.*.details.held_out.rows, models.*.details.held_out.sites,
    models.*.details.hidden_nodes, models.*.details.input_nodes, models.*.details.members, models.*.details.notes,
    models.*.details.overdispersion.p, models.*.details.overdispersion.statistic, models.*.details.overdispersion.test,
    models.*.details.statistics.aic, models.*.details.statistics.alpha, models.*.details.statistics.bic,
    models.*.details.statistics.deviance, models.*.details.statistics.deviance_per_df, models.*.details.statistics.df,
    models.*.details.statistics.log_likelihood, models.*.details.statistics.mcfadden_rho2, models.*.details.statistics.null_log_likelihood,
    models.*.details.statistics.pearson_chi2, models.*.details.statistics.pearson_chi2_per_df, models.*.details.variance_inflation.*,
    models.*.details.vuong, models.*.test.accuracy, models.*.test.cure_outside, models.*.test.cure_outside_volume,
    models.*.test.interval_coverage, models.*.test.log_likelihood, models.*.test.mae, models.*.test.modified_r2,
    models.*.test.mse, models.*.test.observed_over_predicted, models.*.test.poisson_deviance, models.*.test.rmse,
    models.*.test.rows, models.*.train.accuracy, models.*.train.cure_outside, models.*.train.cure_outside_volume,
    models.*.train.interval_coverage, models.*.train.log_likelihood, models.*.train.mae, models.*.train.modified_r2,
    models.*.train.mse, models.*.train.observed_over_predicted, models.*.train.poisson_deviance, models.*.train.rmse,
    models.*.train.rows, seed, verdict, versions.crashnet, versions.hydra-core, versions.numpy, versions.pandas,
    versions.python, versions.pytorch-lightning, versions.scipy, versions.statsmodels, versions.torch,
    warnings]
  calibrated/metrics.json: [beside, calibration.a, calibration.b, calibration.cure_outside_after,
    calibration.cure_outside_before, calibration.factor, calibration.factor_cv, calibration.form,
    calibration.observed, calibration.predicted_before, models.*.details.calibration.a, models.*.details.calibration.b,
    models.*.details.calibration.cure_outside_after, models.*.details.calibration.cure_outside_before,
    models.*.details.calibration.factor, models.*.details.calibration.factor_cv, models.*.details.calibration.form,
    models.*.details.calibration.observed, models.*.details.calibration.predicted_before, baseline,
    data.left_out, data.name, data.rows, data.sha256, data.simulated, data.sites, halving, model,
    models.*.classes.train.accuracy, models.*.classes.train.class, models.*.classes.train.commonest_class,
    models.*.classes.train.commonest_class_accuracy, models.*.classes.train.correct, models.*.classes.train.expected,
    models.*.classes.train.observed, models.*.classes.train.predicted, models.*.details, models.*.details.clustered_sites,
    models.*.details.coefficients.estimate, models.*.details.coefficients.high, models.*.details.coefficients.low,
    models.*.details.coefficients.p, models.*.details.coefficients.part, models.*.details.coefficients.std_error,
    models.*.details.coefficients.term, models.*.details.coefficients.z, models.*.details.correlated,
    models.*.details.distribution, models.*.details.hidden_nodes, models.*.details.input_nodes, models.*.details.notes,
    models.*.details.overdispersion.p, models.*.details.overdispersion.statistic, models.*.details.overdispersion.test,
    models.*.details.statistics.aic, models.*.details.statistics.alpha, models.*.details.statistics.bic,
    models.*.details.statistics.deviance, models.*.details.statistics.deviance_per_df, models.*.details.statistics.df,
    models.*.details.statistics.log_likelihood, models.*.details.statistics.mcfadden_rho2, models.*.details.statistics.null_log_likelihood,
    models.*.details.statistics.pearson_chi2, models.*.details.statistics.pearson_chi2_per_df, models.*.details.variance_inflation.*,
    models.*.details.vuong, models.*.fidelity.mean_gap, models.*.fidelity.network_mad, models.*.fidelity.ratio,
    models.*.fidelity.rules_mad, models.*.groups.*.train.accuracy, models.*.groups.*.train.cure_outside,
    models.*.groups.*.train.cure_outside_volume, models.*.groups.*.train.interval_coverage, models.*.groups.*.train.log_likelihood,
    models.*.groups.*.train.mae, models.*.groups.*.train.modified_r2, models.*.groups.*.train.mse,
    models.*.groups.*.train.observed_over_predicted, models.*.groups.*.train.poisson_deviance, models.*.groups.*.train.rmse,
    models.*.groups.*.train.rows, models.*.train.accuracy, models.*.train.cure_outside, models.*.train.cure_outside_volume,
    models.*.train.interval_coverage, models.*.train.log_likelihood, models.*.train.mae, models.*.train.modified_r2,
    models.*.train.mse, models.*.train.observed_over_predicted, models.*.train.poisson_deviance, models.*.train.rmse,
    models.*.train.rows, seed, verdict, versions.crashnet, versions.hydra-core, versions.numpy, versions.pandas,
    versions.python, versions.pytorch-lightning, versions.scipy, versions.statsmodels, versions.torch,
    warnings]
  run: [baseline, config.yaml, excluded.csv, explanation, metrics.json, model, predictions.csv, report.html,
    rows.safetensors, rules.csv, tensorboard, comparison.md, comparison.tex]
  later.csv: [site, year, aadt, length, shoulder, curvature, terrain, route, begin, end, crashes,
    true_mean]
  list.csv: [route, year, mp, kabco]
  past.csv: [site, year, aadt, length, shoulder, curvature, terrain, route, begin, end, crashes, true_mean]
  roads.csv: [site, year, aadt, length, shoulder, curvature, terrain, route, begin, end, crashes,
    true_mean]
  sweep/0/predictions.csv: [site, year, aadt, length, shoulder, curvature, terrain, route, begin,
    end, crashes, true_mean, split, predicted, predicted_constant, flag]
keywords:
  before_after: [model, before, after, reference, level, severity, before_duration, after_duration,
    inventory, count, volume, length, length_unit, duration, site, year, group, route, begin, end,
    numeric, categorical, length_offset, context, installed, types]
  calibrate: [model, frame, method, refit_dispersion, inventory, count, volume, length, length_unit,
    duration, site, year, group, route, begin, end, numeric, categorical, length_offset, context,
    severity, types]
  elasticities: [model, frame, severity, types]
  evaluate: [model, frame, inventory, count, volume, length, length_unit, duration, site, year, group,
    route, begin, end, numeric, categorical, length_offset, context, severity, types]
  export: [model, path, format, group, severity, overwrite, types]
  fit: [frame, count, severity, volume, length, length_unit, length_offset, duration, site, year,
    group, route, begin, end, numeric, categorical, context, missing_codes, inventory, model, network,
    seed, trainer, callbacks, logger, settings, types]
  forecast: [model, frame, history, method, interval, history_duration, yearly_noise, inventory, count,
    volume, length, length_unit, duration, site, year, group, route, begin, end, numeric, categorical,
    length_offset, context, severity, types]
  importance: [model, frame, severity, types]
  join_coordinates: [inventory, crashes, x, y, crs, inventory_crs, street, crash_street, road_class,
    cut, within, length_unit, intersections, junction_within, junction_merge, volume, level, years,
    crash_year, date_format, crash_id, severity, severity_levels, crash_filter, segment_filter, volume_per_side,
    most_at_point, crash_types]
  join_mileposts: [inventory, crashes, route, begin, end, milepost, year, years, crash_route, crash_year,
    date_format, crash_id, severity, severity_levels, crash_filter, segment_filter, layers, layer_route,
    layer_begin, layer_end, layer_levels, crash_types]
  load: [path, network]
  public_files: [name, pattern]
  read_table: [path, columns, encoding, delimiter, decimal, mileposts, header_row, sheet, missing_codes,
    year_columns, rename, constants, geometry]
  rules: [model, frame]
  screen: [model, frame, method, by, severity, costs, backtest, per_length, per_year, percentiles,
    window, step, corridors, label, min_length, yearly_noise, inventory, count, volume, length, length_unit,
    duration, site, year, group, route, begin, end, numeric, categorical, length_offset, context,
    types]
  simulate: [name, sites, seed]
  update: [model, frame, numeric, categorical, network, seed, trainer, callbacks, logger, settings]
  what_if: [model, frame, column, before, after, refits, severity, types]
  write_table: [frame, path, overwrite]
  Model.predict: [self, frame, inventory]
  Model.predict_table: [self, frame, interval, inventory, with_context]
  Model.predict_classes: [self, frame, top, inventory]
  Model.save: [self, path, overwrite]
  Model.to_torch: [self, dtype]
  CrashRegressor: [count, severity, volume, length, length_unit, length_offset, duration, site, year,
    group, route, begin, end, numeric, categorical, context, missing_codes, inventory, model, network,
    seed, trainer, callbacks, logger, settings, types]
  settings: [local, min_level_rows, distribution, dispersion, dispersion_columns, inflation_columns,
    exposure, drop_correlated, backward, standard_errors, random_columns, correlated, points, members,
    hidden, learning_rate, lr_schedule, batch_size, average, epochs, patience, folds, partitions,
    members_per_fold, bins, monotone, anchor_penalty, dispersion_weighting, column_dropout, weight_decay,
    hidden_choices, choice_folds, activation, start, optimizer, tolerance, validation_fraction, regulariser,
    decay, scaling, log_exposure, missing, head, log_linear, prune, prune_margin, rules, max_rules,
    particles, swarm_iterations, polish, top_class, loss, pretrain_epochs, pretrain_rate, pretrain_batch_size,
    cd_steps, noise, intercept, multiplier, volume_powers, volume_limits, length_power, alpha, alpha_per_length,
    years, coefficients, levels, intervals, smoothing, ridge, drop_first, curvature_rows]
  appraise: [model, frame, treatments, costs, discount_rate, period, budget, budget_for, min_length,
    method, label, inventory, count, volume, length, length_unit, duration, site, year, group, route,
    begin, end, numeric, categorical, length_offset, context, severity, types]
  compare: [frame, models, split, count, severity, types, volume, length, length_unit, length_offset,
    duration, site, year, group, route, begin, end, numeric, categorical, context, missing_codes,
    inventory, repeats, seed, trainer]
  diagnose: [model, frame, false_discovery_rate, method, label, corridors, min_length, severity, types,
    costs, inventory, count, volume, length, length_unit, duration, site, year, group, route, begin,
    end, numeric, categorical, length_offset, context]
files_of_maps_and_severity:
  by_cost.csv: [site, route, begin, end, aadt, length, years, observed, predicted, weight, expected,
    expected_sd, excess, p_excess, loss_level, score, rank, observed_crashes_ka, predicted_crashes_ka,
    expected_crashes_ka, observed_crashes_bc, predicted_crashes_bc, expected_crashes_bc, observed_crashes_o,
    predicted_crashes_o, expected_crashes_o, flag]
  by_level.csv: [site, route, begin, end, aadt, length, years, observed, predicted, weight, expected,
    expected_sd, excess, p_excess, loss_level, score, rank, observed_crashes_ka, predicted_crashes_ka,
    expected_crashes_ka, observed_crashes_bc, predicted_crashes_bc, expected_crashes_bc, observed_crashes_o,
    predicted_crashes_o, expected_crashes_o, flag]
  corridors.csv: [corridor, route, begin, end, length, years, observed, predicted, weight, expected,
    expected_sd, excess, p_excess, loss_level, score, rank]
  junctions.csv: [site, name, legs, major_class, minor_class, major_volume, minor_volume, year, crashes,
    context_log_road_nearby, simulated_by_crashnet]
  levels/predictions.csv: [site, year, aadt, length, shoulder, curvature, terrain, route, begin, end,
    crashes, crashes_ka, crashes_bc, crashes_o, true_mean, split, predicted, predicted_constant, predicted_crashes_ka,
    predicted_crashes_bc, predicted_crashes_o, flag]
  predicted.csv: [site, year, aadt, length, shoulder, curvature, terrain, route, begin, end, crashes,
    crashes_ka, crashes_bc, crashes_o, true_mean, predicted, predicted_low, predicted_high, predicted_crashes_ka,
    predicted_crashes_ka_low, predicted_crashes_ka_high, predicted_crashes_bc, predicted_crashes_bc_low,
    predicted_crashes_bc_high, predicted_crashes_o, predicted_crashes_o_low, predicted_crashes_o_high,
    expected, expected_sd, expected_low, expected_high, expected_crashes_ka, expected_crashes_ka_sd,
    expected_crashes_ka_low, expected_crashes_ka_high, expected_crashes_bc, expected_crashes_bc_sd,
    expected_crashes_bc_low, expected_crashes_bc_high, expected_crashes_o, expected_crashes_o_sd,
    expected_crashes_o_low, expected_crashes_o_high, flag]
  severe.csv: [site, year, aadt, length, shoulder, curvature, terrain, route, begin, end, crashes,
    crashes_ka, crashes_bc, crashes_o, true_mean]
  sites.csv: [site, route, begin, end, length, year, crashes, name, class, aadt, simulated_by_crashnet,
    context_touching_arterial, context_touching_collector, context_touching_local, context_log_road_nearby,
    context_log_route_length]
  sites_unmatched.csv: [crash_id, date, severity, on_street, lon, lat, simulated_by_crashnet, reason,
    distance_m]
  streets/predictions.csv: [site, route, begin, end, length, year, crashes, name, class, aadt, simulated_by_crashnet,
    context_touching_arterial, context_touching_collector, context_touching_local, context_log_road_nearby,
    context_log_route_length, split, predicted, predicted_constant, flag]
  town/crashes.csv: [crash_id, date, severity, on_street, lon, lat, simulated_by_crashnet]
logged_names:
  dbn/tensorboard/dbn: [evidence/alpha, evidence/beta, evidence/effective_parameters, gradient_norm,
    loss/train, loss/validation, mu]
  dbn/tensorboard/dbn/member_2: [evidence/alpha, evidence/beta, evidence/effective_parameters, gradient_norm,
    loss/train, loss/validation, mu]
  dbn/tensorboard/dbn/rbm_1: [reconstruction_error]
  dbn/tensorboard/dbn/rbm_2: [reconstruction_error]
  dbn/tensorboard: [test/cure_outside, test/interval_coverage, test/log_likelihood, test/mae, test/modified_r2,
    test/mse, test/nb_poisson_deviance, test/observed_over_predicted, test/poisson_deviance, test/rmse,
    train/cure_outside, train/interval_coverage, train/log_likelihood, train/mae, train/modified_r2,
    train/mse, train/observed_over_predicted, train/poisson_deviance, train/rmse]
  dbn/lightning: [epoch, evidence/alpha, evidence/beta, evidence/effective_parameters, gradient_norm,
    loss/train, loss/validation, mu, stage, step, test/accuracy, test/cure_outside, test/cure_outside_volume,
    test/interval_coverage, test/log_likelihood, test/mae, test/modified_r2, test/mse, test/observed_over_predicted,
    test/poisson_deviance, test/rmse, test/rows, train/accuracy, train/cure_outside, train/cure_outside_volume,
    train/interval_coverage, train/log_likelihood, train/mae, train/modified_r2, train/mse, train/observed_over_predicted,
    train/poisson_deviance, train/rmse, train/rows]
  mlp/tensorboard: [test/cure_outside, test/interval_coverage, test/log_likelihood, test/mae, test/modified_r2,
    test/mse, test/nb_poisson_deviance, test/observed_over_predicted, test/poisson_deviance, test/rmse,
    train/cure_outside, train/interval_coverage, train/log_likelihood, train/mae, train/modified_r2,
    train/mse, train/observed_over_predicted, train/poisson_deviance, train/rmse]
  mlp/tensorboard/mlp: [learning_rate, loss/train, loss/validation]
  mlp/tensorboard/mlp/member_2: [learning_rate, loss/train, loss/validation]
  mlp/lightning: [epoch, learning_rate, loss/train, loss/validation, stage, step, test/accuracy, test/cure_outside,
    test/cure_outside_volume, test/interval_coverage, test/log_likelihood, test/mae, test/modified_r2,
    test/mse, test/observed_over_predicted, test/poisson_deviance, test/rmse, test/rows, train/accuracy,
    train/cure_outside, train/cure_outside_volume, train/interval_coverage, train/log_likelihood,
    train/mae, train/modified_r2, train/mse, train/observed_over_predicted, train/poisson_deviance,
    train/rmse, train/rows]
  hybrid/tensorboard: [test/cure_outside, test/interval_coverage, test/log_likelihood, test/mae, test/modified_r2,
    test/mse, test/nb_poisson_deviance, test/observed_over_predicted, test/poisson_deviance, test/rmse,
    train/cure_outside, train/interval_coverage, train/log_likelihood, train/mae, train/modified_r2,
    train/mse, train/observed_over_predicted, train/poisson_deviance, train/rmse]
  hybrid/tensorboard/hybrid: [loss/train, loss/validation]
  hybrid/tensorboard/hybrid/partition_2: [loss/train, loss/validation]
  hybrid/lightning: [epoch, loss/train, loss/validation, stage, step, test/accuracy, test/cure_outside,
    test/cure_outside_volume, test/interval_coverage, test/log_likelihood, test/mae, test/modified_r2,
    test/mse, test/observed_over_predicted, test/poisson_deviance, test/rmse, test/rows, train/accuracy,
    train/cure_outside, train/cure_outside_volume, train/interval_coverage, train/log_likelihood,
    train/mae, train/modified_r2, train/mse, train/observed_over_predicted, train/poisson_deviance,
    train/rmse, train/rows]
