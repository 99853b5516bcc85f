"""What a MOHID run leaves behind: whether it ended well, and its series and maps."""
