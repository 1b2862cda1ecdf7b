"""An agency's list of projects, and the sites that each of them covers."""
