defaults: [data: file, _self_]
input: null
other: null  # with the roads, their crash list, or the other way round; files or patterns
output: null
overwrite: false
