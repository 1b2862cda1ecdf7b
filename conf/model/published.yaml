# A published SPF. Crashes in `years` =
#   multiplier * exp(intercept + coefficients + levels) * volume^volume_power * length^length_power
# crashnet train model=published --help explains the settings.
family: published
intercept: null
volume_powers: []
alpha: null
