"""The model of the flexible method: curved equations, under several explanations."""
