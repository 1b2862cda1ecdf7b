sampler: tpe
space:
  hidden: {choices: [[6], [12], [6, 6], [10, 10], [14, 14], [8, 8, 8]]}
  pretrain_epochs: {choices: [0, 5, 20, 50]}
  pretrain_rate: {low: 0.01, high: 0.5, log: true}
