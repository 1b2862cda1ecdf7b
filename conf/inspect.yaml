defaults: [data: file, _self_]
input: null
other: null  # with an inventory, its crash list, or the other way round
output: null
overwrite: false
