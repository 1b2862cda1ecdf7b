"""Safety analysis by severity: a site's shares, from its own and its neighbours' crashes."""
