sampler: tpe
space:
  hidden: {choices: [16, 32, 64]}
  layers: {choices: [1, 2, 3, 4]}
  bins: {choices: [0, 8, 24]}
  dropout: {low: 0, high: 0.5}
  learning_rate: {low: 0.001, high: 0.02, log: true}
  dispersion_weighting: {low: 0, high: 1}
