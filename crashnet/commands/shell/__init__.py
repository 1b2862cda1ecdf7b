"""What the commands share: arguments, composing, messages and the run folder."""
