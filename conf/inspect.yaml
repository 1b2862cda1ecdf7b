defaults: [data: file, _self_]
input: null
output: null
overwrite: false
