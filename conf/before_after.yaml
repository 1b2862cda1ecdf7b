defaults: [_saved, _self_]
before: null
after: null
level: 0.95
output: null
