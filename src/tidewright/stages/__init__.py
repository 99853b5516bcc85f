"""What the workflow's rules do: a module for each rule file."""
