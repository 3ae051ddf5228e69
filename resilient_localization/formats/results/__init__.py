"""The result folder: its tables, its exports, and how it is replaced. Start with `tables`."""
