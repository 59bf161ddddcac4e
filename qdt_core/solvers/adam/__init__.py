"""The paper's Algorithm 1, with two engines that take the same steps."""
