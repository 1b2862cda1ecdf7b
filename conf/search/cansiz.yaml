# Cansiz and Easa's grid, for model=mlp_cansiz.
sampler: grid
space:
  hidden:
    choices: [1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 16, 17, 18, 19, 20, 21, 22, 23, 24, 25]
  activation: {choices: [tanh, logistic, linear]}
  optimizer: {choices: [sgd, momentum, lm]}
