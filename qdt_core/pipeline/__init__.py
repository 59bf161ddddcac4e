"""The public functions that run from input to result, each as a short list of steps."""
