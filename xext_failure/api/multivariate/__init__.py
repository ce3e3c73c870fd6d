"""Public calls on several variables or several cells at once."""
