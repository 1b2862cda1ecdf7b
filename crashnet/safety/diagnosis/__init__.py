"""Which crash types are over-represented at a site, against similar sites."""
