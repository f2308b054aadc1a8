"""What the data can identify, and how well a fit describes them."""
