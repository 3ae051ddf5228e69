"""The command line, one module for each command. Start with `main`."""
