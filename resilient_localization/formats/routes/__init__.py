"""Route graphs from files: GeoJSON, Nav2's dialect of it, and OpenStreetMap. Start with `files`."""
