"""What to send when, and the parts that schemes share."""
