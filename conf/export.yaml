defaults: [_saved, _self_]
format: null  # text, latex, python, excel or onnx; null follows the output's ending
output: null  # null: spf.* in the run
group: null
severity: []  # the levels whose sum is exported; by default all crashes
