"""What the user sees: tables, plots, HTML pages and TensorBoard summaries."""
