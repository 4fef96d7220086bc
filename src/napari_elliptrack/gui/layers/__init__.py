"""The layers that show a session. They are only views: the session's own arrays are the truth."""
