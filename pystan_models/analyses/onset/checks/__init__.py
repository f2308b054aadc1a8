"""What the visits can identify, and whether the models fit them."""
