defaults: [_saved, _self_]
before: null
after: null
level: 0.95
output: null
before_duration: null  # years that a row covers, where the files differ from the run
after_duration: null
