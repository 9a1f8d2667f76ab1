"""How a rank's cells lie in its arrays, and which of them a step must visit."""
