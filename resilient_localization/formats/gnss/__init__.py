"""What the raw GNSS formats share. Start with `files` for logs and `stream` for live bytes."""
