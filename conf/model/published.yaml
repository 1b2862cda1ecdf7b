# A published SPF. Crashes in `years` =
#   multiplier * exp(intercept + coefficients + levels) * volume^volume_power * length^length_power
family: published
intercept: null
volume_powers: []  # one for each column of data.volume
alpha: null  # the dispersion, k
