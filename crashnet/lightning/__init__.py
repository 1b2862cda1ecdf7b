"""The Lightning modules, their data module, and the one way in which crashnet trains them."""
