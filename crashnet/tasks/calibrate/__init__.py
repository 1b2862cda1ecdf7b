"""Scale a model to local crashes.

Scale a model or a published safety performance function (SPF) to local crashes, and write the
result as a new run.

    crashnet calibrate run=runs/first input=local.csv out=runs/local
    crashnet calibrate model=hsm_rural_two_lane input=roads.csv data.count=crashes data.volume=aadt
        data.length=km data.length_unit=km out=runs/local
"""

PLACE = 12
