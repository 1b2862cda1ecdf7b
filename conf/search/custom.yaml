sampler: tpe
space:
  learning_rate: {low: 0.0003, high: 0.03, log: true}
  regulariser: {choices: [none, fixed]}
  decay: {low: 0.0001, high: 3, log: true}
