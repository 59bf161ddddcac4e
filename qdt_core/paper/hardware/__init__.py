"""These modules let the descents use a GPU, several processes, and checkpoints. They change no step."""
