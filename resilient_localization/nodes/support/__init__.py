"""What the nodes share. Start with `base`, and then `stage_node`, which wraps a stage."""
