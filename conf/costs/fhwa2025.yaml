# FHWA's comprehensive costs per crash, October 2025, as the Safer Streets Priority Finder quotes them.
unit: dollars
price_year: 2024
costs: {k: 15988000, a: 1705100, b: 384000, c: 204600, o: 18100}
# A level of several letters gets their mean cost with these weights: the crashes on Washington's
# state routes in 2006-11.
mix: {k: 1344, a: 4804, b: 23603, c: 61885, o: 176925}
