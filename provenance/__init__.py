"""What a result depends on: fingerprints of code and values, libraries, and checks by evaluating again."""
