"""The ask/tell optimizer and its parts. Only what `ceopt` itself exports is public."""
