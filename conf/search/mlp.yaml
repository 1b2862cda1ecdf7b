sampler: tpe
space:
  hidden: {low: 2, high: 128, log: true, whole: true}
  learning_rate: {low: 0.0005, high: 0.05, log: true}
  activation: {choices: [tanh, relu, silu]}
  regulariser: {choices: [none, fixed]}
  decay: {low: 0.0001, high: 3, log: true}
