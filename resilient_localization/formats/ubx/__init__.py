"""u-blox's raw measurements and navigation messages. Start with `decoder`."""
