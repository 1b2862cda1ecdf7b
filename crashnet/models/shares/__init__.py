"""How a site's crashes divide among the severity levels and the crash types."""
