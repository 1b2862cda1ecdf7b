sampler: tpe
space:
  hidden: {choices: [[64], [64, 32], [64, 64], [128, 64]]}
  bins: {choices: [4, 12, 24, 48]}
  learning_rate: {low: 0.001, high: 0.02, log: true}
  column_dropout: {low: 0, high: 0.3}
  dispersion_weighting: {low: 0, high: 1}
