"""Records, settings and the algebra that every stage shares."""
