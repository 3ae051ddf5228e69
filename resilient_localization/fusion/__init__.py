"""The map-frame filter and the gates that judge each fix."""
