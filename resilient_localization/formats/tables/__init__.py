"""CSV tables as people save them, and drive folders made of them. Start with `drive_folder`."""
