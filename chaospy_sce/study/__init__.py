"""Run the user's model, compare expansions on it, and draw the results."""
