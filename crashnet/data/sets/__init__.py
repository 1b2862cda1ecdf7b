"""Public and simulated tables, and several tables pooled into one."""
