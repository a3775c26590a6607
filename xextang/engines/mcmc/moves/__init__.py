"""The moves. Each takes data, state and tuning, changes only the state, and reports how it fared."""
