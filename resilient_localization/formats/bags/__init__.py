"""ROS bags. Start with `reader`.

`storage` walks the files, `types` and `contents` decode the messages, and `topics` chooses the
inputs.
"""
