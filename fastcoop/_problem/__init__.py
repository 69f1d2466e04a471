"""What is asked: the checks on arguments, and the batch of problems that they state."""
