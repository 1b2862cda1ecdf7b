# Write a model in a form that predicts without crashnet: a formula, a Python file, a workbook or
# ONNX.
#
#   crashnet export run=runs/first format=excel output=spf.xlsx

defaults: [_saved, _self_]
# One of text, latex, python, excel and onnx. By default the output's ending decides.
format: null
# The file to write. By default it is written into the run folder.
output: null
# The group whose model is written, if the run has one model for each group.
group: null
# The severity levels whose sum is predicted. By default it is all crashes.
severity: []
# One crash type that is predicted, in place of severity levels.
types: []
