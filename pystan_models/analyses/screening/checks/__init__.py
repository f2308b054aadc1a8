"""What the data cannot settle (`review`), and each person's chances (`people`)."""
