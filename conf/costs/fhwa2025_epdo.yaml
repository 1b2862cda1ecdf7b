# The same costs, as equivalent damage-only crashes.
defaults: [fhwa2025, _self_]
unit: equivalent damage-only crashes
relative_to: o
