"""What a Delft3D run leaves: its logs, and its history and map files."""
