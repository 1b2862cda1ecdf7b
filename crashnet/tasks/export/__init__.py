"""Write a model as a formula, a workbook or ONNX.

Write a model in a form that predicts without crashnet: a formula, a Python file, a workbook or
ONNX.

    crashnet export run=runs/first format=excel output=spf.xlsx
"""

PLACE = 11
