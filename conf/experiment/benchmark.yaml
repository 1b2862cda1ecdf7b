# @package _global_
# Every model on the five public sets and the same folds. Add your own with model=FILE.yaml.
defaults:
  - override /split: kfold

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      data: washington_roads,washington_275,montana_segments,michigan_segments,wa_hsis
split: {seed: 0, enough_rows: 40000}  # So wa_hsis is tested on one fold, and the others on all five.
compare: [nb, poisson, zip, zinb, nbp, nb_lindley, random_parameters, spline, pruned, rules, mlp,
  softmax, bayesian_ann, dbn, hybrid, graph, graph_hybrid]
cross_validate: false
figure_format: pdf
