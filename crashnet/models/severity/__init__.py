"""How a site's crashes divide among the levels of severity."""
