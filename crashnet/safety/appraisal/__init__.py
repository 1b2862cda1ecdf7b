"""What each treatment is worth at each site, and which to fund."""
