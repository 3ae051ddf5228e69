"""The four gates. Start with `plain`, which has what every gate offers the stage."""
