"""What a fit is told besides its rows: settings, seed, hardware, callbacks. It needs no torch."""
